"""How a builtin declares its options, and how its errors become a message and an exit status."""

from collections.abc import Callable
from types import TracebackType
from typing import Any, NamedTuple, TypeVar

from ..source.diagnostics import UserError
from .call import Call
from .options import parse_options

# The values of each option that was given, by its last spelling without the dashes.
Options = dict[str, list[str]]
_Body = TypeVar("_Body", bound=Callable[[Any, Options, list[str]], int | None])


class Builtin(NamedTuple):
    #: It takes a Call, or in a testscript's own builtins, more than that.
    body: Callable[[Any, Options, list[str]], int | None]
    flags: dict[str, str]
    valued: dict[str, str]
    verbatim: bool
    error_status: int

    def parse(self, arguments: list[str]) -> tuple[Options, list[str]]:
        options: Options = {}
        if not self.verbatim:
            if any("\0" in argument for argument in arguments):
                raise UserError("an argument holds a NUL character")
            given, arguments = parse_options(arguments, self.flags, self.valued)
            for name, value in given:
                options.setdefault(name, []).append(value)
        return options, arguments

    def run(self, call: Call) -> int:
        try:
            return self.body(call, *self.parse(call.arguments)) or 0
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
) -> Callable[[_Body], _Body]:
    """Register a builtin with options such as `-n|--quiet` and `-e|--expression SCRIPT`.

    A `verbatim` builtin takes every argument as an operand. The body returns its exit status, None
    for 0, or raises UserError.
    """
    flags: dict[str, str] = {}
    valued: dict[str, str] = {}
    for option in options:
        forms, _, value = option.partition(" ")
        spellings = forms.split("|")
        (valued if value else flags).update(dict.fromkeys(spellings, spellings[-1].lstrip("-")))

    def register(body: _Body) -> _Body:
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
