"""Writing a file in one step, so that a reader or a crash meets the old text or the new."""

import contextlib
import os
import stat
from collections.abc import Iterable


def replace_file(
    path: str, chunks: Iterable[bytes], *, mode: int | None = None, durable: bool = False
) -> None:
    """Put a new file at `path`, in place of a file or a link. The rest is as in `write_draft`."""
    draft = write_draft(path, chunks, mode=mode, durable=durable)
    try:
        os.replace(draft, path)
    except BaseException:
        os.unlink(draft)
        raise


def write_draft(
    path: str, chunks: Iterable[bytes], *, mode: int | None = None, durable: bool = False
) -> str:
    """Write a hidden file beside `path`, and return its name.

    It has `mode` less the umask, or without one, the owner and permissions of the file at `path`.
    A `durable` one is on the disk by the time that this returns.
    """
    draft = draft_name(path)
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
    descriptor = os.open(draft, flags, 0o666 if mode is None else mode)
    try:
        with open(descriptor, "wb") as file:
            if mode is None:
                _copy_permissions(path, descriptor)
            file.writelines(chunks)
            if durable:
                file.flush()
                os.fsync(descriptor)
    except BaseException:
        os.unlink(draft)
        raise
    return draft


def is_link(path: str) -> bool:
    """Whether writing to an existing path would also change a file of another name."""
    found = os.lstat(path)
    return stat.S_ISLNK(found.st_mode) or (stat.S_ISREG(found.st_mode) and found.st_nlink > 1)


def move_aside(path: str) -> str:
    """Give a file a hidden name in its directory, and return that."""
    os.rename(path, aside := draft_name(path))
    return aside


def draft_name(path: str) -> str:
    """Return an unused hidden name beside `path`, from which a rename leads there."""
    return os.path.join(os.path.dirname(path), f".bdoit-{os.urandom(8).hex()}")


def _copy_permissions(path: str, descriptor: int) -> None:
    try:
        old = os.stat(path)
    except FileNotFoundError:
        return
    with contextlib.suppress(OSError):  # Only root may give a file away.
        os.fchown(descriptor, old.st_uid, old.st_gid)
    os.fchmod(descriptor, stat.S_IMODE(old.st_mode))
    with contextlib.suppress(AttributeError, OSError):  # Access lists are extended attributes.
        for name in os.listxattr(path):
            os.setxattr(descriptor, name, os.getxattr(path, name))
