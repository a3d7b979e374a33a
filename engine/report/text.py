"""Making any name or output safe and pleasant to read."""

import os
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from buildscript.source.locations import Location

_ESCAPES = {"\t": "\t", "\n": "\\n", "\r": "\\r"}


class Ink(StrEnum):
    """Terminal colours, as SGR parameters."""

    PLAIN = ""
    BOLD = "1"
    DIM = "2"
    GOOD = "1;32"
    BAD = "1;31"
    DOUBTFUL = "1;33"
    LABEL = "36"
    REMOVED = "31"
    ADDED = "32"
    REMOVED_HERE = "7;31"
    ADDED_HERE = "7;32"


class Look(NamedTuple):
    """How text is shown: where paths start from, whether in colour, and how exact places are."""

    directory: str
    color: bool = False
    lines: bool = True
    columns: bool = True

    def paint(self, text: str, ink: Ink) -> str:
        return f"\x1b[{ink}m{text}\x1b[0m" if self.color and ink and text else text

    def path(self, path: str) -> str:
        """Return `path` from the working directory, unless the way from the root is shorter."""
        if not (self.directory and os.path.isabs(path)):
            return path
        inside = path.removeprefix(self.directory.rstrip("/") + "/")
        if inside != path:
            return os.path.normpath(inside)
        return min(os.path.relpath(path, self.directory), path, key=len)

    def place(self, at: Location) -> str:
        path = visible(self.path(at.path))
        if not self.lines:
            return path
        return f"{path}:{at.line}:{at.column}" if self.columns else f"{path}:{at.line}"


def decoded(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


def visible(text: str) -> str:
    """Escape all that a terminal would obey or hide, but for tabs."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else escaped(c) for c in text)


def visible_lines(text: str) -> list[str]:
    return [visible(line) for line in text.removesuffix("\n").split("\n")]


def escaped(character: str) -> str:
    code = ord(character)
    if code < 0x80 or 0xDC80 <= code <= 0xDCFF:  # The latter stand for bytes that are not UTF-8.
        return _ESCAPES.get(character) or f"\\x{code & 0xFF:02x}"
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def width(text: str) -> int:
    """Return how many cells of a terminal printable text takes."""
    if text.isascii():
        return len(text)
    from unicodedata import category, east_asian_width

    return sum(
        0 if category(c) in ("Mn", "Me") else 1 + (east_asian_width(c) in "WF") for c in text
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shell_line(words: Iterable[str]) -> str:
    """Quote words so that they survive being shown on a terminal and pasted into a shell."""
    import shlex

    def quoted(word: str) -> str:
        if word.isprintable():
            return shlex.quote(word)
        spelled = (
            c if c.isprintable() and c not in "\\'" else "".join(map(_octal, os.fsencode(c)))
            for c in word
        )
        return f"$'{''.join(spelled)}'"

    return " ".join(map(quoted, words))


def _octal(byte: int) -> str:
    return f"\\{byte:03o}"
