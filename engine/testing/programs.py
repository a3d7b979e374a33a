"""The program under test, and the variables that a target's tests see."""

from buildscript.source.diagnostics import UserError
from buildscript.values.names import pairs, texts
from buildscript.values.targets import identify
from buildscript.values.types import PATH
from buildscript.values.value import Value

from ..model.targets import Prerequisite, Target
from ..plan.views import BuildfileView

#: The variables that say what a test runs, and on what.
COMMAND_VARIABLES = ("test", "test.options", "test.arguments", "test.input", "test.output")


class ScriptView(BuildfileView):
    """Looks in the tested target, then in the script's, then in the scopes around the script."""

    def __init__(self, tested: Target, script: Target) -> None:
        super().__init__(tested, script)
        self._known: dict[str, Value | None] = {}

    def lookup(self, name: str) -> Value | None:
        if name not in self._known:
            self._known[name] = self._program() if name == "test" else self._find(name)
        return self._known[name]

    def program_target(self) -> Target | None:
        """Return the target that the `test` variable names, if it names one."""
        return named_program(self._find("test"), self.targets[0])

    def _find(self, name: str) -> Value | None:
        tested, script = self.targets
        value = specific(tested, name)
        return script.scope.finish(name, script.original(name) if value is None else value)

    def _program(self) -> Value:
        return PATH(program_path(self._find("test"), self.targets[0]))


def specific(target: Target, name: str) -> Value | None:
    """Return a variable's value if it is set for a target or its pattern, not for a whole scope."""
    value = target.original(name)
    return None if value is None or value is target.scope.original(name) else value


def named_program(value: Value | None, tested: Target) -> Target | None:
    if value is None or not value.names or not value.names[0].type:
        return None
    name, out = next(pairs(value.names))
    scope = tested.scope
    types = tested.workspace.find_scope(scope.out_directory(name.directory)).target_types()
    parts = identify(name, {**types, **scope.target_types()})
    prerequisite = Prerequisite(parts, scope, tested.at, out and out.directory, name.project)
    return tested.workspace.search(prerequisite)


def program_path(value: Value | None, tested: Target) -> str | None:
    """Return the program to run, given the value of the `test` variable."""
    if program := named_program(value, tested):
        return program.file()
    if value is not None and not value.is_empty and str(value) not in ("true", "false"):
        path, *rest = texts(value.names)
        if rest:
            hint = "options and arguments go in test.options and test.arguments"
            raise UserError(
                f"the test variable holds more than a program: {value}", tested.at, [hint]
            )
        return path
    if tested.type.is_a("path_target"):
        return tested.file()
    return tested.directory if tested.type.is_a("dir") else None
