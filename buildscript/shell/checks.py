"""Comparing a command's output with what its redirects expect."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import TYPE_CHECKING

from ..process.deadlines import Preemptible, Timer
from ..process.spools import CHUNK, LIMIT, SHOWN, Excerpt, Spool
from ..source.diagnostics import UserError
from .commands import Stream
from .failures import KEPT, Mismatch
from .flavors import Flow

if TYPE_CHECKING:
    from .line_regex import LineRegex

#: The matchers that say only a part of what the output is.
SEARCHES = ("contains", "lacks")

_CONTEXT = 3
_COMPLAINTS = {
    "": "does not match what is expected",
    "contains": "does not contain what is expected",
    "lacks": "contains what it must not",
    "glob": "does not match the glob",
    "unordered": "does not have the expected lines",
    "json": "is not the expected JSON",
}


def literal_text(stream: Stream) -> bytes:
    """Return the bytes that a here-string or a here-document stands for."""
    text, bare = stream.text, ":" in stream.redirect.modifiers
    if stream.redirect.flow is Flow.STRING:
        text = text if bare else text + "\n"
    elif bare:
        text = text.removesuffix("\n")
    return text.encode(errors="surrogateescape")


class Check:
    """What one stream of a command must hold. Without a redirect, that is nothing."""

    __slots__ = ("expected", "file", "matcher", "number", "regex", "spool", "stream")

    def __init__(
        self, number: int, stream: Stream | None, directory: str, first: "Check | None" = None
    ) -> None:
        """If the stream has several checks, the others read the spool of the `first`."""
        self.number, self.stream = number, stream
        self.expected, self.file, self.matcher = b"", None, ""
        self.regex: LineRegex | None = None
        limit = KEPT
        if stream is None:
            pass
        elif stream.redirect.flow is Flow.FILE:
            self.file, limit = os.path.join(directory, stream.text), LIMIT
        elif "~" in stream.redirect.modifiers:
            self.regex, limit = _compile(stream), LIMIT
            self.expected = stream.text.encode(errors="surrogateescape")
        else:
            self.expected, self.matcher = literal_text(stream), stream.redirect.matcher
            limit = LIMIT if self.matcher or stream.others else len(self.expected) + KEPT
        self.spool: Spool = first.spool if first else Spool(limit)

    @property
    def complaint(self) -> str:
        return "does not match the regex" if self.regex else _COMPLAINTS[self.matcher]

    def mismatch(self, timer: Timer) -> Mismatch | None:
        spool = self.spool
        if self.matcher and self.stream:
            from .matchers import match_output

            return match_output(self.stream, self.expected, spool, timer)
        if self.regex is not None:
            return self._regex_mismatch(self.regex, timer)
        if self.file is None:
            if spool.holds(self.expected):
                return None
            return self._difference([self.expected], len(self.expected))
        try:
            with open(self.file, "rb") as file:
                size = os.fstat(file.fileno()).st_size
                return self._difference(iter(lambda: file.read(CHUNK), b""), size)
        except OSError as error:
            raise UserError(f"cannot read the expected {self.file}: {error.strerror}") from None

    def _regex_mismatch(self, regex: "LineRegex", timer: Timer) -> Mismatch | None:
        spool = self.spool
        if spool.size > spool.limit:
            raise UserError(f"more than {LIMIT >> 20} MB of output cannot be matched by a regex")
        with Preemptible(timer.deadline, timer.halt):
            if (failure := regex.match(spool.lines(), timer)) is None:
                return None
        expected = Excerpt(self.expected, len(self.expected))
        actual, skipped = spool.excerpt(), 0
        if actual.is_cut and actual.data.count(b"\n") <= failure.output_line:
            skipped = max(failure.output_line - _CONTEXT, 0)
            lines = itertools.islice(spool.lines(), skipped, skipped + 100)
            actual = Excerpt(b"\n".join(line[:1000] for line in lines), spool.size)
        return Mismatch(self.number, expected, actual, skipped, None, *failure)

    def _difference(self, expected: Iterable[bytes], size: int) -> Mismatch | None:
        found = first_difference(expected, self.spool.chunks(), size, self.spool.size)
        return found and found._replace(stream=self.number, file=self.file)


def first_difference(
    expected: Iterable[bytes], output: Iterable[bytes], expected_size: int, size: int
) -> Mismatch | None:
    """Compare block by block, and keep of both sides the blocks around the first difference.

    The `output` may be only the start of `size` bytes.
    """
    wanted, actual = _blocks(expected), _blocks(output)
    before, skipped_lines, skipped_bytes = b"", 0, 0
    for left, right in itertools.zip_longest(wanted, actual, fillvalue=b""):
        if left != right:
            break
        skipped_lines += before.count(b"\n")
        skipped_bytes += len(before)
        before = left
    else:
        if size <= skipped_bytes + len(before):
            return None
        left = right = b""

    head, newline, _ = before.partition(b"\n") if skipped_bytes else (b"", b"", b"")
    if newline:
        before, skipped_lines = before[len(head) + 1 :], skipped_lines + 1
        skipped_bytes += len(head) + 1
    left, right = before + left + next(wanted, b""), before + right + next(actual, b"")
    return Mismatch(
        1,
        Excerpt(left, max(expected_size - skipped_bytes, len(left))),
        Excerpt(right, size - skipped_bytes),
        skipped_lines,
    )


def _blocks(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Cut a stream into blocks of one size."""
    size, rest = SHOWN // 2, b""
    for chunk in chunks:
        rest += chunk
        whole = len(rest) - len(rest) % size
        yield from (rest[start : start + size] for start in range(0, whole, size))
        rest = rest[whole:]
    if rest:
        yield rest


@cache
def _regex_compiler() -> "Callable[..., LineRegex]":
    """Few scripts need the module, and an import statement is too slow to run for each command."""
    from .line_regex import compile_lines

    return compile_lines


def _compile(stream: Stream) -> "LineRegex":
    compile_lines = _regex_compiler()
    redirect, document = stream.redirect, stream.redirect.document
    introducer = document.marker.introducer if document else stream.text[:1]
    if introducer == "/" and "/" in redirect.modifiers:
        raise UserError("with the / modifier, a regex needs another introducer", redirect.at)
    newline = ":" not in redirect.modifiers
    if document is None:
        return compile_lines(stream.text, "", "", newline=newline, at=redirect.at, document=False)
    text, flags = stream.text.removesuffix("\n") if stream.text else None, document.marker.flags
    return compile_lines(text, introducer, flags, newline=newline, at=document.at, document=True)
