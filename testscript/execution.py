"""Running what only testscripts have: tests, helpers, `.finally` blocks and their own builtins."""

from collections.abc import Callable
from functools import partial

from buildscript.builtins.call import Call
from buildscript.process.deadlines import Deadline, earliest
from buildscript.shell.commands import Pipe
from buildscript.shell.failures import Failed, Failure
from buildscript.shell.plain import spelled_out
from buildscript.shell.stages import Stage
from buildscript.shell.tree import CommandLine, Directive, PlainCommand
from buildscript.source.diagnostics import NESTING_LIMIT, Note, UserError
from buildscript.source.locations import Location
from buildscript.values.value import Value

from .scopes import Final, Scope, State, Surroundings
from .tree import Helper, Row, Test

#: The time limit of each `.finally` block.
FINALLY_SECONDS = 10.0


class ScriptScope(Scope):
    rows: tuple[Row, ...] = ()
    _is_test = False

    def __init__(self, surroundings: Surroundings, state: State, in_setup: bool = False) -> None:
        super().__init__(surroundings, state, in_setup)
        self.helpers = surroundings.helpers
        self._own_helpers: dict[str, Helper] = {}
        #: Those of the helper that is running, and the calls that have led to it.
        self._parameters: dict[str, Value] = {}
        self._calls: list[Note] = []

    @property
    def is_parameterized(self) -> bool:
        return bool(self.rows or self._parameters)

    def lookup(self, name: str) -> Value | None:
        return self._parameters.get(name) or super().lookup(name)

    def set_variable(self, name: str, value: Value) -> None:
        if name in self._parameters:
            self._parameters[name] = value
        else:
            super().set_variable(name, value)

    def builtin(self, name: str, stage: Stage) -> Callable[[Call], int] | None:
        if name.startswith(".") and "/" not in name:
            from . import builtins

            if name in builtins.USAGES:
                return partial(builtins.run, self, stage)
        return super().builtin(name, stage)

    def run_directive(self, directive: Directive) -> None:
        if directive.name == "finally":
            self.finals.append(Final(directive, dict(self._parameters)))
            return
        if not self._is_test:
            raise UserError("'.define' belongs directly in a group, or in a test", directive.at)
        from .helpers import define

        define(self._own_helpers, directive)
        self.helpers = {**self.helpers, **self._own_helpers}

    def run_plain(self, line: PlainCommand) -> None:
        if self.helpers:
            return self.run_command_line(spelled_out(line, self.flavor))
        return super().run_plain(line)

    def run_command_line(self, line: CommandLine) -> None:
        if self.helpers:
            from .helpers import bind, called_by

            if helper := called_by(line, self.helpers):
                return self._call(helper, bind(helper, line, self.expander), line.at)
        return super().run_command_line(line)

    def pipes_of(self, line: CommandLine) -> list[Pipe]:
        if self.helpers:
            from .helpers import called_by, misplaced

            if helper := called_by(line, self.helpers):
                raise misplaced(helper, line)
        return super().pipes_of(line)

    def _call(self, helper: Helper, parameters: dict[str, Value], at: Location) -> None:
        from .helpers import call_notes

        if len(self._calls) == NESTING_LIMIT:
            hint = f"for a program of this name, write ^{helper.name}"
            raise UserError(f"more than {NESTING_LIMIT} calls of helpers are nested", at, [hint])
        outer, depth = self._parameters, len(self._calls)
        self._parameters = parameters
        self._calls.append(Note(f"in this call of '{helper.name}'", at))
        try:
            self.run(helper.body)
            self._calls.pop()
        except (Failed, UserError) as error:
            if depth:
                raise  # The outermost call names them all.
            failure = error.failure if isinstance(error, Failed) else Failure(error.diagnostic)
            raise Failed(failure.noting(call_notes(self._calls))) from None
        finally:
            self._parameters = outer
            if not depth:
                self._calls.clear()

    def run_test(self, test: Test) -> None:
        if timeouts := self.state.test_timeouts:
            self.outer_deadline = earliest(self.outer_deadline, *(t.start() for t in timeouts))
        self.rows, self.may_skip, self._is_test = test.rows, True, True
        for row in test.rows:
            for name, value in row.variables.items():
                self.set_variable(name, value)
        self.run_until_exit(self.surroundings.before + test.body)

    def run_final(self, final: Final) -> None:
        """Run a `.finally` block, whatever has happened to the scope's time or to the run."""
        halt, self.halt = self.halt, None
        origin = "that of a .finally block; a timeout command in the block sets another"
        self.outer_deadline, self.own_deadline = None, Deadline.after(FINALLY_SECONDS, origin)
        self._parameters, self.may_skip = dict(final.parameters), False
        try:
            self.run_until_exit(final.block.body)
        finally:
            self.halt, self._parameters = halt, {}
