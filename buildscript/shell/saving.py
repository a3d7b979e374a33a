"""Saving output of which a report can show only a part."""

import contextlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterator

from ..process.spools import Excerpt, Spool
from .failures import LONGEST_LINE, MOST_LINES, Failure, Mismatch, Saved


def is_long(excerpt: Excerpt) -> bool:
    """Whether a report may leave some of it out."""
    lines = excerpt.data.removesuffix(b"\n").split(b"\n")
    return excerpt.is_cut or len(lines) > MOST_LINES or max(map(len, lines)) > LONGEST_LINE


def is_partly_shown(mismatch: Mismatch) -> bool:
    if mismatch.output_line is None:
        return is_long(mismatch.expected)
    # Of output that a regex rejects, a report shows one line and the three before it.
    shown = min(mismatch.output_line, 3) + 1
    return len(mismatch.actual.data.splitlines()) > shown


def save(label: str, stream: str, spool: Spool, directory: str | None) -> Iterator[Saved]:
    """Write a spool to a new file in `directory`, or without one to a temporary file.

    Nothing is yielded if that cannot be done: the failure at hand is the one to report.
    """
    with contextlib.suppress(OSError):
        descriptor, path = _create(stream, directory)
        with open(descriptor, "wb") as file:
            file.writelines(spool.chunks())
        yield Saved(label, path, min(spool.size, spool.limit), spool.size)


def moved_out(failure: Failure) -> Failure:
    """Move the saved output out of a failure's directory, which is about to be removed."""
    moved = []
    for saved in failure.saved:
        with contextlib.suppress(OSError):
            descriptor, path = _create(os.path.basename(saved.path), None)
            os.close(descriptor)
            moved.append(saved._replace(path=shutil.move(saved.path, path)))
    return failure._replace(saved=tuple(moved))


def _create(name: str, directory: str | None) -> tuple[int, str]:
    for number in itertools.count(1) if directory else ():
        path = f"{directory}{name}" + (f".{number}" if number > 1 else "")
        try:
            return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666), path
        except FileExistsError:
            continue
        except OSError:
            break
    return tempfile.mkstemp(f".{name}", "bdoit-")
