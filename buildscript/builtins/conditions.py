"""The builtins that answer with their exit status alone."""

import stat

from ..files.paths import bare
from ..source.diagnostics import UserError
from .call import Call
from .operands import file_type, refuse_extra, resolve
from .registry import Attempt, Options, builtin


@builtin("true", verbatim=True)
def true(call: Call, options: Options, operands: list[str]) -> int:
    return 0


@builtin("false", verbatim=True)
def false(call: Call, options: Options, operands: list[str]) -> int:
    return 1


@builtin("test", "-f|--file", "-d|--directory", error_status=2)
def test(call: Call, options: Options, operands: list[str]) -> int:
    if not options:
        raise UserError("say what to look for: -f for a file, or -d for a directory")
    if len(options) > 1:
        raise UserError("-f and -d exclude each other")
    if not operands:
        raise UserError("expected a path to look at")
    path = bare(resolve(call, operands[0]))
    refuse_extra(operands)
    with Attempt(f"cannot look at '{path}'"):
        return 0 if file_type(path) == (stat.S_IFREG if "file" in options else stat.S_IFDIR) else 1
