"""Why a command failed, with all that a report needs to explain it."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ..process.spools import Excerpt
from ..source.diagnostics import Diagnostic, Note
from ..source.digests import digest
from ..source.locations import Location, Source
from .flavors import Flavor

STREAM_NAMES = ("stdin", "stdout", "stderr")
#: A report shows output whole if it has no more lines than this, and none longer than that.
MOST_LINES, LONGEST_LINE = 30, 200
#: How much is kept of output that is wrong, to be saved.
KEPT = 1 << 28
#: The failure of a test whose only fault is that it leaked.
LEFT_RUNNING = "processes were left running"


class Mismatch(NamedTuple):
    """Output that is not what was expected.

    Where the two agree for long, both excerpts skip the same `skipped_lines` whole lines.
    For a regex, `expected` is its text, `output_line` is the first line of output that it rejects,
    and `regex_line` is the line that should have matched it, if that is known. Both count from 0,
    and from the very start. A `matcher` words the difference itself, as `lines` like a diff's.
    `subject` is the file that was compared in place of a stream.
    """

    stream: int
    expected: Excerpt
    actual: Excerpt
    skipped_lines: int = 0
    file: str | None = None
    output_line: int | None = None
    regex_line: int | None = None
    matcher: str = ""
    lines: tuple[bytes, ...] = ()
    subject: str = ""


class Change(NamedTuple):
    """What a path in an expected tree is to become. Without a `kind`, it is to be removed."""

    name: str
    #: The fingerprint of what is there now.
    was: str
    kind: str
    #: The contents of a file, or where a link leads.
    data: bytes


class Correction(NamedTuple):
    """A mismatch that `--accept` is to write back: what a redirect came to, and the output.

    `at` is detached, so the script is known only by its `fingerprint`: there may be thousands.
    `shared` means that the expected `file` is the input too. A check that `matched` is noted as
    well, but only where it is: to rewrite that place for another run of it would break this one.
    """

    stream: int
    at: Location
    flavor: Flavor
    file: str | None
    fingerprint: str = ""
    expected: bytes = b""
    actual: bytes = b""
    shared: bool = False
    matched: bool = False
    #: The directories that are elsewhere in another checkout, each after its variable.
    directories: tuple[tuple[str, str], ...] = ()
    #: Whether it ran with the variables of a row or a call, which the next may have otherwise.
    parameterized: bool = False
    #: For `.compare`, whose expected file or directory is `file`.
    changes: tuple[Change, ...] | None = None


@lru_cache(maxsize=16)
def fingerprint(source: Source) -> str:
    return digest(source.text)


class Saved(NamedTuple):
    """A file with the first `kept` bytes of the `size` that a stream had."""

    label: str
    path: str
    kept: int
    size: int


class Printout(NamedTuple):
    """The last that a program in the background has printed. `title` says how it was doing."""

    title: str
    stdout: bytes
    stderr: bytes


class Failure(NamedTuple):
    """`command` is as it was expanded, quoted for a shell. `directory` was kept for a look.

    `stdout` and `stderr` hold what the command wrote that no mismatch shows. `stage` is its place
    in its pipe, and `others` is what the other commands there wrote, each with a label.
    """

    diagnostic: Diagnostic
    command: str = ""
    mismatches: tuple[Mismatch, ...] = ()
    stdout: Excerpt = Excerpt()
    stderr: Excerpt = Excerpt()
    timed_out: bool = False
    directory: str | None = None
    stage: int = 0
    others: tuple[tuple[str, Excerpt], ...] = ()
    saved: tuple[Saved, ...] = ()
    printouts: tuple[Printout, ...] = ()
    #: What else failed while the scope ended.
    later: tuple["Failure", ...] = ()

    def noting(self, notes: Iterable[Note | str]) -> "Failure":
        """Return this failure with more notes, but for those that it has."""
        diagnostic = self.diagnostic
        known = {note.message for note in diagnostic.notes}
        given = dict.fromkeys(Note(note) if isinstance(note, str) else note for note in notes)
        added = (Note(text, at and at.detached()) for text, at in given if text not in known)
        return self._replace(diagnostic=diagnostic._replace(notes=(*diagnostic.notes, *added)))


class Failed(Exception):
    """A command failed, which ends its script."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure)
        self.failure = failure


class Unmet(Exception):
    """What a builtin looks for is not so: it returns false, and `failure` says why."""

    def __init__(self, failure: Failure, correction: Correction | None = None) -> None:
        super().__init__(failure)
        self.failure = failure
        self.correction = correction
