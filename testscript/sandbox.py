"""`test.sandbox`: working directories away from the sources, and an environment of their own."""

import os
from collections.abc import Callable, Iterable
from typing import Any

from buildscript.expansion.assignment import assign
from buildscript.expansion.expander import Expander
from buildscript.files.system import System
from buildscript.process.spawning import Changes, removal_of_all
from buildscript.shell.tree import Assignment, Directive
from buildscript.source.diagnostics import UserError
from buildscript.source.digests import digest
from buildscript.values.context import Context
from buildscript.values.types import BOOL
from buildscript.values.value import NULL, Value

from .additions import SANDBOX
from .directives import Level
from .directories import discard
from .tree import Group

#: The variables that every sandbox passes on. Nested runs need those of bdoit.
_PASSED = ("PATH", "PWD", "BDOIT_SCOPES", "BDOIT_LOCKS")


def is_sandboxed(script: Group, context: Context) -> bool:
    """Whether a script's first variables, or else its buildfile, ask for a sandbox."""
    first: list[Assignment] = []
    for statement in script.setup:
        if isinstance(statement, Assignment):
            first.append(statement)
        elif not isinstance(statement, Directive):
            break
    level = Level(context)
    for index, assignment in enumerate(first):
        if assignment.name.literal == SANDBOX:
            for earlier in first[:index]:
                level.assign(earlier)
            try:
                return is_on(assign(Expander(level), None, "=", assignment.value))
            except UserError as error:
                raise error.locate(assignment.value.at) from None
    try:
        return is_on(context.lookup(SANDBOX) or NULL)
    except UserError as error:
        raise error.locate(script.at).note("it is set in a buildfile") from None


def is_on(value: Value) -> bool:
    try:
        return bool(value.converted(BOOL).data)
    except UserError:
        raise UserError(f"{SANDBOX} must be true or false, not '{value}'") from None


def root_for(directory: str) -> str:
    """Return the sandbox that stands in for a target's working directory, in every run the same."""
    import tempfile

    name = f"bdoit-{digest(os.getuid(), directory)[:10]}"
    return os.path.join(os.path.realpath(tempfile.gettempdir()), name)


def own_directories(root: str, directory: str) -> dict[str, str]:
    """Return the HOME and the TMPDIR of the scope that works in `directory`.

    Their paths are short, since that of a Unix socket must be.
    """
    stem = root + digest(directory)[:10]
    return {"HOME": f"{stem}-home", "TMPDIR": f"{stem}-tmp"}


def enter(root: str, directory: str, may_exist: bool) -> None:
    """Make a scope's directories. On another machine, there is no sandbox yet to hold them."""
    os.makedirs(root, 0o700, exist_ok=True)
    for path in own_directories(root, directory).values():
        discard(path)
        os.mkdir(path)
    os.makedirs(directory, exist_ok=may_exist)


def leave(root: str, directory: str) -> None:
    for path in (directory, *own_directories(root, directory).values()):
        discard(path)


def environment(root: str, directory: str, passed: Iterable[str]) -> dict[str, str | None]:
    """Return the changes that make our environment a scope's, but for the variables `passed`."""
    changes = removal_of_all()
    changes.update(own_directories(root, directory), LC_ALL="C.UTF-8", TZ="UTC")
    for name in (*_PASSED, *passed):
        if name in os.environ:
            changes.pop(name, None)
    return changes


class SandboxSystem(System):
    """Has `$getenv()` answer with what the sandbox sets, so that HOME is never the user's own."""

    def __init__(self, outer: System, changes: Callable[[], Changes]) -> None:
        self._outer = outer
        self._changes = changes

    def ask(self, question: str, *arguments: Any) -> Any:
        if question == "variable" and (value := self._changes().get(arguments[0])) is not None:
            return value
        return self._outer.ask(question, *arguments)

    def mark_unrepeatable(self) -> None:
        self._outer.mark_unrepeatable()

    def note_command(
        self, arguments: list[str], directory: str, changes: Changes, files: list[str]
    ) -> None:
        self._outer.note_command(arguments, directory, changes, files)
