"""What a transcript is, in whichever notation it was written."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from buildscript.source.diagnostics import Diagnostic
from buildscript.source.locations import Location


class File(NamedTuple):
    """A file to write. `path` is relative to the test's directory."""

    at: Location
    path: str
    data: bytes


class Command(NamedTuple):
    """`text` is for the shell. The `files` are written just before it runs.

    `expected` holds the lines below it, the one with its status too. The first of them is line
    `start` of the file, counted from 0, and each has `margin` before it there.
    """

    at: Location
    text: bytes
    expected: tuple[bytes, ...]
    start: int
    margin: bytes
    files: tuple[File, ...] = ()


class Notation:
    """How a format spells output, and what it asks of the shell."""

    #: Whether the shell is run as cram runs it, where that differs from a session at a terminal.
    follows_cram = False

    def holds(self, command: Command, output: Iterable[bytes], status: int) -> bool:
        """Whether a command did as expected. The lines of `output` keep their newlines."""
        raise NotImplementedError

    def spelled(self, command: Command, output: Iterable[bytes], status: int) -> list[bytes]:
        """Return the lines that would expect exactly this."""
        raise NotImplementedError

    def portable(self, line: bytes, paths: re.Pattern[bytes]) -> bytes:
        """Return a line with a wildcard for each of some paths, which differ from run to run."""
        raise NotImplementedError

    def revised(self, command: Command, output: Sequence[bytes], status: int) -> list[int | bytes]:
        """Return what to expect instead: the index of each line that stays, and the new lines."""
        raise NotImplementedError


class Transcript(NamedTuple):
    """Commands that share a shell and a directory, which is called `name`."""

    notation: Notation
    name: str
    commands: tuple[Command, ...]
    shell: tuple[str, ...]
    #: Whether the locale, the time zone and the like are set to known values.
    resets: bool = True
    #: What the shell reads before the first command.
    preamble: bytes = b""
    #: Mistakes in the file that fail the test, unless the test skips itself.
    flaws: tuple[Diagnostic, ...] = ()


class Revision(NamedTuple):
    """For `--accept`: the `lines` to put in place of what a command expects, or None if it holds.

    `at` is detached, so the file is known only by its `fingerprint`.
    """

    at: Location
    fingerprint: str
    replaced: range
    margin: bytes
    lines: tuple[int | bytes, ...] | None

    @property
    def file(self) -> str:
        return self.at.path

    @property
    def matched(self) -> bool:
        return self.lines is None
