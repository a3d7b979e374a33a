"""How a run is to be reported."""

import os
from typing import NamedTuple, TextIO

from .text import Look


class Settings(NamedTuple):
    """For `color` and `progress`, None leaves it to whether stderr is a terminal."""

    color: bool | None = None
    progress: bool | None = None
    lines: bool = True
    columns: bool = True
    junit: str | None = None
    json: str | None = None
    #: The words that start `b`.
    program: tuple[str, ...] = ("b",)

    def look(self, directory: str, stream: TextIO) -> Look:
        color = self.color
        if color is None:
            wanted = os.environ.get("FORCE_COLOR", "") not in ("", "0") or is_terminal(stream)
            color = wanted and not os.environ.get("NO_COLOR")
        return Look(directory, color, self.lines, self.columns)


def is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"
