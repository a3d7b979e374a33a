"""How a builtin declares its options, and how its errors become a message and an exit status."""

from collections.abc import Callable
from types import TracebackType
from typing import NamedTuple

from ..source.diagnostics import UserError
from .call import Call
from .options import parse_options

# The values of each option that was given, by its last spelling without the dashes.
Options = dict[str, list[str]]
Body = Callable[[Call, Options, list[str]], int | None]


class Builtin(NamedTuple):
    body: Body
    flags: dict[str, str]
    valued: dict[str, str]
    verbatim: bool
    error_status: int

    def run(self, call: Call) -> int:
        try:
            options: Options = {}
            operands = call.arguments
            if not self.verbatim:
                if any("\0" in operand for operand in operands):
                    raise UserError("an argument holds a NUL character")
                given, operands = parse_options(operands, self.flags, self.valued)
                for name, value in given:
                    options.setdefault(name, []).append(value)
            return self.body(call, options, operands) or 0
        except BrokenPipeError:
            raise
        except OSError as error:
            complain(call, _reason(error))
        except UserError as error:
            complain(call, error.message)
        return self.error_status


REGISTRY: dict[str, Builtin] = {}


def builtin(
    name: str, *options: str, verbatim: bool = False, error_status: int = 1
) -> Callable[[Body], Body]:
    """Register a builtin with options such as `-n|--quiet` and `-e|--expression SCRIPT`.

    A `verbatim` builtin takes every argument as an operand. The body returns its exit status, None
    for 0, or raises UserError. Scripts compare these messages, so they are worded as in build2.
    """
    flags: dict[str, str] = {}
    valued: dict[str, str] = {}
    for option in options:
        forms, _, value = option.partition(" ")
        spellings = forms.split("|")
        (valued if value else flags).update(dict.fromkeys(spellings, spellings[-1].lstrip("-")))

    def register(body: Body) -> Body:
        REGISTRY[name] = Builtin(body, flags, valued, verbatim, error_status)
        return body

    return register


class Attempt(NamedTuple):
    """A block in which an error of the system is reported as `failure`, with its reason."""

    failure: str

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
            raise UserError(f"{self.failure}: {_reason(error)}") from None


def complain(call: Call, message: str) -> None:
    call.write_error(encode(f"{call.name}: {message}\n"))


def encode(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _reason(error: OSError) -> str:
    reason = error.strerror or str(error)
    return reason[:1].lower() + reason[1:]
