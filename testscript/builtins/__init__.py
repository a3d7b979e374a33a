"""The builtins that only testscripts have, which start with a dot and act on their scope.

Unlike the others, they do not complain on stderr: a misuse is an error at its line.
"""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from buildscript.builtins.call import Call
from buildscript.builtins.registry import REGISTRY
from buildscript.shell.stages import Stage
from buildscript.source.diagnostics import UserError

if TYPE_CHECKING:
    from ..scopes import Scope

#: The module of each, and how it is written.
USAGES = {
    ".file": ("files", "[-x] PATH <<END"),
    ".copy": ("files", "DIR [TO]"),
    ".compare": ("files", "ACTUAL EXPECTED"),
    ".skip": ("skipping", "REASON"),
    ".start": ("servers", "[--tty] NAME COMMAND..."),
    ".expect": ("servers", "[-t SECONDS] [--regex] NAME TEXT, or .expect NAME --port N"),
    ".send": ("servers", "[-n] NAME TEXT"),
    ".signal": ("servers", "NAME SIGNAL"),
    ".wait": ("servers", "NAME"),
}


class Use(NamedTuple):
    """One run of such a builtin."""

    scope: "Scope"
    stage: Stage
    call: Call

    def misuse(self, problem: str) -> UserError:
        name = self.call.name
        return UserError(f"{name}: {problem}", self.call.at, [f"write {name} {USAGES[name][1]}"])

    def require(self, operands: list[str], least: int, most: int | None = None) -> None:
        if len(operands) < least:
            raise self.misuse("too few arguments")
        if len(operands) > (most or least):
            error = self.misuse(f"unexpected argument '{operands[most or least]}'")
            raise error.note("quote an argument that holds a space")


def run(scope: "Scope", stage: Stage, call: Call) -> int:
    use, command = Use(scope, stage, call), stage.command
    import_module(f".{USAGES[call.name][0]}", __name__)
    builtin = REGISTRY[call.name]
    # A check of what they never print could not fail, or never pass.
    if call.name != ".wait" and any(command.streams[1:]):
        error = use.misuse("it prints nothing, so its output cannot be redirected")
        if call.name == ".start":
            error.note("check what the program prints with .expect or .wait")
        raise error
    if call.name not in (".file", ".start") and command.streams[0]:
        raise use.misuse("it reads no input")
    try:
        options, operands = builtin.parse(call.arguments)
    except UserError as error:
        raise use.misuse(error.message) from None
    try:
        return builtin.body(use, options, operands) or 0
    except BrokenPipeError:
        return 0
    except OSError as error:
        from buildscript.files.paths import shorten

        path = f"{shorten(str(error.filename))}: " if error.filename else ""
        raise UserError(f"{call.name}: {path}{error.strerror or error}", call.at) from None
    except UserError as error:
        raise error.locate(call.at) from None
