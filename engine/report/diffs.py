"""Showing how output differs from what was expected, in bounded time and space."""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import NamedTuple
from unicodedata import normalize

from buildscript.process.spools import Excerpt
from buildscript.shell.failures import LONGEST_LINE, MOST_LINES, STREAM_NAMES, Mismatch

from .text import Ink, Look, counted, decoded, escaped, visible

_CONTEXT = 3
#: difflib takes cubic time at worst, so it sees this many lines at once.
_WINDOW = 150
#: The most changed lines to show: in all, and on each side of one change.
_MOST_CHANGED, _MOST_IN_A_ROW = 2 * MOST_LINES, MOST_LINES

_BLANKS = str.maketrans(" \t", "\u00b7\u2192")
_INKS = {"-": (Ink.REMOVED, Ink.REMOVED_HERE), "+": (Ink.ADDED, Ink.ADDED_HERE)}


class Change(NamedTuple):
    """The numbers, from 0, of expected lines and of the actual lines that stand in their place."""

    expected: range
    actual: range


def mismatch_lines(mismatch: Mismatch, look: Look) -> list[str]:
    stream = visible(mismatch.subject) or STREAM_NAMES[mismatch.stream]
    origin = f" ({visible(look.path(mismatch.file))})" if mismatch.file else ""
    if mismatch.matcher:
        origin, body = f" ({mismatch.matcher})", _worded(mismatch.lines, look)
    elif mismatch.output_line is None:
        body = _diff(mismatch, look)
    else:
        origin, body = " (regex)", _rejection(mismatch, mismatch.output_line, look)
    return [
        look.paint(f"--- expected {stream}{origin}", Ink.REMOVED),
        look.paint(f"+++ actual {stream}", Ink.ADDED),
        *body,
    ]


def _worded(lines: tuple[bytes, ...], look: Look) -> Iterator[str]:
    """Show the lines in which a matcher has put a difference."""
    texts = list(map(decoded, lines))
    for index, text in enumerate(texts):
        sign, line = text[0], text[1:]
        if sign in _INKS:
            beside = index + 1 if sign == "-" else index - 1
            other = texts[beside] if 0 <= beside < len(texts) else ""
            is_counterpart = other[:1] in _INKS and other[0] != sign
            yield _changed(sign, line, other[1:] if is_counterpart else None, look)
        elif sign == " ":
            yield _context(line)
        else:
            yield look.paint(visible(text), Ink.LABEL if sign == "@" else Ink.DOUBTFUL)


def _lines(excerpt: Excerpt) -> list[str]:
    """Split output into lines with their newlines. One that we cut short is not blamed for it."""
    lines = re.findall(r"[^\n]*\n|[^\n]+", decoded(excerpt.data))
    if excerpt.is_cut and lines and not lines[-1].endswith("\n"):
        lines[-1] += "...\n"
    return lines


def _diff(mismatch: Mismatch, look: Look) -> Iterator[str]:
    expected, actual = _lines(mismatch.expected), _lines(mismatch.actual)
    cut = mismatch.expected.is_cut or mismatch.actual.is_cut
    hunks: list[list[Change]] = []
    shown, more = 0, False
    for change in _changes(expected, actual):
        # Where an excerpt stops, the two differ for no better reason than that.
        at_end = change.expected.stop == len(expected) or change.actual.stop == len(actual)
        if more := shown >= _MOST_CHANGED or (cut and at_end and shown > 0):
            break
        shown += len(change.expected) + len(change.actual)
        if hunks and change.expected.start - hunks[-1][-1].expected.stop <= 2 * _CONTEXT:
            hunks[-1].append(change)
        else:
            hunks.append([change])

    for hunk in hunks:
        yield from _hunk(hunk, expected, actual, mismatch.skipped_lines, look)
    if cut:
        sizes = f"{counted(mismatch.expected.size, 'byte')}, got {mismatch.actual.size:,}"
        yield look.paint(f"... the rest is not shown: expected {sizes}", Ink.DIM)
    elif more:
        yield look.paint("... more differences follow", Ink.DIM)


def _changes(expected: list[str], actual: list[str]) -> Iterator[Change]:
    i = j = 0
    while True:
        while i < len(expected) and j < len(actual) and expected[i] == actual[j]:
            i, j = i + 1, j + 1
        left, right = expected[i : i + _WINDOW], actual[j : j + _WINDOW]
        if not (left and right):
            if left or right:
                yield Change(range(i, len(expected)), range(j, len(actual)))
            return
        edits = SequenceMatcher(None, left, right, autojunk=False).get_opcodes()
        if len(edits) > 1 and edits[-1][0] != "equal":
            edits.pop()  # Its lines may have their match just beyond the window.
        for tag, i1, i2, j1, j2 in edits:
            if tag != "equal":
                yield Change(range(i + i1, i + i2), range(j + j1, j + j2))
        i, j = i + edits[-1][2], j + edits[-1][4]


