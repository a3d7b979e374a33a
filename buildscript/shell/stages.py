"""A command as part of a running pipe."""

import os
from collections.abc import Iterator, Mapping

from ..process.deadlines import Deadline
from ..process.spools import Spool
from .checks import Check
from .commands import Command


class Stage:
    """A command in a pipe, with what `env` set for it and what it must write."""

    __slots__ = ("changes", "checks", "command", "deadline", "directory", "unchecked")

    def __init__(self, command: Command, directory: str, changes: Mapping[str, str | None]) -> None:
        self.command = command
        self.directory, self.changes = directory, changes
        self.deadline: Deadline | None = None
        self.checks: list[Check] = []
        #: A stream that is not compared, by its number, which may help to explain a failure.
        self.unchecked: tuple[int, Spool] | None = None

    @property
    def name(self) -> str:
        return os.path.basename(self.command.arguments[0].removeprefix("^"))

    def spools(self) -> Iterator[tuple[int, Spool]]:
        """Yield each stream that we have kept, with its number."""
        yield from ((check.number, check.spool) for check in self.checks)
        if self.unchecked:
            yield self.unchecked
