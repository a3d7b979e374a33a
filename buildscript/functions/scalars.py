"""The small families: `bool`, `integer`, `project_name`, `target_triplet` and `process_path`."""

import os
import re

from ..source.diagnostics import UserError
from ..values.context import Context
from ..values.types import BOOL, INT64, PATH, PROCESS_PATH, PROJECT_NAME, STRING, UINT64, UINT64S
from ..values.value import Value
from .registry import function, only, or_null

_LONGEST = 10_000_000


@function("bool.string", only(BOOL), returns=STRING)
@function("project_name.string", or_null(only(PROJECT_NAME)), returns=STRING)
@function("target_triplet.string", or_null(only("target_triplet")), returns=STRING)
@function("name.string", or_null(only("name")), returns=STRING)
@function("string.string", or_null(only(STRING)), returns=STRING)
def string(value: Value) -> str:
    """The value as a string."""
    return value.type.text(value.data) if value.type and not value.is_null else ""


@function("integer.string", only(INT64, UINT64), UINT64, UINT64, returns=STRING)
def integer_string(number: Value, base: int = 10, width: int = 0) -> str:
    """The number in base 10 or 16, padded with zeros to `width` digits."""
    if base not in (10, 16):
        raise UserError(f"the base must be 10 or 16, not {base}")
    if width > _LONGEST:
        raise UserError(f"the width cannot be more than {_LONGEST}")
    digits = format(abs(number.data), "x" if base == 16 else "d").zfill(width)
    return ("-" if number.data < 0 else "") + ("0x" if base == 16 else "") + digits


@function("integer.integer_sequence", UINT64, UINT64, UINT64, returns=UINT64S, unqualified="always")
def integer_sequence(begin: int, end: int, step: int = 1) -> tuple[int, ...]:
    """The integers from `begin` up to, but without, `end`."""
    if begin >= end:
        return ()
    if step == 0:
        raise UserError("the step cannot be 0")
    if (end - begin) // step > _LONGEST:
        raise UserError(f"a sequence cannot have more than {_LONGEST} elements")
    return tuple(range(begin, end, step))


@function("project_name.base", only(PROJECT_NAME), STRING, returns=STRING)
def project_base(project: Value, extension: str | None = None) -> str:
    """The name without its extension, or without `extension` only, in any case."""
    base, dot, found = str(project.data).rpartition(".")
    wanted = extension is None or extension.lower() == found.lower()
    return base if dot and wanted else str(project.data)


@function("project_name.extension", only(PROJECT_NAME), returns=STRING)
def project_extension(project: Value) -> str:
    """The extension without its dot; empty if there is none."""
    _, dot, extension = str(project.data).rpartition(".")
    return extension if dot else ""


@function("project_name.variable", only(PROJECT_NAME), returns=STRING)
def variable(project: Value) -> str:
    """The name with `_` for each `.`, `-` and `+`, fit to be part of a variable's name."""
    return re.sub(r"[.+-]", "_", project.data)


@function("target_triplet.representation", only("target_triplet"), returns=STRING)
def triplet_representation(triplet: Value) -> str:
    """The triplet with its vendor, even if that is `unknown`."""
    data = triplet.data
    return str(data._replace(vendor=data.vendor or "unknown")) if data.cpu else ""


@function("process_path.recall", only(PROCESS_PATH), returns=PATH)
def recall(program: Value) -> str:
    """The path by which the program was named."""
    return str(program.data)


@function("process_path.effect", only(PROCESS_PATH), returns=PATH)
def effect(program: Value, *, context: Context) -> str:
    """The absolute path of the program."""
    name: str = program.data
    return name and os.path.abspath(context.system.program(name) or name)
