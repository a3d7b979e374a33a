"""Reading buildfiles, scripts and manifests, however an editor saved them."""

import codecs
import os
import stat

from .diagnostics import Diagnostic, UserError, Warn
from .locations import Location, Source

SIZE_LIMIT = 64 * 1024 * 1024

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def read_source(path: str, warn: Warn, at: Location | None = None) -> Source:
    """Read the file at `path`; `at` is the place that asked for it."""
    try:
        # Without O_NONBLOCK, opening a named pipe would wait for a writer.
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            status = os.fstat(descriptor)
            if not stat.S_ISREG(status.st_mode):
                raise UserError(f"cannot read {path}: not a regular file", at)
            if status.st_size > SIZE_LIMIT:
                raise _too_large(path, at)
            with open(descriptor, "rb", closefd=False) as file:
                data = file.read()
        finally:
            os.close(descriptor)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}", at) from None
    return decode_source(path, data, warn)


def decode_source(path: str, data: bytes, warn: Warn) -> Source:
    """Turn bytes into text whose every line ends in a single newline."""
    if len(data) > SIZE_LIMIT:
        raise _too_large(path, None)
    mark, encoding = detect_encoding(data)
    try:
        text = data[len(mark) :].decode(encoding)
    except UnicodeDecodeError as error:
        good = data[len(mark) :][: error.start].decode(encoding)
        message = f"byte 0x{error.object[error.start]:02X} is not valid {encoding.upper()}"
        at = Location(Source(path, good), len(good))
        raise UserError(message, at, ["save the file as UTF-8"]) from None

    if "\r" in text:
        text = text.replace("\r\n", "\n") if "\n" in text else text.replace("\r", "\n")
    unfinished = bool(text) and not text.endswith("\n")
    source = Source(path, text + "\n" if unfinished else text)

    if "\0" in text:
        hint = "if this is UTF-16 text, save it with a byte-order mark, or as UTF-8"
        raise UserError("NUL character in text", Location(source, text.index("\0")), [hint])
    if encoding == "windows-1252":
        at = Location(source, next(i for i, c in enumerate(text) if not c.isascii()))
        warn(Diagnostic("warning", "not valid UTF-8; reading it as Windows-1252", at))
    if unfinished:
        warn(Diagnostic("warning", "no newline at the end of file", Location(source, len(text))))
    return source


def detect_encoding(data: bytes) -> tuple[bytes, str]:
    """Return the byte-order mark that `data` starts with, if any, and the encoding of the rest."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return mark, encoding
    try:
        data.decode()
    except UnicodeDecodeError:
        return b"", "windows-1252"
    return b"", "utf-8"


def _too_large(path: str, at: Location | None) -> UserError:
    message = f"{path} is larger than the limit of {SIZE_LIMIT >> 20} MB"
    return UserError(message, at or Location(Source(path, ""), 0))
