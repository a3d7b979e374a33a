"""Listing a tree of files, for `.copy` and `.compare`."""

import os
import stat
from enum import Enum
from typing import NamedTuple

from buildscript.files.system import SYSTEM, System
from buildscript.process.deadlines import Timer
from buildscript.source.digests import digest, digest_file

from .directories import MARKER, is_marked


class Kind(Enum):
    FILE = "a file"
    EXECUTABLE = "an executable file"
    DIRECTORY = "a directory"
    LINK = "a symbolic link"
    SPECIAL = "neither a file, a directory nor a link"

    @property
    def is_file(self) -> bool:
        return self in (Kind.FILE, Kind.EXECUTABLE)


class Entry(NamedTuple):
    path: str
    kind: Kind

    def fingerprint(self) -> str:
        """Return what is the same for two entries if they are equal."""
        if self.kind.is_file:
            return digest(self.kind.name, digest_file(self.path))
        return digest(self.kind.name, os.readlink(self.path) if self.kind is Kind.LINK else "")


#: Entries by their paths from the top, which is "", each directory before what it holds.
Tree = dict[str, Entry]


def read_tree(top: str, timer: Timer, system: System = SYSTEM) -> Tree:
    """Only the top may be a link that is followed. Our own working directories are left out."""
    if not system.exists(top):
        return {}
    tree: Tree = {}
    pending = [("", os.path.realpath(top) if os.path.islink(top) else top)]
    while pending:
        timer.check()
        name, path = pending.pop()
        kind = _kind(os.lstat(path).st_mode)
        if kind is Kind.DIRECTORY:
            is_ours = is_marked(path)
            if name and (is_ours or os.path.basename(path) == ".bdoit"):
                continue
            names = [e.name for e in system.listing(path) if not (is_ours and e.name == MARKER)]
            pending += ((os.path.join(name, n), os.path.join(path, n)) for n in reversed(names))
        else:
            system.stamp(path)
        tree[name] = Entry(path, kind)
    return tree


def _kind(mode: int) -> Kind:
    if stat.S_ISREG(mode):
        return Kind.EXECUTABLE if mode & stat.S_IXUSR else Kind.FILE
    if stat.S_ISDIR(mode):
        return Kind.DIRECTORY
    return Kind.LINK if stat.S_ISLNK(mode) else Kind.SPECIAL
