"""Making and removing working directories, without ever touching one that is not ours."""

import contextlib
import errno
import itertools
import os

from buildscript.files.removal import list_leftovers, remove_tree
from buildscript.process.processes import Worker
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location

from .background_removal import BackgroundRemover

#: The file that marks a directory as ours. It also hides the directory from name patterns.
MARKER = ".buildignore"
# People use that name too, so what counts is this text. The next line says who is using it.
_SIGNATURE = b"# A working directory of bdoit's tests, which bdoit will remove.\n"
_KEPT = b"# kept\n"

_remover = BackgroundRemover()


def is_marked(path: str) -> bool:
    """Whether `path` is a directory that we made for tests."""
    return _status(path) is not None


def is_scratch(path: str) -> bool:
    """Whether a path is inside a directory that we made for tests."""
    while (parent := os.path.dirname(path)) != path:
        if is_marked(path := parent):
            return True
    return False


def is_ours(path: str) -> bool:
    """Whether `path` may be removed: it is empty, or we made it and no other run is using it."""
    if os.path.islink(path) or not os.path.isdir(path):
        return False
    if (status := _status(path)) is not None:
        return not _is_in_use(path, status)
    try:
        return not os.listdir(path)
    except OSError:
        return False


def was_kept(path: str) -> bool:
    """Whether a run has left a directory on purpose, rather than by being killed."""
    return _status(path) == _KEPT


def keep_root(path: str) -> None:
    """Say that the run is done with a directory that stays."""
    if is_marked(path):
        with contextlib.suppress(OSError):
            _mark(path, _KEPT)


def _mark(path: str, status: bytes) -> None:
    with open(f"{path}/{MARKER}", "wb") as file:
        file.write(_SIGNATURE + status)


def _status(path: str) -> bytes | None:
    try:
        descriptor = os.open(f"{path}/{MARKER}", os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW)
        with open(descriptor, "rb") as file:
            text = file.read(len(_SIGNATURE) + 100) or b""
    except (OSError, ValueError):
        return None
    return text.removeprefix(_SIGNATURE) if text.startswith(_SIGNATURE) else None


def _is_in_use(path: str, status: bytes) -> bool:
    pid = status.removeprefix(b"# in use by process ").strip()
    if not pid.isdigit() or int(pid) == os.getpid():
        return False
    import psutil

    try:
        process = psutil.Process(int(pid))
        # One that is younger than the marker merely has the same number.
        is_older = process.create_time() < os.path.getmtime(f"{path}/{MARKER}") + 2
        return is_older and process.status() != psutil.STATUS_ZOMBIE
    except (psutil.Error, OSError):
        return False


def find_root(wanted: str) -> str:
    """Return `wanted`, or if the user or another run has that name, a sibling. No slash ends it."""
    siblings = (f"{wanted}.work{number if number > 1 else ''}" for number in itertools.count(1))
    candidates = itertools.chain([wanted], siblings)
    return next(path for path in candidates if not os.path.lexists(path) or is_ours(path))


def make_root(path: str, mode: int = 0o777) -> None:
    """Make the marked directory that the scripts of a target work in, in place of an old one."""
    if os.path.lexists(path):
        discard(path)
    os.makedirs(path, mode)
    _mark(path, b"# in use by process %d\n" % os.getpid())


def discard(path: str) -> None:
    remove_tree(path.removesuffix("/"))


def remove_empty(directory: str, at: Location | None, marked: bool = False) -> None:
    """Remove a working directory. Anything still in it is an error."""
    try:
        if marked and os.listdir(directory) == [MARKER]:
            os.unlink(directory + MARKER)
        (_remover.rmdir if Worker.current else os.rmdir)(directory)
    except FileNotFoundError:
        pass
    except OSError as error:
        if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
            raise
        if marked:
            keep_root(directory)
        notes = [
            *list_leftovers(directory),
            "register what a command leaves with &FILE or &DIR/***",
        ]
        raise UserError("files are left in the working directory", at, notes) from None
