"""Making and removing working directories, without ever touching one that is not ours."""

import errno
import itertools
import os

from buildscript.process.processes import Worker
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location

from .background_removal import BackgroundRemover

#: The file that marks a directory as ours. It also hides the directory from name patterns.
MARKER = ".buildignore"

_remover = BackgroundRemover()


def is_ours(path: str) -> bool:
    """Whether `path` is a directory that may be removed: an empty one, or one with the marker."""
    if os.path.islink(path) or not os.path.isdir(path):
        return False
    return os.path.isfile(f"{path}/{MARKER}") or not os.listdir(path)


def find_root(wanted: str) -> str:
    """Return `wanted`, or if something of the user's has that name, a sibling. No slash ends it."""
    siblings = (f"{wanted}.work{number if number > 1 else ''}" for number in itertools.count(1))
    candidates = itertools.chain([wanted], siblings)
    return next(path for path in candidates if not os.path.lexists(path) or is_ours(path))


def make_root(path: str) -> None:
    """Make the marked directory that the scripts of a target work in, in place of an old one."""
    if os.path.lexists(path):
        discard(path)
    os.makedirs(path)
    os.close(os.open(f"{path}/{MARKER}", os.O_WRONLY | os.O_CREAT, 0o666))


def discard(path: str) -> None:
    from buildscript.files.removal import remove_tree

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
        from buildscript.files.removal import list_leftovers

        notes = [
            *list_leftovers(directory),
            "register what a command leaves with &FILE or &DIR/***",
        ]
        raise UserError("files are left in the working directory", at, notes) from None
