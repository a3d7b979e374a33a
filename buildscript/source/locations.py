"""Source text and places in it."""

from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple


class Source:
    """The text of a file, or of something that stands in for one, such as `<stdin>`."""

    __slots__ = ("_line_starts", "first_line", "path", "text")

    def __init__(self, path: str, text: str, first_line: int = 1) -> None:
        self.path = path
        self.text = text
        self.first_line = first_line
        self._line_starts: list[int] | None = None

    def line_at(self, offset: int) -> int:
        """Return the number of the line that holds `offset`."""
        if self._line_starts is None:
            self._line_starts = list(accumulate(len(line) + 1 for line in self.text.split("\n")))
        return self.first_line + bisect_right(self._line_starts, offset)

    def __repr__(self) -> str:
        return f"Source({self.path!r})"


class Location(NamedTuple):
    """A place in a source. Lines are counted only when somebody asks, which few do."""

    source: Source
    offset: int

    @property
    def path(self) -> str:
        return self.source.path

    @property
    def line(self) -> int:
        return self.source.line_at(self.offset)

    @property
    def column(self) -> int:
        return self.offset - self.source.text.rfind("\n", 0, self.offset)

    @property
    def text(self) -> str:
        """The whole line, without its newline."""
        text = self.source.text
        end = text.find("\n", self.offset)
        return text[self.offset - self.column + 1 : end if end >= 0 else len(text)]

    def detached(self) -> "Location":
        """Return the same place in a source of just this line, which is cheap to send around."""
        return Location(Source(self.path, self.text, self.line), self.column - 1)

    def __str__(self) -> str:
        return f"{self.path}:{self.line}:{self.column}"
