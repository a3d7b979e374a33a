"""The builtins that give an entry a second place, or a new one."""

import errno
import os
import stat
from collections.abc import Iterator
from itertools import chain

from ..files.paths import bare, contains, normalize
from ..files.removal import remove_tree
from ..source.diagnostics import UserError
from .call import Call
from .operands import (
    check_removable,
    file_type,
    read_chunks,
    register,
    resolve,
    system_error,
    write_all,
)
from .registry import Attempt, Options, builtin

# How a filesystem says that it cannot make a link of this kind, or to this entry.
_CANNOT_LINK = (errno.EPERM, errno.EXDEV, errno.ENOSYS, errno.EOPNOTSUPP)


@builtin("cp", "-R|-r|--recursive", "-p|--preserve", "--no-cleanup")
def cp(call: Call, options: Options, operands: list[str]) -> None:
    for operand, destination in _pairs(call, operands):
        source = bare(resolve(call, operand))
        into_directory = resolve(call, operands[-1]).endswith("/")
        if "recursive" in options and _names_contents(operand):
            _copy_directory(call, options, source, bare(resolve(call, operands[-1])), merge=True)
        elif "recursive" in options and (not into_directory or os.path.isdir(source)):
            _copy_directory(call, options, source, destination)
        else:
            _copy_file(call, options, source, destination)


@builtin("ln", "-s|--symbolic", "--no-cleanup")
def ln(call: Call, options: Options, operands: list[str]) -> None:
    symbolic = "symbolic" in options
    for operand, link in _pairs(call, operands):
        start = os.path.dirname(link) if symbolic else call.directory
        target = bare(resolve(call, os.path.join(start, operand)))
        with Attempt(f"cannot link to '{target}'"):
            if file_type(target, follow_links=False) is None:
                raise system_error()
        with Attempt(f"cannot make '{link}' a link to '{target}'"):
            if _link(target, link, bare(normalize(operand)) if symbolic else None):
                register(call, options, link)
            else:
                copy = _copy_directory if os.path.isdir(target) else _copy_file
                copy(call, options, target, link)


@builtin("mv", "-f|--force", "--no-cleanup")
def mv(call: Call, options: Options, operands: list[str]) -> None:
    for operand, destination in _pairs(call, operands):
        source = resolve(call, operand)
        check_removable(call, source, "force" in options)
        check_removable(call, destination, force=True)
        source = bare(source)
        if source == destination and os.path.lexists(source):
            raise UserError(f"'{source}' is both the source and the destination")
        replaces = os.path.lexists(destination)
        # Scripts that were written for build2 compare this text.
        with Attempt(f"unable to move entry '{source}' to '{destination}'"):
            try:
                os.rename(source, destination)
            except OSError as error:
                if error.errno != errno.EXDEV:
                    raise
                _move_across_filesystems(source, destination)
        if "no-cleanup" not in options:
            call.cleanups.moved(source, None if replaces else destination)


def _names_contents(operand: str) -> bool:
    """Whether a path ends in `.`, which stands for what a directory holds."""
    return os.path.basename(bare(operand)) == "."


def _pairs(call: Call, operands: list[str]) -> Iterator[tuple[str, str]]:
    """Yield each operand but the last with its new path: the last, or a name in that directory."""
    if len(operands) < 2:
        raise UserError("expected at least two paths, of which the last is the destination")
    *sources, last = operands
    destination = resolve(call, last)
    for source in sources:
        name = os.path.basename(bare(resolve(call, source)))
        if destination.endswith("/"):
            yield source, bare(destination + name)
        elif len(sources) > 1:
            raise UserError(f"for several entries to go into '{last}', end it with a slash")
        else:
            yield source, destination


def _copy_file(call: Call, options: Options, source: str, destination: str) -> None:
    with Attempt(f"cannot copy '{source}' to '{destination}'"):
        status = os.stat(source)
        is_new = file_type(destination) is None
        if not is_new and os.path.samefile(source, destination):
            return
        chunks = read_chunks(call, source)
        first = next(chunks, b"")  # A source that cannot be read leaves the destination alone.
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NONBLOCK
        descriptor = os.open(destination, flags, stat.S_IMODE(status.st_mode))
        try:
            if is_new:
                register(call, options, destination)
            for chunk in chain([first], chunks):
                write_all(call, descriptor, chunk)
            if stat.S_ISREG(os.fstat(descriptor).st_mode):
                os.chmod(descriptor, stat.S_IMODE(status.st_mode))
                if "preserve" in options:
                    os.utime(descriptor, ns=(status.st_atime_ns, status.st_mtime_ns))
        finally:
            os.close(descriptor)


def _copy_directory(
    call: Call, options: Options, source: str, destination: str, merge: bool = False
) -> None:
    """Copy what links point to, as build2 does. To `merge` is to fill directories that exist."""
    pending = [(source, destination)]
    copied = []
    while pending:
        call.timer.check()
        original, copy = pending.pop()
        with Attempt(f"cannot copy the directory '{original}' to '{copy}'"):
            is_new = not os.path.lexists(copy)
            if (is_new or merge) and contains(*map(os.path.realpath, (original, copy))):
                raise UserError(f"cannot copy the directory '{original}' into itself")
            if not (merge and os.path.isdir(copy)):
                os.mkdir(copy)
                register(call, options, copy + "/")
                copied.append((copy, os.stat(original)))
            for name in sorted(os.listdir(original)):
                pair = os.path.join(original, name), os.path.join(copy, name)
                if os.path.isdir(pair[0]):
                    pending.append(pair)
                else:
                    _copy_file(call, options, *pair)
    if "preserve" in options:
        for copy, status in reversed(copied):
            os.chmod(copy, stat.S_IMODE(status.st_mode))
            os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns))


def _link(target: str, link: str, symbolic_text: str | None) -> bool:
    """Make a symbolic link if asked, failing that a hard link. Return whether either was made."""
    try:
        if symbolic_text is None:
            os.link(target, link, follow_symlinks=False)
        else:
            os.symlink(symbolic_text, link)
    except OSError as error:
        if error.errno not in _CANNOT_LINK:
            raise
        return symbolic_text is not None and _link(target, link, None)
    return True


def _move_across_filesystems(source: str, destination: str) -> None:
    """Copy to the other filesystem first, so that a rename there decides what may be replaced."""
    import shutil
    from tempfile import TemporaryDirectory

    with TemporaryDirectory(dir=os.path.dirname(destination)) as stage:
        if file_type(source, follow_links=False) == stat.S_IFDIR:
            shutil.copytree(source, stage + "/entry", symlinks=True)
        else:
            shutil.copy2(source, stage + "/entry", follow_symlinks=False)
        os.rename(stage + "/entry", destination)
    remove_tree(source)
