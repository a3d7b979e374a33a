"""The `find` builtin."""

import os
import re
import stat
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from ..files.paths import bare
from ..patterns.wildcards import match_name
from ..source.diagnostics import UserError
from .call import Call
from .operands import file_type
from .registry import Attempt, Options, builtin, complain, encode

_TYPES = {"f": stat.S_IFREG, "d": stat.S_IFDIR, "l": stat.S_IFLNK}
_NO_LIMIT = 2**64


class Primaries(NamedTuple):
    """What an entry must be like. Of a primary that is given twice, the last counts."""

    name: str | None = None
    type: int | None = None
    mindepth: int = 0
    maxdepth: int = _NO_LIMIT

    def select(self, path: str, kind: int | None, depth: int) -> bool:
        if depth < self.mindepth or self.type not in (None, kind):
            return False
        if name := os.path.basename(bare(path)):
            return self.name is None or match_name(self.name, name)
        return self.name in (None, "/")


@builtin("find")
def find(call: Call, options: Options, operands: list[str]) -> int:
    starts = list(takewhile(lambda operand: not operand.startswith("-"), operands))
    if not starts:
        raise UserError("expected a path to search")
    primaries = _parse(operands[len(starts) :])
    status = 0
    for start in starts:
        if not start:
            raise UserError("a path cannot be empty")
        name, is_directory = bare(start), start.endswith("/")
        with Attempt(f"cannot look at '{name}'"):
            kind = file_type(os.path.join(call.directory, name), follow_links=is_directory)
        if kind is None or (is_directory and kind != stat.S_IFDIR):
            complain(call, f"there is no {'directory' if kind else 'entry'} '{name}'")
            status = 1
            continue
        for path in _walk(call, os.path.join(name, "") if is_directory else name, kind, primaries):
            call.write(encode(path + "\n"))
    return status


def _parse(arguments: list[str]) -> Primaries:
    primaries = Primaries()
    remaining = iter(arguments)
    for primary in remaining:
        if not primary.startswith("-") or primary[1:] not in Primaries._fields:
            raise UserError(f"there is no primary {primary}")
        if (value := next(remaining, None)) is None:
            raise UserError(f"{primary} needs a value")
        depth = int(value) % _NO_LIMIT if re.fullmatch("[-+]?[0-9]{1,19}", value) else None
        if primary == "-name":
            primaries = primaries._replace(name=value)
        elif primary == "-type" and value in _TYPES:
            primaries = primaries._replace(type=_TYPES[value])
        elif primary == "-mindepth" and depth is not None:
            primaries = primaries._replace(mindepth=depth)
        elif primary == "-maxdepth" and depth is not None:
            primaries = primaries._replace(maxdepth=depth)
        else:
            wanted = "f, d or l" if primary == "-type" else "a number"
            raise UserError(f"{primary} takes {wanted}, not '{value}'")
    return primaries


def _walk(call: Call, start: str, start_kind: int, primaries: Primaries) -> Iterator[str]:
    """Yield the selected paths in sorted order, a directory before its contents."""
    pending: list[tuple[str, int | None, int]] = [(start, start_kind, 0)]
    while pending:
        call.timer.check()
        path, kind, depth = pending.pop()
        if primaries.select(path, kind, depth):
            yield path
        if kind == stat.S_IFDIR and depth < primaries.maxdepth:
            directory = os.path.join(call.directory, path, "")
            with Attempt(f"cannot list '{path}'"):
                for name in sorted(os.listdir(directory), reverse=True):
                    kind = file_type(directory + name, follow_links=False)
                    pending.append((os.path.join(path, name), kind, depth + 1))
