"""The pseudo-builtins that change how commands run: `env`, `export` and `timeout`'s operand."""

import os
import re
import signal
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..builtins.options import parse_options
from ..process.deadlines import Deadline
from ..process.processes import VARIABLE
from ..process.spawning import removal_of_all
from ..source.diagnostics import UserError, suggestion

if TYPE_CHECKING:
    from .stages import Stage

_UNSET = {"-u": "unset", "--unset": "unset"}
_ENV_FLAGS = {"-s": "success", "--timeout-success": "success", "-i": "empty", "--tty": "tty"}
_ENV_VALUED = {**_UNSET, "-t": "timeout", "--timeout": "timeout", "-c": "cwd", "--cwd": "cwd"}


def apply_settings(stage: "Stage", arguments: list[str]) -> None:
    """Apply the arguments of `env` to the command after it."""
    split = arguments.index("-") if "-" in arguments else len(arguments)
    options, operands = parse_options(arguments[:split], _ENV_FLAGS, _ENV_VALUED)
    changes = dict(stage.changes)
    if ("empty", "") in options:
        changes = removal_of_all() | dict.fromkeys([*changes, "PWD", VARIABLE])
    stage.tty |= ("tty", "") in options
    success = any(name == "success" for name, _ in options)
    if success and all(name != "timeout" for name, _ in options):
        raise UserError("env: --timeout-success needs --timeout")
    for name, value in options:
        if name == "unset":
            changes[_variable_name(value)] = None
        elif name == "timeout" and (limit := seconds(value)):
            stage.deadline = Deadline.after(limit, f"env --timeout {value}", success)
        elif name == "cwd":
            directory = os.path.normpath(os.path.join(stage.directory, value))
            if not value or not os.path.isdir(directory):
                raise UserError(f"env: the directory '{value}' does not exist")
            stage.directory = os.path.join(directory, "")
    stage.changes = changes | _assignments(operands + arguments[split + 1 :])


def export(exports: dict[str, str | None], arguments: list[str]) -> None:
    """Apply the arguments of `export` to the changes that a scope has made so far."""
    options, operands = parse_options(arguments, {}, {**_UNSET, "-c": "clear", "--clear": "clear"})
    for option, name in sorted(options, key=lambda option: option[0]):
        if option == "clear":
            exports.pop(_variable_name(name), None)
        else:
            exports[_variable_name(name)] = None
    exports.update(_assignments(operands))


def seconds(text: str) -> float:
    """Read a timeout. Zero means none."""
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", text):
        raise UserError(f"expected a timeout in seconds instead of '{text}'")
    return float(text)


def timeout_pair(text: str) -> tuple[float | None, float | None]:
    """Read `OUTER`, `OUTER/INNER` or `/INNER`. None is for the one that is left out."""
    outer, _, inner = text.partition("/")
    if not outer and not inner:
        raise UserError(f"expected a timeout in seconds instead of '{text}'")
    return seconds(outer) if outer else None, seconds(inner) if inner else None


def signal_number(name: str) -> int:
    """Read the name of a signal, with or without its SIG."""
    known = signal.Signals.__members__
    if (found := known.get(name) or known.get(f"SIG{name}")) is None:
        spellings = [each if name.startswith("SIG") else each[3:] for each in known]
        hints = suggestion(name.upper(), spellings) or ["a signal is named as TERM or SIGTERM is"]
        raise UserError(f"unknown signal '{name}'", None, hints)
    return found.value


def _variable_name(name: str) -> str:
    if not name or "=" in name:
        raise UserError(f"invalid name of an environment variable: '{name}'")
    return name


def _assignments(arguments: Iterable[str]) -> dict[str, str | None]:
    changes: dict[str, str | None] = {}
    for argument in arguments:
        name, equals, value = argument.partition("=")
        if not equals:
            raise UserError(f"expected NAME=VALUE instead of '{argument}'")
        changes[_variable_name(name)] = value
    return changes
