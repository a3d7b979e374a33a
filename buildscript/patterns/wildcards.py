"""Shell-like wildcards, matched against names, against paths and against the filesystem.

`*`, `?` and `[a-z]` work within one component. A component with `**` matches at any depth, and one
with `***` also matches the directory that it starts from. A pattern that ends in a slash matches
only directories, and any other only files.
"""

import os
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

from ..files.system import SYSTEM, System
from ..source.diagnostics import UserError

IGNORE_MARKER = ".buildignore"


def is_wildcard(text: str) -> bool:
    if "*" in text or "?" in text:
        return True
    return "[" in text and any("]" in _after_bracket(component) for component in text.split("/"))


def match_name(pattern: str, name: str) -> bool:
    """Match one component. A slash is a character like any other."""
    return fnmatchcase(name, pattern)


def match_path(pattern: str, path: str, start: str = "") -> bool:
    """Whether a search from the directory `start` would find `path`, if it existed."""
    if _is_directory(pattern) != _is_directory(path):
        return False
    start = start and start.removesuffix("/") + "/"
    if pattern.startswith("/"):
        path, start = path if path.startswith("/") else start + path, ""
    elif path.startswith("/") and start:
        if not path.startswith(start):
            return False
        path = path[len(start) :].lstrip("/")
    if pattern.startswith("/") != path.startswith("/"):
        return False

    names, wanted = [_leaf(start), *_components(path)], _components(pattern)
    reached = {0}  # Where in `names` the pattern so far can end.
    for count, component in enumerate(wanted, 1):
        if "**" not in component:
            candidates = {i + 1 for i in reached if i + 1 < len(names)}
        else:
            is_file = count == len(wanted) and not _is_directory(pattern)
            skip = 0 if "***" in component and not is_file else 1
            candidates = set(range(min(reached) + skip, len(names)))
        if not (reached := {i for i in candidates if match_name(component, names[i])}):
            return False
    return len(names) - 1 in reached


def search(
    pattern: str,
    start: str,
    *,
    hidden: bool = True,
    follow_links: bool = True,
    ignore_marked: bool = False,
    system: System = SYSTEM,
) -> Iterator[str]:
    """Yield what exists and matches, sorted, with a directory after its contents.

    Paths are relative to `start` unless the pattern is absolute, so `***/` finds `start` itself as
    the empty path. Without `hidden`, only a component that starts with a dot matches a name that
    does. `ignore_marked` keeps wildcards out of directories that hold a `.buildignore`.
    """
    root = "" if pattern.startswith("/") else start
    tree = _Tree(system, root, hidden, follow_links, ignore_marked)
    found = {"/" if pattern.startswith("/") else ""}
    components = _components(pattern)
    for count, component in enumerate(components, 1):
        last = count == len(components)
        slash = "" if last and not _is_directory(pattern) else "/"
        if is_wildcard(component):
            found = {path for base in found for path in tree.matches(base, component, slash)}
        else:
            found = {base + component + slash for base in found}
            found = set(filter(tree.holds, found)) if last else found
    return iter(sorted(found, key=lambda path: [(not name, name) for name in path.split("/")]))


class _Tree(NamedTuple):
    """The part of the filesystem that a search may see. Paths are relative to `root`."""

    system: System
    root: str
    hidden: bool
    follow_links: bool
    ignore_marked: bool

    def holds(self, path: str) -> bool:
        full = (self.root + path).rstrip("/")
        if not self.follow_links and os.path.islink(full):
            return not path.endswith("/")
        if self.system.is_directory(full):
            return path.endswith("/") and self._admits(path)
        return self.system.exists(full) and not path.endswith("/")

    def matches(self, base: str, component: str, slash: str) -> Iterator[str]:
        """Yield the files, or with `slash` the directories, that one component matches."""
        if slash and "***" in component:
            if not self._admits(base):
                return
            full = self.root + base
            if match_name(component, _leaf(full)) and self.system.is_directory(full):
                yield base
        hidden = self.hidden or component.startswith(".")
        walk = self._walk if "**" in component else self._list
        for path in walk(base, "" if slash else component, hidden):
            if path.endswith("/") == bool(slash) and match_name(component, _leaf(path)):
                yield path

    def _walk(self, base: str, files: str, hidden: bool) -> Iterator[str]:
        pending: list[tuple[str, frozenset[tuple[int, int]]]] = [(base, frozenset())]
        seen, looped = set(), False
        while pending:
            directory, ancestors = pending.pop()
            if not self.system.is_directory(self.root + directory):
                continue
            status = os.stat(self.root + directory)
            identity = status.st_dev, status.st_ino
            # Where links form loops the routes to a directory multiply, so one has to do.
            looped = looped or identity in ancestors
            if looped and identity in seen:
                continue
            seen.add(identity)
            for path in self._list(directory, files, hidden):
                yield path
                if path.endswith("/"):
                    pending.append((path, ancestors | {identity}))

    def _list(self, directory: str, files: str, hidden: bool) -> Iterator[str]:
        try:
            entries = self.system.listing(self.root + directory, files, hidden)
        except OSError as error:
            raise UserError(f"cannot search {self.root}{directory}: {error.strerror}") from None
        for name, kind, is_link in reversed(entries):
            path = directory + name
            if self.follow_links and kind == "dangling":
                continue
            if kind != "directory" or (is_link and not self.follow_links):
                yield path
            elif self._admits(path + "/"):
                yield path + "/"

    def _admits(self, directory: str) -> bool:
        marker = self.root + directory + IGNORE_MARKER
        return not (self.ignore_marked and self.system.exists(marker))


def _after_bracket(text: str) -> str:
    """Return where the first bracket may close: a `]` that comes first is a plain character."""
    return text.partition("[")[2].removeprefix("!")[1:]


def _is_directory(path: str) -> bool:
    return not path or path.endswith("/")


def _components(path: str) -> list[str]:
    return [component for component in path.split("/") if component]


def _leaf(path: str) -> str:
    return path.rstrip("/").rpartition("/")[2]
