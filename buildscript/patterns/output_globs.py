"""Globs over output: `[..]` is anything within a line, and a line `...` any number of lines.

Lines are bytes and keep their newlines, as a binary file yields them.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

ANY_TEXT = b"[..]"
_GAPS = (b"...\n", b"...")


class Mismatch(NamedTuple):
    """The furthest that matching came: the indexes of two lines that do not go together.

    `expected` is one past the last if the output goes on. `line` is None if the output has ended.
    """

    expected: int
    output: int
    line: bytes | None


def is_gap(pattern: bytes) -> bool:
    return pattern in _GAPS


def matches_line(pattern: bytes, line: bytes) -> bool:
    if ANY_TEXT not in pattern:
        return pattern == line
    first, *middle, last = pattern.split(ANY_TEXT)
    start, end = len(first), len(line) - len(last)
    if start > end or not line.startswith(first) or not line.endswith(last):
        return False
    if line.find(b"\n", start, end) >= 0:
        return False
    # The leftmost place of each text leaves the most room for the rest, so nothing is tried twice.
    for text in middle:
        if (found := line.find(text, start, end)) < 0:
            return False
        start = found + len(text)
    return True


def find_mismatch(expected: Sequence[bytes], output: Iterable[bytes]) -> Mismatch | None:
    """Return None if the output matches. It is read once, and no more than a line is held."""
    gaps = [index for index, pattern in enumerate(expected) if is_gap(pattern)]
    lines = iter(output)
    read = gaps[0] if gaps else len(expected)
    for index in range(read):
        line = next(lines, None)
        if line is None or not matches_line(expected[index], line):
            return Mismatch(index, index, line)
    if not gaps:
        line = next(lines, None)
        return None if line is None else Mismatch(read, read, line)

    for gap, end in zip(gaps, [*gaps[1:], len(expected)], strict=True):
        if run := expected[gap + 1 : end]:
            found = _search(run, lines, read, at_end=end == len(expected))
            if isinstance(found, Mismatch):
                return found._replace(expected=gap + 1 + found.expected)
            read = found
    return None


def _search(
    run: Sequence[bytes], lines: Iterator[bytes], read: int, at_end: bool
) -> int | Mismatch:
    """Read up to the end of some consecutive lines, and return how many have been read in all.

    This is the shift-and algorithm: bit N of `state` says that the last N lines read match the
    first N of the run. A pattern is tried once for a line, however often the run repeats it.
    """
    repeated = {pattern: 0 for pattern, count in Counter(run).items() if count > 1}
    for index, pattern in enumerate(run):
        if pattern in repeated:
            repeated[pattern] |= 1 << index
    whole, state = 1 << len(run), 1
    furthest: Mismatch | None = None
    for line in lines:
        if state == 1 and not matches_line(run[0], line):  # As it is for most lines.
            read += 1
            continue
        reached, untried, state = state.bit_length() - 1, state & ~whole, 1
        while untried:
            index = untried.bit_length() - 1
            places = untried & repeated.get(run[index], 1 << index)
            untried ^= places
            if matches_line(run[index], line):
                state |= places << 1
        if reached and not state >> (reached + 1) and (not furthest or reached > furthest.expected):
            furthest = Mismatch(reached, read, line)
        read += 1
        if state & whole and not at_end:
            break
    if state & whole:
        return read
    reached = state.bit_length() - 1
    return furthest if furthest and furthest.expected >= reached else Mismatch(reached, read, None)
