"""A transcript's file as it was saved, and the plain lines that it comes to."""

import os
import re
from typing import NamedTuple

from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location, Source
from buildscript.source.reading import SIZE_LIMIT, decode_source, detect_encoding


class SavedText(NamedTuple):
    """`lines` are as they were saved, with their line ends. `newline` is that of the first."""

    mark: bytes
    encoding: str
    newline: str
    lines: list[str]

    @classmethod
    def read(cls, path: str, at: Location | None = None) -> "SavedText":
        """Without a byte-order mark, any bytes are read, and `encode` gives the same back."""
        if os.path.exists(path) and not os.path.isfile(path):
            raise UserError(f"cannot read {path}: not a regular file", at)
        try:
            with open(path, "rb") as file:
                data = file.read(SIZE_LIMIT + 1)
        except OSError as error:
            raise UserError(f"cannot read {path}: {error.strerror}", at) from None
        mark, encoding = detect_encoding(data)
        encoding = encoding if mark else "utf-8"
        if len(data) > SIZE_LIMIT or encoding != "utf-8":
            decode_source(path, data, lambda warning: None)  # It has the errors for these.
        text = data[len(mark) :].decode(encoding, "surrogateescape")
        first = re.search("\r?\n", text) or re.search("\r", text)
        newline = first[0] if first else "\n"
        end = newline[-1]
        return cls(mark, encoding, newline, re.findall(f"[^{end}]*{end}|[^{end}]+", text))

    def source(self, path: str) -> Source:
        """Return the text with a plain newline at the end of every line."""
        bare = (line.removesuffix(self.newline).removesuffix("\n") for line in self.lines)
        return Source(path, "".join(f"{line}\n" for line in bare))

    def encode(self) -> bytes:
        return self.mark + "".join(self.lines).encode(self.encoding, "surrogateescape")


def to_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def to_text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")
