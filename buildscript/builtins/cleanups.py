"""The files and directories that a scope promises to remove when it ends."""

import errno
import os
from collections.abc import Callable, Collection, Iterator
from typing import Literal, NamedTuple

from ..files.paths import bare, contains, leaves_through_link, normalize, shorten
from ..files.removal import list_leftovers, remove_tree
from ..patterns.wildcards import IGNORE_MARKER, is_wildcard, search
from ..source.diagnostics import UserError
from ..source.locations import Location

Kind = Literal["always", "maybe", "never"]
Log = Callable[[str], None]

_KINDS: dict[str, Kind] = {"&": "always", "&?": "maybe", "&!": "never"}


class Cleanup(NamedTuple):
    """`path` is absolute and normalized, and ends in a slash if it names a directory.

    An `implicit` cleanup was registered by a redirect or a builtin, and is never a wildcard.
    """

    path: str
    kind: Kind
    at: Location
    implicit: bool = False


class Cleanups:
    """The cleanups of the scope that works in `directory`, of a script that works in `root`.

    Both are absolute and end in a slash. A recipe has no `root`: it may remove anything, and what
    it creates stays. The runner removes `directory` itself, and the marker in it.
    """

    __slots__ = ("_entries", "directory", "root")

    def __init__(self, directory: str, root: str | None, entries: Collection[Cleanup] = ()) -> None:
        self.directory = directory
        self.root = root
        self._entries = {bare(entry.path): entry for entry in entries} if entries else {}

    def entries(self) -> tuple[Cleanup, ...]:
        """Return the cleanups in a form that is cheap to send to another process."""
        return tuple(entry._replace(at=entry.at.detached()) for entry in self._entries.values())

    def add(self, path: str, operator: str, at: Location) -> None:
        """Register `&`, `&?` or `&!`. A path that is already registered keeps its turn."""
        path = normalize(path)
        if self.root is not None and not contains(self.root, path):
            where = f"the script's working directory {shorten(self.root)}"
            error = UserError(f"the cleanup {shorten(path)} is outside {where}", at)
            raise error.note("to remove something outside it, use rm -f or rmdir -f")
        entry = self._entries.get(bare(path)) or Cleanup(path, "always", at)
        self._entries[bare(path)] = entry._replace(kind=_KINDS[operator], at=at)

    def created(self, path: str, at: Location, kind: Kind = "always") -> None:
        """Register what a redirect or a builtin made, unless something was said about it."""
        path = normalize(path)
        if self.root is not None and contains(self.root, path):
            self._entries.setdefault(bare(path), Cleanup(path, kind, at, implicit=True))

    def moved(self, source: str, destination: str | None) -> None:
        """Make the cleanups at and below `source` follow it, or without a destination drop them."""
        if destination and self.root is not None and not contains(self.root, destination):
            destination = None
        # They go to the end of the list, so that they precede the removal of their new parent.
        for key in [key for key in self._entries if contains(source, key)]:
            entry = self._entries.pop(key)
            if destination:
                path = destination + entry.path[len(source) :]
                self._entries.pop(bare(path), None)
                self._entries[bare(path)] = entry._replace(path=path)

    def is_outside(self, path: str) -> bool:
        """Whether a normalized path is out of the script's directory, by its text or by a link."""
        root = self.root
        return root is not None and (not contains(root, path) or leaves_through_link(path, root))

    def run(self, log: Log | None = None) -> None:
        """Remove what was registered, the latest first."""
        while self._entries:
            _, entry = self._entries.popitem()
            try:
                if entry.kind != "never":
                    self._perform(entry, log)
            except UserError as error:
                raise error.locate(entry.at) from None

    def _perform(self, entry: Cleanup, log: Log | None) -> None:
        path, found = entry.path, False
        # The working directory's own name is never a pattern, whatever characters it holds.
        start = self.directory
        while not path.startswith(start):
            start = bare(start).rpartition("/")[0] + "/"
        pattern = path[len(start) :]
        if entry.implicit and self.is_outside(path):
            return
        if entry.implicit or not is_wildcard(pattern):
            remove = self._remove_inside if entry.implicit else self._remove
            if not remove(path, log) and entry.kind == "always":
                kind = "directory" if path.endswith("/") else "file"
                raise UserError(f"the {kind} {shorten(path)}, due for cleanup, does not exist")
            return
        for match, whole in _matches(pattern, start):
            if self._is_marker(match):
                found = found or match == f"{self.root}{IGNORE_MARKER}"
            elif not contains(match, self.directory):
                found = self._remove(match, log, whole) or found
            else:
                found = True
        if not found and entry.kind == "always":
            raise UserError(f"the cleanup {shorten(path)} matches nothing")

    def _is_marker(self, path: str) -> bool:
        parent, _, name = path.rpartition("/")
        return name == IGNORE_MARKER and contains(parent, self.directory)

    def _remove(self, path: str, log: Log | None, whole: bool = False) -> bool:
        """Remove a file, or a directory that is empty or goes `whole`. Return if it existed."""
        if path != self.directory and self.is_outside(path):
            raise UserError(
                f"a link leads the cleanup {shorten(path)} out of the working directory"
            )
        return self._remove_inside(path, log, whole)

    def _remove_inside(self, path: str, log: Log | None, whole: bool = False) -> bool:
        if path == self.directory:
            return True
        is_directory = path.endswith("/")
        try:
            try:
                (os.rmdir if is_directory else os.unlink)(bare(path))
            except OSError as error:
                if not whole or error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                    raise
                remove_tree(path)
        except OSError as error:
            if not os.path.lexists(bare(path)) and error.errno in (errno.ENOENT, errno.ENOTDIR):
                return False
            raise _not_removed(path, error) from None
        if log:
            log(f"{'rm -r' if whole else 'rmdir' if is_directory else 'rm'} {shorten(path)}")
        return True


def _matches(pattern: str, start: str) -> Iterator[tuple[str, bool]]:
    """Yield each path that a wildcard finds, and whether its contents go with it."""
    parent, slash, last = pattern.rpartition("/")
    if last != "***":
        yield from ((start + path, False) for path in search(pattern, start, follow_links=False))
        return
    parent += slash
    tops = search(parent, start, follow_links=False) if is_wildcard(parent) else [parent]
    for top in tops:
        if top:
            yield start + top, True
            continue
        # A working directory stays, so its entries go one by one.
        for each in ("*", "*/"):
            for path in search(each, start, follow_links=False):
                yield start + path, path.endswith("/")
        yield start, False


def _not_removed(path: str, error: OSError) -> UserError:
    if error.errno in (errno.ENOTEMPTY, errno.EEXIST):
        message = f"the directory {shorten(path)}, due for cleanup, is not empty"
        return UserError(message, notes=list_leftovers(path))
    failure = UserError(f"cannot clean up {shorten(path)}: {str(error.strerror).lower()}")
    if not path.endswith("/") and os.path.isdir(path):
        failure.note("the cleanup of a directory ends in a slash")
    return failure
