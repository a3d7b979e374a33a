"""Deciding what a redirect with a matcher is to expect of new output."""

import re
from collections import Counter
from collections.abc import Sequence

from .alignment import Piece, align
from .output_globs import accept_glob

_JSON_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|\[\s*\]|\{\s*\}|[\[\]{},:]|[^\s"\[\]{},:]+')


def align_matched(matcher: str, pieces: Sequence[Piece], output: list[str]) -> list[Piece | str]:
    """Return the pieces that stay, and the lines that none accounts for."""
    if matcher == "glob":
        return _glob(pieces, output)
    return _unordered(pieces, output) if matcher == "unordered" else align(pieces, output)


def _glob(pieces: Sequence[Piece], output: list[str]) -> list[Piece | str]:
    owners = [piece for piece in pieces for _ in piece.lines]
    patterns = [line for piece in pieces for line in piece.lines]
    result = accept_glob(_encoded(patterns), _encoded(output))
    body: list[Piece | str] = []
    position = 0
    while position < len(result):
        item, count = result[position], 1
        if isinstance(item, bytes):
            body.append(item.decode(errors="surrogateescape").removesuffix("\n"))
        else:
            # A piece that came to several lines stays only if they all do, side by side.
            piece, size = owners[item], len(owners[item].lines)
            is_whole = result[position : position + size] == list(range(item, item + size))
            is_whole = is_whole and owners[item + size - 1] is piece
            body.append(piece if is_whole else patterns[item])
            count = size if is_whole else 1
        position += count
    return body


def _encoded(lines: list[str]) -> list[bytes]:
    return [f"{line}\n".encode(errors="surrogateescape") for line in lines]


def _unordered(pieces: Sequence[Piece], output: list[str]) -> list[Piece | str]:
    """Lines stay in the order that they are written in, and new ones go after them."""
    left = Counter(output)
    body: list[Piece | str] = []
    for piece in pieces:
        if all(left[line] >= count for line, count in Counter(piece.lines).items()):
            left.subtract(piece.lines)
            body.append(piece)
    return [*body, *left.elements()]


def laid_out(text: str) -> str:
    """Spread JSON that is all on one line over several, without touching its values."""
    if "\n" in text.strip():
        return text
    pieces, depth = [], 0
    for token in _JSON_TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        line = "\n" + "  " * depth
        if token in ("[", "{", ","):
            pieces.append(token + line)
        else:
            pieces.append(line + token if token in ("]", "}") else token + " " * (token == ":"))
    return "".join(pieces) + "\n"
