"""Removing a tree without following a link, and naming what is left in a directory."""

import errno
import os
import stat
from contextlib import suppress

_LISTED = 10
_OPEN_DIRECTORY = os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW


def remove_tree(path: str) -> None:
    """Remove a file, a link or a directory with its contents, if it exists. Raises OSError."""
    path = path.rstrip("/")
    try:
        os.rmdir(path)
    except FileNotFoundError:
        pass
    except NotADirectoryError:
        if os.path.lexists(path):
            os.unlink(path)
    except OSError:
        _empty(path)
        os.rmdir(path)


def list_leftovers(directory: str) -> list[str]:
    """Name the first few entries of a directory, and count the rest."""
    try:
        with os.scandir(directory) as entries:
            names = sorted(e.name + "/" * e.is_dir(follow_symlinks=False) for e in entries)
    except OSError:
        return []
    if len(names) > _LISTED:
        names[_LISTED - 1 :] = [f"and {len(names) - _LISTED + 1} more"]
    return names


def _empty(path: str) -> None:
    """Walk with one open directory, so that no limit on paths, files or recursion is met."""
    current = _enter(path, None)
    try:
        trail: list[tuple[os.stat_result, list[str]]] = []
        pending = _remove_files(current)
        while pending or trail:
            if pending:
                trail.append((os.fstat(current), pending))
                previous, current = current, _enter(pending[-1], current)
                os.close(previous)
                pending = _remove_files(current)
            else:
                parent, pending = trail.pop()
                previous, current = current, os.open("..", _OPEN_DIRECTORY, dir_fd=current)
                os.close(previous)
                if not os.path.samestat(os.fstat(current), parent):
                    raise OSError(errno.EBUSY, "A directory moved while it was being removed", path)
                os.rmdir(pending.pop(), dir_fd=current)
    finally:
        os.close(current)


def _enter(name: str, parent: int | None) -> int:
    """Open a directory, and take the right to remove what is in it."""
    status = os.lstat(name, dir_fd=parent)
    if stat.S_ISDIR(status.st_mode) and status.st_mode & stat.S_IRWXU != stat.S_IRWXU:
        with suppress(PermissionError):  # It is not ours, and may be open to us all the same.
            os.chmod(name, stat.S_IMODE(status.st_mode) | stat.S_IRWXU, dir_fd=parent)
    return os.open(name, _OPEN_DIRECTORY, dir_fd=parent)


def _remove_files(directory: int) -> list[str]:
    """Remove all but the subdirectories, and return their names."""
    with os.scandir(directory) as entries:
        found = [(entry.name, entry.is_dir(follow_symlinks=False)) for entry in entries]
    for name, is_directory in found:
        if not is_directory:
            with suppress(FileNotFoundError):
                os.unlink(name, dir_fd=directory)
    return [name for name, is_directory in found if is_directory]
