"""A command as part of a running pipe."""

import os
from collections.abc import Iterator, Mapping

from ..process.deadlines import Deadline
from ..process.spools import Spool
from ..source.diagnostics import UserError
from .checks import Check
from .commands import Command
from .failures import Unmet
from .flavors import Flow


class Stage:
    """A command in a pipe, with what `env` set for it and what it must write."""

    __slots__ = (
        "changes",
        "checks",
        "command",
        "deadline",
        "directory",
        "files_read",
        "tty",
        "unchecked",
        "unmet",
    )

    def __init__(self, command: Command, directory: str, changes: Mapping[str, str | None]) -> None:
        self.command = command
        self.directory, self.changes = directory, changes
        self.deadline: Deadline | None = None
        self.checks: list[Check] = []
        #: The files that its redirects read, or compare its output with.
        self.files_read: list[str] = []
        #: A stream that is not compared, by its number, which may help to explain a failure.
        self.unchecked: tuple[int, Spool] | None = None
        self.tty = False
        #: Why it returned false, if it is a builtin that tells.
        self.unmet: Unmet | None = None

    @property
    def name(self) -> str:
        program, *arguments = self.command.arguments
        if program == ".wait" and arguments:
            return arguments[0]
        return os.path.basename(program.removeprefix("^"))

    def refuse_stderr(self) -> None:
        """See that a program on a terminal has no check of its stderr, which would see nothing."""
        if (stderr := self.command.streams[2]) is None:
            return
        if stderr.others or stderr.redirect.flow not in (Flow.NULL, Flow.TRACE, Flow.MERGE):
            hint = "all that appears on the terminal is its stdout: check that"
            raise UserError("a program on a terminal has no stderr", stderr.redirect.at, [hint])
        self.command.streams[2] = None  # What is left there is why the program cannot be run.

    def spools(self) -> Iterator[tuple[int, Spool]]:
        """Yield each stream that we have kept, with its number."""
        yield from ((check.number, check.spool) for check in self.checks)
        if self.unchecked:
            yield self.unchecked
