"""The streams and files that reports are written to."""

import contextlib
import os
from typing import Self, TextIO

from buildscript.source.diagnostics import UserError


class Outlet:
    """A stream that remembers its first error and then takes no more, so that a run can end well.

    Nothing waits in its buffer, which a forked worker would inherit and write a second time.
    """

    def __init__(self, name: str, stream: TextIO, owned: bool = False) -> None:
        self.name = name
        self.stream = stream
        self.owned = owned
        self.error: OSError | None = None

    @classmethod
    def create(cls, path: str, directory: str) -> Self:
        """Open a report file, making the directories that lead to it."""
        full = os.path.join(directory, path)
        try:
            with contextlib.suppress(FileExistsError):
                os.makedirs(os.path.dirname(full))
            return cls(path, open(full, "w", encoding="utf-8", errors="backslashreplace"), True)
        except OSError as error:
            raise UserError(f"cannot write {path}: {error.strerror}") from None

    def write(self, text: str) -> None:
        if self.error is None:
            try:
                self.stream.write(text)
                self.stream.flush()
            except OSError as error:
                self.error = error
                # What is stuck in the buffer would fail again whenever somebody flushes it.
                with open(os.devnull, "wb") as null:
                    os.dup2(null.fileno(), self.stream.fileno())

    @property
    def is_file(self) -> bool:
        """Whether it is a regular file of our own, which can be written over."""
        return self.owned and self.error is None and os.path.isfile(self.stream.fileno())

    def is_same_file(self, other: "Outlet") -> bool:
        return self.is_file and os.path.sameopenfile(self.stream.fileno(), other.stream.fileno())

    def start_over(self) -> None:
        self.stream.seek(0)
        self.stream.truncate()

    def close(self) -> None:
        if self.owned:
            try:
                self.stream.close()
            except OSError as error:
                self.error = self.error or error
