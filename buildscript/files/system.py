"""The questions that an evaluation may put to the machine.

They all go through `System.ask`, so a subclass can record what a result rests on, and check later
whether the answers are still the same.
"""

import os
import stat
from collections.abc import Callable, Iterator, Mapping
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, NamedTuple

from ..source.diagnostics import Warn
from ..source.locations import Location, Source
from ..source.reading import read_source
from .stamps import Stamp, stamp_of


class Entry(NamedTuple):
    """A name in a directory. `kind` is as for `System.kind`."""

    name: str
    kind: str
    is_link: bool


class System:
    def ask(self, question: str, *arguments: Any) -> Any:
        return QUESTIONS[question](*arguments)

    def mark_unrepeatable(self) -> None:
        """Say that a result rests on what cannot be asked again: a program's output, or chance."""

    def note_command(
        self,
        arguments: list[str],
        directory: str,
        changes: Mapping[str, str | None],
        files: list[str],
    ) -> None:
        """Learn of a command that is about to start, and of the files that its redirects read.

        `changes` are those to its environment. The program may have a leading `^`.
        """
        self.mark_unrepeatable()

    def note_program(self, name: str, path: str, changes: Mapping[str, str | None]) -> None:
        """Learn where the program of such a command was found."""

    def kind(self, path: str) -> str:
        """Return `file`, `directory`, `special`, `dangling` for a link to nothing, or `missing`."""
        kind: str = self.ask("kind", path)
        return kind

    def exists(self, path: str) -> bool:
        return self.kind(path) not in ("missing", "dangling")

    def is_present(self, path: str) -> bool:
        """Whether the name is taken, even by a link to nothing."""
        return self.kind(path) != "missing"

    def is_file(self, path: str) -> bool:
        return self.kind(path) == "file"

    def is_directory(self, path: str) -> bool:
        return self.kind(path) == "directory"

    def stamp(self, path: str) -> Stamp | None:
        stamp: Stamp | None = self.ask("stamp", path)
        return stamp

    def read(self, path: str, warn: Warn, at: Location | None = None) -> Source:
        self.stamp(path)
        return read_source(path, warn, at)

    def real_path(self, path: str) -> str:
        real: str = self.ask("real_path", path)
        return real

    def listing(self, directory: str, files: str = "*", hidden: bool = True) -> list[Entry]:
        """Return by name the subdirectories, and the files that match a wildcard. Raises OSError.

        A directory that is not there is empty. Without `hidden`, no name starts with a dot.
        """
        entries: list[Entry] = self.ask("listing", directory, files, hidden)
        return entries

    def getenv(self, name: str) -> str | None:
        value: str | None = self.ask("variable", name)
        return value

    def programs(self, name: str) -> list[str]:
        """Return every program of this name on PATH. The first is the one that would run."""
        paths: list[str] = self.ask("programs", name)
        return paths

    def program(self, name: str) -> str | None:
        path: str | None = self.ask("program", name)
        return path


def _kind(path: str) -> str:
    try:
        mode = os.stat(path).st_mode
    except (OSError, ValueError):
        return "dangling" if os.path.islink(path) else "missing"
    return "file" if stat.S_ISREG(mode) else "directory" if stat.S_ISDIR(mode) else "special"


def _listing(directory: str, files: str, hidden: bool) -> list[Entry]:
    found = []
    try:
        entries = os.scandir(directory)
    except (FileNotFoundError, NotADirectoryError):
        return []
    with entries:
        for entry in entries:
            if not hidden and entry.name[0] == ".":
                continue
            if entry.is_dir(follow_symlinks=False):
                found.append(Entry(entry.name, "directory", False))
            elif entry.is_symlink() and os.path.isdir(entry.path):
                found.append(Entry(entry.name, "directory", True))
            elif files and fnmatchcase(entry.name, files):
                kind = "file" if entry.is_file(follow_symlinks=False) else _kind(entry.path)
                found.append(Entry(entry.name, kind, entry.is_symlink()))
    return sorted(found)


def programs_on(search_path: str, name: str, directory: str = "") -> Iterator[str]:
    """Yield each program of a name on a search path, whose entries may be below `directory`."""
    for path in _candidates(search_path, name):
        if path[0] != "/":
            path = os.path.join(directory or os.getcwd(), path)
        if os.access(path, os.X_OK) and os.path.isfile(path):
            yield path


@lru_cache(maxsize=64)
def _candidates(search_path: str, name: str) -> list[str]:
    return [os.path.join(entry, name) or "." for entry in search_path.split(":")]


def _programs(name: str) -> Iterator[str]:
    return programs_on("" if "/" in name else os.environ.get("PATH", os.defpath), name)


QUESTIONS: dict[str, Callable[..., Any]] = {
    "kind": _kind,
    "stamp": stamp_of,
    "real_path": os.path.realpath,
    "listing": _listing,
    "variable": lambda name: os.environ.get(name),
    "programs": lambda name: list(_programs(name)),
    "program": lambda name: next(_programs(name), None),
}

#: The machine as it is, with nothing recorded.
SYSTEM = System()
