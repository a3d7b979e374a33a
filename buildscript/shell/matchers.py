"""The other ways to compare output: `contains`, `lacks`, `glob`, `unordered` and `json`."""

import io
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from ..patterns.output_globs import find_mismatch, is_gap
from ..process.deadlines import Timer
from ..process.spools import LIMIT, Excerpt, Spool
from ..source.diagnostics import UserError
from ..source.reading import SIZE_LIMIT
from .commands import Stream
from .failures import Mismatch
from .flavors import Flow

#: The matchers that hold all the output in memory.
_WHOLE = ("unordered", "json")
_CONTEXT = 3
_MOST_LINES = 30
_LONGEST_LINE = 1000

#: Lines in the manner of a diff, each with `-`, `+`, ` `, `@` or a backslash before it.
_Lines = list[bytes]


def match_output(stream: Stream, expected: bytes, spool: Spool, timer: Timer) -> Mismatch | None:
    """`expected` is as for `>` or `>>`, with its final newline."""
    matcher, is_document = stream.redirect.matcher, stream.redirect.flow is Flow.DOCUMENT
    limit = SIZE_LIMIT if matcher in _WHOLE else LIMIT
    if spool.size > limit:
        raise UserError(f"more than {limit >> 20} MB of output cannot be matched by ~{matcher}")
    match matcher:
        case "contains" | "lacks":
            text = expected if is_document else stream.text.encode(errors="surrogateescape")
            lines = _search(matcher, text, spool, is_document, timer)
        case "glob":
            lines = _glob(expected, spool, timer)
        case "unordered":
            lines = _unordered(expected, spool.read())
        case _:
            from .json_matcher import json_differences

            lines = json_differences(expected, spool.read())
    if not lines:
        return None
    shown = tuple(line[:_LONGEST_LINE] for line in lines)
    wanted = Excerpt(expected, len(expected))
    return Mismatch(stream.redirect.stream, wanted, spool.excerpt(), matcher=matcher, lines=shown)


def _search(matcher: str, text: bytes, spool: Spool, is_document: bool, timer: Timer) -> _Lines:
    if not text:
        raise UserError(f"the text of ~{matcher} is empty, and every output has that")
    # The last line of the output is a line, whether or not a newline ends it.
    number = _line_of(text, _ended(spool.chunks()) if is_document else spool.chunks(), timer)
    if (number is not None) == (matcher == "contains"):
        return []
    if number is None:
        output = _signed(b" ", _heads(spool)) or [b"\\ The output is empty"]
        return [*_signed(b"-", _split(text)), b"@@ is not in the output @@", *output]
    found = islice(_heads(spool), number, number + len(_split(text)))
    return [*_lead(spool, number), *_signed(b"+", found)]


def _ended(chunks: Iterable[bytes]) -> Iterator[bytes]:
    last = b"\n"
    for chunk in filter(None, chunks):
        yield (last := chunk)
    if not last.endswith(b"\n"):
        yield b"\n"


def _line_of(text: bytes, chunks: Iterable[bytes], timer: Timer) -> int | None:
    """Return the number, from 0, of the line in which some text first starts."""
    window, number = bytearray(), 0
    for chunk in chain(chunks, [None]):
        window += chunk or b""
        if chunk is None or len(window) >= 2 * len(text):  # So no byte is searched thrice.
            timer.check()
            if (found := window.find(text)) >= 0:
                return number + window.count(b"\n", 0, found)
            done = max(len(window) - len(text), 0)
            number += window.count(b"\n", 0, done)
            del window[:done]
    return None


def _glob(expected: bytes, spool: Spool, timer: Timer) -> _Lines:
    patterns = io.BytesIO(expected).readlines()
    if (found := find_mismatch(patterns, _with_newlines(spool, timer))) is None:
        return []
    wanted = patterns[found.expected : found.expected + 1]
    if found.line is None and found.expected and is_gap(patterns[found.expected - 1]):
        missing = b"-" + wanted[0].removesuffix(b"\n")
        return [
            missing,
            b"@@ is not where it should be in the output @@",
            *_signed(b" ", _heads(spool)),
        ]
    lines = _lead(spool, found.output)
    for sign, line in ((b"-", wanted[0] if wanted else None), (b"+", found.line)):
        if line is None:
            lines.append(b"\\ The output ends here" if wanted else b"\\ No more is expected")
        else:
            lines.append(sign + line.removesuffix(b"\n"))
            lines += [] if line.endswith(b"\n") else [b"\\ No newline at the end"]
    return lines


def _with_newlines(spool: Spool, timer: Timer) -> Iterator[bytes]:
    pieces = spool.lines()
    previous = next(pieces)
    for count, piece in enumerate(pieces):
        if not count % 10_000:
            timer.check()
        yield previous + b"\n"
        previous = piece
    if previous:
        yield previous


def _unordered(expected: bytes, output: bytes) -> _Lines:
    wanted, found = Counter(_split(expected)), Counter(_split(output))
    missing, surplus = (wanted - found).elements(), (found - wanted).elements()
    return [*_signed(b"-", missing), *_signed(b"+", surplus)]


def _split(text: bytes) -> list[bytes]:
    return text.removesuffix(b"\n").split(b"\n") if text else []


def _heads(spool: Spool) -> Iterator[bytes]:
    """Yield the start of each line of the output, however long the lines are."""
    head = b""
    for chunk in spool.chunks():
        *lines, rest = chunk.split(b"\n")
        for line in lines:
            yield (head + line)[:_LONGEST_LINE]
            head = b""
        head = (head + rest)[:_LONGEST_LINE]
    if head:
        yield head


def _lead(spool: Spool, number: int) -> _Lines:
    """Name a line of the output, and show those before it."""
    before = islice(_heads(spool), max(number - _CONTEXT, 0), number)
    return [b"@@ line %d of the output @@" % (number + 1), *_signed(b" ", before)]


def _signed(sign: bytes, lines: Iterable[bytes]) -> _Lines:
    rest = iter(lines)
    shown = [sign + line for line in islice(rest, _MOST_LINES)]
    more = sum(1 for _ in rest)
    return shown + [b"\\ And %d more" % more] * bool(more)
