"""Making the file or the directory that `.compare` expects equal to what it found."""

import os
import stat
from collections.abc import Sequence

from buildscript.files.paths import contains, shorten
from buildscript.files.writing import replace_file
from buildscript.process.deadlines import Timer
from buildscript.shell.failures import Change, Correction
from buildscript.source.diagnostics import Diagnostic, UserError

from ..trees import Kind, Tree, read_tree
from .files import save_file
from .paths import check_portable

#: A directory that holds one of these is more than the expected output of a test.
_SOURCES = ("testscript", ".testscript", "buildfile", "/.git")


def correct_tree(top: str, corrections: Sequence[Correction], others: Sequence[str]) -> Diagnostic:
    """`others` are the files and trees that the run's other commands expect."""
    failing = (correction for correction in corrections if not correction.matched)
    first = min(failing, key=lambda correction: (correction.at.path, correction.at.line))
    changes = first.changes or ()
    try:
        if any(other.matched or other.changes != changes for other in corrections):
            raise UserError("the commands that expect it find different things")
        tree = read_tree(top, Timer())
        _check(top, tree, changes, first.at.path, others)
        for change in changes:
            check_portable(change.data.decode(errors="surrogateescape"), first.directories)
        _apply(top, tree, changes)
    except (OSError, UserError) as error:
        reason = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else error
        return Diagnostic("error", f"cannot accept the new {shorten(top)}: {reason}", first.at)
    removed = sum(not change.kind for change in changes)
    counts = f"{len(changes) - removed} written" + f", {removed} removed" * bool(removed)
    return Diagnostic("info", f"accepted the new {shorten(top)}: {counts}", first.at)


def _check(
    top: str, tree: Tree, changes: Sequence[Change], script: str, others: Sequence[str]
) -> None:
    if contains(top, os.path.dirname(os.path.realpath(script))) or top == os.path.realpath(script):
        raise UserError("the script itself is in it")
    for name, was, kind, _ in changes:
        path = os.path.join(top, name).removesuffix("/")
        if was != (tree[name].fingerprint() if name in tree else ""):
            raise UserError("it has changed since it was read")
        if not kind and path.endswith(_SOURCES):
            raise UserError(f"that would remove {shorten(path)}")
        if any(contains(other, path) for other in others):
            raise UserError(f"another command expects {shorten(path)} too")
        if name in tree and tree[name].kind.is_file and not os.stat(path).st_mode & 0o222:
            raise UserError(f"{shorten(path)} is read-only")


def _apply(top: str, tree: Tree, changes: Sequence[Change]) -> None:
    os.makedirs(os.path.dirname(top), exist_ok=True)
    for name, _, kind, _ in reversed(changes):
        if old := tree.get(name):
            stays_file = bool(kind) and Kind[kind].is_file and old.kind.is_file
            if not stays_file:
                (os.rmdir if old.kind is Kind.DIRECTORY else os.unlink)(old.path)
    for name, _, kind, data in changes:
        path = os.path.join(top, name).removesuffix("/")
        if kind == Kind.DIRECTORY.name:
            os.mkdir(path)
        elif kind == Kind.LINK.name:
            os.symlink(os.fsdecode(data), path)
        elif kind:
            _write(path, data, executable=kind == Kind.EXECUTABLE.name)


def _write(path: str, data: bytes, executable: bool) -> None:
    if not os.path.exists(path):
        return replace_file(path, [data], mode=0o777 if executable else 0o666, durable=True)
    save_file(path, data)
    mode = stat.S_IMODE(os.stat(path).st_mode)
    if executable != bool(mode & stat.S_IXUSR):
        os.chmod(path, mode | (mode & 0o444) >> 2 if executable else mode & ~0o111)
    return None
