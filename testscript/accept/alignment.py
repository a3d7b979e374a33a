"""Deciding which pieces of an expectation still hold for new output."""

from collections.abc import Callable, Iterator, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from buildscript.source.diagnostics import UserError

#: The largest table, of pieces by lines, that is filled in to find the best alignment.
_MOST_CELLS = 100_000

#: Given the output and a line of it, yields each place where a match that starts there can end.
Matcher = Callable[[Sequence[str], int], Iterator[int]]


class Piece(NamedTuple):
    """Lines of an expectation that stay or go together, between two offsets of the script.

    `template` is what they say, and `lines` what that came to. A regex has a `matcher`.
    """

    start: int
    end: int
    template: str
    lines: tuple[str, ...]
    matcher: Matcher | None = None

    @property
    def is_plain(self) -> bool:
        """Whether the line that it matches would do as well in its place."""
        return self.matcher is None and self.template == f"{self.lines[0]}\n"

    def ends(self, output: Sequence[str], start: int) -> Iterator[int]:
        if self.matcher:
            yield from self.matcher(output, start)
        elif tuple(output[start : start + len(self.lines)]) == self.lines:
            yield start + len(self.lines)


def align(pieces: Sequence[Piece], output: Sequence[str]) -> list[Piece | str]:
    """Return what to expect instead: the pieces that stay, and the lines that none accounts for."""
    if len(pieces) * len(output) <= _MOST_CELLS:
        return _best(pieces, output)

    # Too long for that, so lines that are the same on both sides cut it into short stretches.
    keys = [p.lines[0] if p.matcher is None and len(p.lines) == 1 else None for p in pieces]
    result: list[Piece | str] = []
    for tag, i1, i2, j1, j2 in SequenceMatcher(None, keys, output).get_opcodes():
        if tag == "equal":
            result += pieces[i1:i2]
        elif (i2 - i1) * (j2 - j1) <= _MOST_CELLS:
            result += _best(pieces[i1:i2], output[j1:j2])
        elif all(piece.is_plain for piece in pieces[i1:i2]):
            result += output[j1:j2]
        else:
            raise UserError("too much has changed to tell which regexes and expansions still hold")
    return result


def _best(pieces: Sequence[Piece], output: Sequence[str]) -> list[Piece | str]:
    """Keep as much as can be kept, and regexes and expansions before plain lines.

    Putting a line in the place of a piece costs less than dropping the piece. If it did not, a
    `.*` next to a changed line would swallow it, and the test would check less than it used to.
    """
    rows, columns = len(pieces), len(output)
    # For each pair of positions: the best score from there on, whether it keeps the piece, and
    # the positions that it moves to.
    table = [[(0, False, rows, columns)] * (columns + 1) for _ in range(rows + 1)]
    for i in reversed(range(rows + 1)):
        for j in reversed(range(columns + 1)):
            moves = []
            if i < rows:
                worth = 4 if pieces[i].is_plain else 9
                moves += [(worth, True, i + 1, end) for end in pieces[i].ends(output, j)]
                moves.append((-1, False, i + 1, j))
            if j < columns:
                moves.append((-1, False, i, j + 1))
            if i < rows and j < columns:
                moves.append((0, False, i + 1, j + 1))
            if moves:
                table[i][j] = max((gain + table[a][b][0], keep, a, b) for gain, keep, a, b in moves)

    result: list[Piece | str] = []
    i = j = 0
    while (i, j) != (rows, columns):
        _, keep, next_i, next_j = table[i][j]
        result += [pieces[i]] if keep else output[j:next_j]
        i, j = next_i, next_j
    return result