def _hunk(
    changes: list[Change], expected: list[str], actual: list[str], skipped: int, look: Look
) -> Iterator[str]:
    first, last = changes[0], changes[-1]
    before = min(_CONTEXT, first.expected.start)
    following = zip(expected[last.expected.stop :], actual[last.actual.stop :], strict=False)
    after = 0
    while after < _CONTEXT and (pair := next(following, None)) and pair[0] == pair[1]:
        after += 1

    def span(start: int, stop: int) -> str:
        start, length = start - before + skipped, stop - start + before + after
        return str(start + 1) if length == 1 else f"{start + bool(length)},{length}"

    old, new = (span(a.start, b.stop) for a, b in zip(first, last, strict=True))
    yield look.paint(f"@@ -{old} +{new} @@", Ink.LABEL)
    position = first.expected.start - before
    for change in changes:
        yield from map(_context, expected[position : change.expected.start])
        removed, added = [expected[i] for i in change.expected], [actual[j] for j in change.actual]
        yield from _side("-", removed, added, look)
        yield from _side("+", added, removed, look)
        position = change.expected.stop
    yield from map(_context, expected[position : position + after])


def _context(line: str) -> str:
    line = line.removesuffix("\n")
    return f" {visible(line[:LONGEST_LINE])}{'...' if len(line) > LONGEST_LINE else ''}"


def _side(sign: str, lines: list[str], others: list[str], look: Look) -> Iterator[str]:
    """Show one side of a change; `others` is the other side."""
    for index, line in enumerate(lines[:_MOST_IN_A_ROW]):
        other = others[index].removesuffix("\n") if index < len(others) else None
        yield _changed(sign, line.removesuffix("\n"), other, look)
        if not line.endswith("\n"):
            yield look.paint("\\ No newline at the end", Ink.DOUBTFUL)
    if len(lines) > _MOST_IN_A_ROW:
        yield look.paint(f"{sign}... {counted(len(lines) - _MOST_IN_A_ROW, 'more line')}", Ink.DIM)


def _changed(sign: str, line: str, other: str | None, look: Look) -> str:
    """Show a changed line so that the eye finds where it parts from its counterpart."""
    start = end = len(line)
    if other is not None:
        start = _agreement(line, other)
        end -= _agreement(line[start:][::-1], other[start:][::-1])
    offset = start - LONGEST_LINE // 4 if other is not None and start > LONGEST_LINE // 2 else 0
    limit = offset + LONGEST_LINE

    differs = other is not None and other != line
    spacing = differs and "".join(line.split()) == "".join((other or "").split())
    spelling = differs and normalize("NFKC", line) == normalize("NFKC", other or "")
    blanks_from = 0 if spacing and line.rstrip() != (other or "").rstrip() else len(line.rstrip())

    def shown(begin: int, stop: int) -> str:
        begin, stop = max(begin, offset), min(stop, limit)
        middle = max(begin, min(stop, blanks_from))
        text = line[begin:middle]
        if spelling:
            text = "".join(c if c.isascii() else escaped(c) for c in text)
        return visible(text + line[middle:stop].translate(_BLANKS))

    ink, strong = _INKS[sign]
    alike = end - start <= len(line) * 2 // 3
    return (
        look.paint(sign + ("..." if offset else "") + shown(0, start), ink)
        + look.paint(shown(start, end), strong if alike else ink)
        + look.paint(shown(end, len(line)) + ("..." if len(line) > limit else ""), ink)
    )


def _agreement(one: str, other: str) -> int:
    """Return how many characters the two start with in common."""
    pairs = enumerate(zip(one, other, strict=False))
    return next((index for index, (a, b) in pairs if a != b), min(len(one), len(other)))


def _rejection(mismatch: Mismatch, rejected: int, look: Look) -> Iterator[str]:
    """Show the first line of output that a regex rejects, after those that lead up to it."""
    output, index = _lines(mismatch.actual), rejected - mismatch.skipped_lines
    yield look.paint(f"@@ line {rejected + 1} of the output @@", Ink.LABEL)
    yield from map(_context, output[max(0, index - _CONTEXT) : index])
    if mismatch.regex_line is not None:
        pattern = decoded(mismatch.expected.data).split("\n")[mismatch.regex_line]
        yield _changed("-", pattern, None, look)
    if index < len(output):
        yield from _side("+", output[index : index + 1], [], look)
        if mismatch.regex_line is None and output[index].endswith("\n"):
            yield look.paint("\\ The regex allows no line here", Ink.DOUBTFUL)
    elif mismatch.actual.is_cut:
        yield look.paint("... the line is not shown", Ink.DIM)
    elif mismatch.regex_line is None and output:
        yield look.paint("\\ The regex allows no newline at the end", Ink.DOUBTFUL)
    else:
        yield look.paint("\\ The output ends here", Ink.DOUBTFUL)
