"""The one stamp by which we tell that a file has changed without reading it."""

import os
import stat
import time
from typing import NamedTuple

#: Nanoseconds between two ticks of a file system's clock, and of one that keeps whole seconds.
_TICK, _COARSE_TICK = 20_000_000, 2_000_000_000


class Stamp(NamedTuple):
    """Times are in nanoseconds. `ctime` shows an edit that has put the old `mtime` back."""

    inode: int
    size: int
    mtime: int
    ctime: int
    mode: int

    @property
    def is_directory(self) -> bool:
        return stat.S_ISDIR(self.mode)

    @property
    def is_recent(self) -> bool:
        """Whether the file could change again within the same tick, and keep this stamp."""
        return self.is_after(time.time_ns())

    def is_after(self, moment: int) -> bool:
        """Whether the file may have changed since `moment`. Its clock lags by up to a tick."""
        return self.ctime + (_TICK if self.ctime % 10**9 else _COARSE_TICK) >= moment


#: A directory's times follow its entries, which are files in their own right.
_DIRECTORY = Stamp(0, 0, 0, 0, stat.S_IFDIR)


def stamp_of(path: str, follow_links: bool = True) -> Stamp | None:
    """Return None where there is nothing to be seen. All directories have the same stamp."""
    try:
        found = os.stat(path) if follow_links else os.lstat(path)
    except (OSError, ValueError):
        return None
    if stat.S_ISDIR(mode := found.st_mode):
        return _DIRECTORY
    fields = found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns, mode
    return tuple.__new__(Stamp, fields)  # Its own constructor is written in Python.
