"""What a builtin is given to work with."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..process.deadlines import Timer
from ..source.locations import Location
from .cleanups import Cleanups


class Call(NamedTuple):
    """One run of a builtin. It never touches the process's own directory or streams.

    `directory` is absolute and normalized, and ends in a slash. `stdin` yields chunks of any size.
    `write` raises BrokenPipeError once nobody reads. Both may raise what `timer.check` raises.
    """

    name: str
    arguments: list[str]
    directory: str
    stdin: Iterator[bytes]
    write: Callable[[bytes], object]
    write_error: Callable[[bytes], object]
    cleanups: Cleanups
    timer: Timer
    at: Location
