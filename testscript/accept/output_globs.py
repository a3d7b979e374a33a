"""Deciding which lines of a glob still hold for new output."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import groupby, islice

from buildscript.patterns.output_globs import ANY_TEXT, find_mismatch, is_gap, matches_line

from .alignment import Piece, align

#: Aligning a `...` takes time by the square of the lines, so more than these are folded first.
_MOST_LINES = 300
#: Folding spares this many of the first and of the last lines that each pattern matches.
_PLACES = 3


def accept_glob(expected: Sequence[bytes], output: Sequence[bytes]) -> list[int | bytes]:
    """Return what to expect instead: the index of each line that stays, and the new lines.

    Lines keep their newlines. Raises UserError if too much of a long expectation has changed.
    """
    if find_mismatch(expected, output) is None:
        return list(range(len(expected)))
    patterns = list(expected)
    if any(map(is_gap, expected)):
        # Beside a `...`, only its likeness tells which line a changed one has become.
        patterns = [_successor(pattern, output) for pattern in expected]
        output = _folded(patterns, output) if len(output) > _MOST_LINES else output
    pieces = [_piece(index, pattern) for index, pattern in enumerate(patterns)]
    result: list[int | bytes] = []
    for item in align(pieces, [line.decode("latin-1") for line in output]):
        if isinstance(item, str):
            *lines, last = item.encode("latin-1").split(b"\n")
            result += [line + b"\n" for line in lines] + [last] * bool(last)
        else:
            pattern = patterns[item.start]
            result.append(item.start if pattern == expected[item.start] else pattern)
    return result


def _piece(index: int, pattern: bytes) -> Piece:
    def ends(output: Sequence[str], start: int) -> Iterator[int]:
        if is_gap(pattern):
            yield from range(start, len(output) + 1)
        elif start < len(output) and matches_line(pattern, output[start].encode("latin-1")):
            yield start + 1

    text = pattern.decode("latin-1")
    is_plain = not is_gap(pattern) and ANY_TEXT not in pattern
    return Piece(index, index + 1, f"{text}\n", (text,), None if is_plain else ends)


def _successor(pattern: bytes, output: Sequence[bytes]) -> bytes:
    if is_gap(pattern) or any(matches_line(pattern, line) for line in output):
        return pattern
    return next(iter(get_close_matches(pattern, set(output), 1)), pattern)


def _folded(patterns: Sequence[bytes], output: Sequence[bytes]) -> list[bytes]:
    """Join each stretch of lines that is far from where any pattern is likely to belong."""
    indexes, reach = range(len(output)), len(patterns)
    places = {0, len(output)}
    for pattern in set(patterns):
        for order in (indexes, reversed(indexes)):
            places.update(islice((i for i in order if matches_line(pattern, output[i])), _PLACES))
    near = {index for place in places for index in range(place - reach, place + reach + 1)}
    folded = []
    for is_near, stretch in groupby(indexes, near.__contains__):
        lines = [output[index] for index in stretch]
        folded += lines if is_near else [b"".join(lines)]
    return folded
