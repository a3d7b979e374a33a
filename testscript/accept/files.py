"""Changing a user's file so that nothing else about it changes, and a crash loses nothing."""

import os
import re
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from buildscript.files.writing import replace_file, write_draft
from buildscript.source.diagnostics import UserError
from buildscript.source.reading import decode_source, detect_encoding


class Edit(NamedTuple):
    """Puts `text` between two offsets of a source, whose lines all end in a plain newline."""

    start: int
    end: int
    text: str


def edited(text: str, edits: Sequence[Edit]) -> str:
    """Apply edits that are in order and do not overlap."""
    pieces, position = [], 0
    for edit in edits:
        pieces += [text[position : edit.start], edit.text]
        position = edit.end
    return "".join(pieces) + text[position:]


def text_of(path: str, data: bytes) -> str:
    return decode_source(path, data, lambda warning: None).text


def edited_bytes(data: bytes, edits: Sequence[Edit]) -> bytes:
    """Apply edits to a file as it is saved. New lines end as the line that they start on does."""
    mark, encoding = detect_encoding(data)
    saved = data[len(mark) :].decode(encoding)
    line_end = re.compile("\r" if "\r" in saved and "\n" not in saved else "\r?\n")
    ends = line_end.findall(saved) or ["\n"]
    missing = "" if saved.endswith(ends[-1]) else ends[-1]
    saved += missing
    # The offset in the source of each newline that is saved as two characters.
    doubled = [found.start() - before for before, found in enumerate(re.finditer("\r\n", saved))]

    moved = []
    for edit in edits:
        start, end = (offset + bisect_left(doubled, offset) for offset in edit[:2])
        found = line_end.search(saved, start)
        moved.append(Edit(start, end, edit.text.replace("\n", found[0] if found else ends[-1])))
    text = edited(saved, moved)
    return mark + text.removesuffix(missing).encode(encoding)


def read_file(path: str) -> bytes:
    if not os.path.isfile(path):
        raise UserError(f"{path} is not a regular file")
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None


def save_file(path: str, data: bytes) -> None:
    """`path` has no symbolic link in it, so those that lead there stay as they are."""
    try:
        status = os.stat(path)
        # A rename would get around the permissions, and root would get around os.access.
        if not (status.st_mode & 0o222 and os.access(path, os.W_OK)):
            raise UserError(f"{path} is read-only")
        if status.st_nlink == 1:
            replace_file(path, [data], durable=True)
        else:
            _overwrite(path, data, write_draft(path, [data], durable=True))
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None


def _overwrite(path: str, data: bytes, copy: str) -> None:
    """Write in place, as only that reaches a file's other hard links. `copy` is the backup."""
    try:
        with open(path, "r+b") as file:
            file.write(data)
            file.truncate()
            os.fsync(file.fileno())
    except OSError as error:
        message = f"cannot write {path}: {error.strerror}"
        raise UserError(message, None, [f"its whole new text is in {copy}"]) from None
    os.unlink(copy)
