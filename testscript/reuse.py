"""Passing the working directory of a quick test on to the next, under that one's name.

Making and removing a directory is a tenth of such a test, and renaming one is much less. It is done
only where the next test cannot tell, on Linux.
"""

import fcntl
import os

_FS_IOC_GETFLAGS = 0x80086601


class Reusable:
    """A directory that has just been made, and how it was then."""

    def __init__(self, path: str) -> None:
        self._path = path.removesuffix("/")
        self._when_new = _description(self._path)

    def move_to(self, path: str) -> bool:
        """Rename it to a free name beside it, if it is as it was when new."""
        if self._when_new is None or _description(self._path) != self._when_new:
            return False
        if os.access(path := path.removesuffix("/"), os.F_OK):  # Renaming would replace that.
            return False
        try:
            os.utime(self._path)
            os.rename(self._path, path)
        except OSError:
            return False
        self._path = path
        return True


def _description(path: str) -> tuple[object, ...] | None:
    """Return all that a test can change of a directory but its times, or None if we cannot tell."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    except OSError:
        return None
    try:
        flags = fcntl.ioctl(descriptor, _FS_IOC_GETFLAGS, bytes(8))
        extended = {name: os.getxattr(descriptor, name) for name in os.listxattr(descriptor)}
        # These are its mode, inode, device, links, owner, group and size.
        return os.fstat(descriptor)[:7], flags, extended, os.listdir(descriptor)
    except OSError:  # A remote file system has no flags, for one.
        return None
    finally:
        os.close(descriptor)
