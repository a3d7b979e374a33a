"""`.compare`: how two trees differ, and what `--accept` would have to change."""

import os
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from buildscript.builtins.call import Call
from buildscript.files.paths import shorten
from buildscript.process.spools import CHUNK
from buildscript.shell.checks import first_difference
from buildscript.shell.failures import Change, Correction, Failure, Mismatch, Unmet
from buildscript.source.diagnostics import UserError
from buildscript.source.reading import SIZE_LIMIT

from .trees import Entry, Kind, Tree, read_tree

if TYPE_CHECKING:
    from .scopes import Scope

_MOST_NOTES, _MOST_DIFFS = 20, 5


def compare_trees(scope: "Scope", call: Call, actual_top: str, expected_top: str) -> None:
    """Raise Unmet unless two files or directories are equal."""
    actual = read_tree(actual_top, call.timer)
    expected = read_tree(expected_top, call.timer, scope.system)
    operand = call.arguments[-2]
    if not actual:
        raise Unmet(Failure(UserError(f"{operand} does not exist", call.at).diagnostic))
    differing = []
    for name in sorted({*actual, *expected}, key=lambda name: name.split("/")):
        call.timer.check()
        if _fingerprint(actual, name) != _fingerprint(expected, name):
            differing.append(name)
    correction = Correction(1, call.at.detached(), scope.flavor, expected_top, changes=())
    if not differing:
        if scope.corrections is not None:
            scope.corrections.append(correction._replace(matched=True))
        return

    notes: list[str] = []
    mismatches: list[Mismatch] = []
    for name in differing:
        new, old = actual.get(name), expected.get(name)
        label = os.path.join(operand, name) if name else operand
        parent = os.path.dirname(name)
        if name and not all(_is_directory(tree, parent) for tree in (actual, expected)):
            continue  # What is said of its directory covers it.
        is_pair = new and old and new.kind.is_file and old.kind.is_file
        if note := _remark(new, old):
            notes.append(f"{label} {note}")
        if is_pair and new and old and len(mismatches) < _MOST_DIFFS:
            mismatches += filter(None, [_mismatch(new, old, label)])
        elif not note:
            notes.append(f"{label} differs too")
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"and {len(notes) - _MOST_NOTES} more"]
    if expected:
        error = UserError(f"{operand} differs from {shorten(expected_top)}", call.at, notes)
    else:
        hint = "the path is relative to the folder of the script; --accept makes it"
        error = UserError(f"the expected {shorten(expected_top)} does not exist", call.at, [hint])
    # What the script has made itself would be gone by the time that it could be rewritten.
    may_accept = scope.corrections is not None and call.cleanups.is_outside(expected_top)
    changes = _changes(differing, actual, expected) if may_accept else None
    failure = Failure(error.diagnostic, mismatches=tuple(mismatches))
    raise Unmet(failure, correction._replace(changes=changes) if changes else None)


def _fingerprint(tree: Tree, name: str) -> str:
    return tree[name].fingerprint() if name in tree else ""


def _is_directory(tree: Tree, name: str) -> bool:
    return name in tree and tree[name].kind is Kind.DIRECTORY


def _remark(new: Entry | None, old: Entry | None) -> str:
    """Say how an entry differs, in anything but the contents of a file."""
    if new is None or old is None:
        return "is missing" if new is None else "is not expected"
    if new.kind is not old.kind:
        plain = "a file that is not executable" if new.kind.is_file and old.kind.is_file else None
        found, wanted = ((e.kind is Kind.FILE and plain) or e.kind.value for e in (new, old))
        return f"is {found}, expected {wanted}"
    if new.kind is Kind.LINK:
        return f"leads to {os.readlink(new.path)}, expected {os.readlink(old.path)}"
    return ""


def _mismatch(new: Entry, old: Entry, label: str) -> Mismatch | None:
    sizes = os.path.getsize(old.path), os.path.getsize(new.path)
    found = first_difference(_chunks(old.path), _chunks(new.path), *sizes)
    return found and found._replace(file=old.path, subject=label)


def _chunks(path: str) -> Iterator[bytes]:
    with open(path, "rb") as file:
        yield from iter(partial(file.read, CHUNK), b"")


def _changes(names: list[str], actual: Tree, expected: Tree) -> tuple[Change, ...] | None:
    """Return None if the actual tree cannot be sent to whoever writes it."""
    entries = [actual[name] for name in names if name in actual]
    if sum(os.path.getsize(each.path) for each in entries if each.kind.is_file) > SIZE_LIMIT:
        return None
    if any(entry.kind is Kind.SPECIAL for entry in entries):
        return None
    changes = []
    for name in names:
        kind, data = "", b""
        if entry := actual.get(name):
            kind = entry.kind.name
            if entry.kind.is_file:
                data = b"".join(_chunks(entry.path))
            elif entry.kind is Kind.LINK:
                data = os.fsencode(os.readlink(entry.path))
        changes.append(Change(name, _fingerprint(expected, name), kind, data))
    return tuple(changes)
