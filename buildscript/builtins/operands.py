"""What builtins do alike with their operands: resolve them, guard them, read and write them."""

import errno
import os
import select
import stat
from collections.abc import Iterator
from itertools import accumulate

from ..files.paths import contains, normalize, shorten
from ..source.diagnostics import UserError
from .call import Call
from .registry import Options

_CHUNK = 1 << 16


def resolve(call: Call, operand: str) -> str:
    """Return a path absolute and normalized, with a final slash if it can only be a directory."""
    if not operand:
        raise UserError("a path cannot be empty")
    path = os.path.join(call.directory, operand)
    if ".." in operand:
        steps = (-1 if name == ".." else name not in ("", ".") for name in path.split("/"))
        if min(accumulate(steps)) < 0:
            raise UserError(f"'{path}' leads above the root directory")
    return normalize(path)


def refuse_extra(operands: list[str]) -> None:
    if len(operands) > 1:
        raise UserError(f"'{operands[1]}' is one operand too many")


def check_removable(call: Call, path: str, force: bool) -> None:
    """Refuse to remove or replace the working directory, or unless forced what is outside it.

    Scripts that were written for build2 compare these two messages.
    """
    directory, root = call.cleanups.directory, call.cleanups.root
    if root and not force and call.cleanups.is_outside(path):
        raise UserError(f"'{shorten(path)}' is out of working directory '{shorten(root)}'")
    if contains(path, directory):
        name = "test working directory" if root else "current directory"
        raise UserError(f"'{shorten(path)}' contains {name} '{shorten(directory)}'")


def register(call: Call, options: Options, path: str) -> None:
    """Have something new removed when the scope ends, unless `--no-cleanup` was given."""
    if "no-cleanup" not in options:
        call.cleanups.created(path, call.at)


def file_type(path: str, follow_links: bool = True) -> int | None:
    """Return one of the `stat.S_IF` constants, or None if there is no such entry."""
    try:
        return stat.S_IFMT(os.stat(path, follow_symlinks=follow_links).st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return None


def system_error(number: int = errno.ENOENT) -> OSError:
    return OSError(number, os.strerror(number))


def read_chunks(call: Call, path: str | None) -> Iterator[bytes]:
    """Yield the contents of a file, or without a path of stdin, for as long as the timer allows."""
    if path is None:
        for chunk in call.stdin:
            call.timer.check()
            yield chunk
        return
    # A named pipe or a terminal must not block where the timer cannot see it.
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
    try:
        may_block = not stat.S_ISREG(os.fstat(descriptor).st_mode)
        while True:
            call.timer.check()
            if may_block:
                call.timer.wait(descriptor, select.POLLIN)
            if not (chunk := os.read(descriptor, _CHUNK)):
                return
            yield chunk
    finally:
        os.close(descriptor)


def write_all(call: Call, descriptor: int, data: bytes) -> None:
    while data:
        try:
            data = data[os.write(descriptor, data) :]
        except BlockingIOError:
            call.timer.wait(descriptor, select.POLLOUT)
