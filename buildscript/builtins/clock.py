"""The builtins that tell the time and wait for it to pass."""

import re
import time

from ..source.diagnostics import UserError
from .call import Call
from .operands import refuse_extra
from .registry import Options, builtin, encode

_DEFAULT_FORMAT = "+%a %b %e %H:%M:%S %Z %Y"
_SPECIFIER = re.compile(r"%\[(?:([^N]?)N\])?|%[-_0^#]?[0-9]{0,3}[EO]?[!-~]")


@builtin("date", "-u|--utc")
def date(call: Call, options: Options, operands: list[str]) -> None:
    format = operands[0] if operands else _DEFAULT_FORMAT
    if not format.startswith("+"):
        raise UserError(f"a format starts with +, and '{format}' does not")
    refuse_extra(operands)
    seconds, nanoseconds = divmod(time.time_ns(), 10**9)
    now = time.gmtime(seconds) if "utc" in options else time.localtime(seconds)

    def expand(specifier: re.Match[str]) -> str:
        if specifier[0] == "%[":
            raise UserError(f"a %[ in '{format}' is not closed by N]")
        if specifier[1] is None:
            return time.strftime(specifier[0], now)
        return f"{specifier[1]}{nanoseconds:09}" if nanoseconds else ""

    call.write(encode(_SPECIFIER.sub(expand, format[1:]) + "\n"))


@builtin("sleep")
def sleep(call: Call, options: Options, operands: list[str]) -> None:
    if not operands:
        raise UserError("expected a number of seconds")
    if not re.fullmatch(r"[ \t]*[0-9]{1,20}", operands[0]) or int(operands[0]) >= 2**64:
        raise UserError(f"'{operands[0]}' is not a whole number of seconds")
    refuse_extra(operands)
    call.timer.sleep(int(operands[0]))
