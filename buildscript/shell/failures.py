"""Why a command failed, with all that a report needs to explain it."""

from functools import lru_cache
from typing import NamedTuple

from ..process.spools import Excerpt
from ..source.diagnostics import Diagnostic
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
    and from the very start.
    """

    stream: int
    expected: Excerpt
    actual: Excerpt
    skipped_lines: int = 0
    file: str | None = None
    output_line: int | None = None
    regex_line: int | None = None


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


@lru_cache(maxsize=16)
def fingerprint(source: Source) -> str:
    return digest(source.text)


class Saved(NamedTuple):
    """A file with the first `kept` bytes of the `size` that a stream had."""

    label: str
    path: str
    kept: int
    size: int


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


class Failed(Exception):
    """A command failed, which ends its script."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure)
        self.failure = failure
