"""The records that build2 keeps beside its outputs, in a tree where both programs build."""

import contextlib
import os
from collections.abc import Iterable, Iterator

# A record opens with the version of its format, and closes with a line that holds a NUL.
_OPENING, _CLOSING = b"1\n", b"\n\0"


def peer_records(outputs: Iterable[str]) -> Iterator[str]:
    """Yield the records of some files. They are known by content, as `.d` is also for D sources."""
    for path in (f"{output}.d" for output in outputs):
        if os.path.isfile(path) and _is_record(path):
            yield path


def discard_peer_records(outputs: Iterable[str]) -> None:
    """By a record that outlived its file, build2 would take our file for the one that it made."""
    for path in peer_records(outputs):
        with contextlib.suppress(FileNotFoundError):
            os.unlink(path)


def _is_record(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            opening = file.read(len(_OPENING))
            file.seek(-len(_CLOSING), os.SEEK_END)
            return (opening, file.read()) == (_OPENING, _CLOSING)
    except OSError:
        return False
