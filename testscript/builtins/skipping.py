"""`.skip`"""

from buildscript.builtins.registry import Options, builtin
from buildscript.source.diagnostics import UserError

from ..scopes import Skipped
from . import Use


@builtin(".skip", verbatim=True)
def skip(use: Use, options: Options, operands: list[str]) -> None:
    if not (reason := " ".join(operands).strip()):
        raise use.misuse("expected a reason")
    if not use.scope.may_skip:
        raise UserError("'.skip' belongs in a test, or in the setup of a group")
    raise Skipped(reason)
