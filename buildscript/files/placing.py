"""Putting a copy or a link in place in one step, even over a program that is running."""

import contextlib
import os
from functools import partial

from .writing import draft_name, write_draft


def copy_file(source: str | bytes, path: str, mode: int) -> None:
    """Copy a file, or write some bytes. The result has exactly `mode`, whatever the umask."""
    if isinstance(source, bytes):
        draft = write_draft(path, [source], mode=0o600)
    else:
        with open(source, "rb") as file:
            draft = write_draft(path, iter(partial(file.read, 1 << 20), b""), mode=0o600)
    _rename(draft, path, mode)


def replace_link(path: str, target: str) -> None:
    os.symlink(target, draft := draft_name(path))
    _rename(draft, path, None)


def _rename(draft: str, path: str, mode: int | None) -> None:
    try:
        if mode is not None:
            os.chmod(draft, mode)
        os.replace(draft, path)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(draft)
