"""Keeping a command's output, in bounded memory."""

import os
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from ..source.diagnostics import UserError

CHUNK = 1 << 16
#: As much output as a report shows.
SHOWN = 1 << 16
#: The most that is kept of output that has to be read whole, as a regex needs.
LIMIT = 1 << 30

_IN_MEMORY = 1 << 20
_LONGEST_LINE = 1 << 24


class Excerpt(NamedTuple):
    """Output, or as much of it as is worth showing: `data` is its start, and `size` the whole."""

    data: bytes = b""
    size: int = 0

    @property
    def is_cut(self) -> bool:
        return self.size > len(self.data)


class Spool:
    """Takes any amount, keeps the first `limit` bytes, and moves to a file when that is much."""

    __slots__ = ("_data", "_file", "limit", "size")

    def __init__(self, limit: int = SHOWN) -> None:
        self.limit = limit
        self.size = 0
        self._data = bytearray()
        self._file: IO[bytes] | None = None

    def write(self, data: bytes) -> None:
        room = self.limit - self.size
        self.size += len(data)
        if room <= 0:
            return
        if self._file is None and len(self._data) > _IN_MEMORY:
            import tempfile

            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        if self._file is None:
            self._data += data[:room]
        else:
            self._file.write(data[:room])

    def holds(self, data: bytes) -> bool:
        return (
            self.size == len(data) and (self._data if self._file is None else self.read()) == data
        )

    def chunks(self) -> Iterator[bytes]:
        yield bytes(self._data)
        if self._file is not None:
            self._file.seek(0)
            while chunk := self._file.read(CHUNK):
                yield chunk

    def read(self) -> bytes:
        return b"".join(self.chunks())

    def lines(self) -> Iterator[bytes]:
        """Yield the pieces between newlines, down to the last, which may be empty."""
        for block, _ in blocks_of_lines(self.chunks()):
            yield from block.split(b"\n")

    def excerpt(self) -> Excerpt:
        return Excerpt(bytes(self._data[:SHOWN]), self.size)

    def text(self) -> str:
        """Return what was kept, for the user to read."""
        lost = self.size - self.limit
        return self.read().decode(errors="surrogateescape") + f"\n[{lost} more bytes]\n" * (
            lost > 0
        )

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def blocks_of_lines(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Cut a stream at some newlines, which are left out. Say of each block if it is the last."""
    unfinished = bytearray()
    for chunk in chunks:
        head, newline, tail = chunk.rpartition(b"\n")
        if newline:
            yield b"".join([unfinished, head]), False
            unfinished.clear()
        unfinished += tail
        if len(unfinished) > _LONGEST_LINE:
            raise UserError(f"a line of more than {_LONGEST_LINE >> 20} MB cannot be read whole")
    yield bytes(unfinished), True


def file_holding(data: bytes) -> int:
    """Return the descriptor of a nameless file with `data` in it, ready to be read."""
    if hasattr(os, "memfd_create"):
        descriptor = os.memfd_create("stdin")
    else:
        import tempfile

        descriptor, path = tempfile.mkstemp()
        os.unlink(path)
    written = 0
    while written < len(data):
        written += os.pwrite(descriptor, data[written:], written)
    return descriptor
