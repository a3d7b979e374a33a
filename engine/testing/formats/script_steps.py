"""The steps that run a testscript: the setups and teardowns of its groups, and its tests."""

import os

from buildscript.files.paths import shorten
from buildscript.shell.shell import Exit
from buildscript.shell.tree import Assignment, Body, Condition
from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.source.locations import Location
from testscript import directories
from testscript.scopes import Scope, State, Surroundings, merged
from testscript.tree import Test

from ...model.cases import Case, Suite
from ...model.steps import Given, Kind, Outcome, Result, Step, TestDetails
from ..attempts import ScriptStep, TestStep
from ..settings import Settings

#: The reason of a test that was skipped because its branch was not taken.
NOT_TAKEN = "its condition is false"


def _left_out(state: State | None, branch: int | None) -> Result | None:
    """Return the result for a scope that is not to run, given the state around it."""
    if state is None or (branch is not None and state.branch != branch):
        return Result(Outcome.SKIPPED, reason=NOT_TAKEN)
    if state.exited:
        return Result(Outcome.SKIPPED, reason="the setup of its group exited")
    return None


def _runs_nothing(body: Body) -> bool:
    return all(isinstance(statement, Assignment) for statement in body)


class Open(Step):
    """Makes the directory that the scripts of one target work in."""

    kind = Kind.SETUP
    inline = True

    def __init__(
        self, name: str, after: tuple[str, ...], at: Location | None, path: str, settings: Settings
    ) -> None:
        super().__init__(name, after, at)
        self.path = path
        self.settings = settings

    def perform(self, given: Given) -> Result:
        settings, path = self.settings, directories.find_root(self.path)
        warnings = []
        if os.path.exists(path) and settings.before != "clean":
            message = f"the working directory {shorten(path)}/ is left from an earlier run"
            if settings.before == "fail":
                raise UserError(message, None, ["config.test.output says to fail in that case"])
            if settings.before == "warn":
                warnings.append(Diagnostic("warning", f"{message}; removing it"))
        directories.make_root(path)
        deadline = settings.operation_deadline(given.testing_since)
        state = State(path + "/", outer_deadline=deadline, test_timeouts=settings.test_timeouts)
        return Result(test=TestDetails(state=state), warnings=tuple(warnings))


class Close(Step):
    """Removes what `Open` made."""

    kind = Kind.TEARDOWN
    inline = True

    def __init__(self, name: str, after: tuple[str, ...], opening: Open) -> None:
        super().__init__(name, after, opening.at)
        self.sources = (opening.name,)
        self.keep = opening.settings.keep

    def perform(self, given: Given) -> Result:
        if given.after_failure:
            return Result(Outcome.NOT_RUN)
        if not self.keep and (state := given.states[0]):
            directories.remove_empty(state.directory, self.at, marked=True)
        return Result()


class GroupStep(ScriptStep):
    """A piece of a group. `branch` says which alternative of its source it belongs to, if any."""

    kind = Kind.SETUP
    branch: int | None = None

    def __init__(
        self, name: str, source: str, suite: Suite, surroundings: Surroundings, settings: Settings
    ) -> None:
        super().__init__(name, (source,), suite.at)
        self.sources = (source,)
        self.suite = suite
        self.marks = suite.marks._replace(xfail=None)
        self.surroundings = surroundings
        self.settings = settings

    def scope(self, state: State, in_setup: bool = False) -> Scope:
        scope = Scope(self.surroundings, state, in_setup)
        scope.logs_from = 3
        return scope


class Setup(GroupStep):
    """Runs the setup of a group. With no `id`, it is an interlude of the group that is running."""

    id: str | None = None
    body: Body = ()

    def prepare(self, id: str | None, body: Body) -> "Setup":
        self.id, self.body, self.inline = id, body, _runs_nothing(body)
        return self

    def directories(self, given: Given) -> list[str]:
        outer: State | None = given.states[0]
        return [] if self.id is None or outer is None else [outer.inner(self.id).directory]

    def perform(self, given: Given) -> Result:
        outer = given.states[0]
        if self.id is None and outer is not None and outer.exited:
            return Result(test=TestDetails(state=outer))
        if left_out := _left_out(outer, self.branch):
            return left_out
        assert outer is not None
        scope = self.scope(outer if self.id is None else outer.inner(self.id), in_setup=True)

        def work() -> Result:
            if self.id and not (given.again and os.path.isdir(scope.directory)):
                os.mkdir(scope.directory)
            if not outer.root:
                scope.bind_command()
            state = scope.suspend(exited=scope.run_until_exit(self.body))
            return Result(test=TestDetails(state=state))

        return self.conduct(scope, given, work, kept=True)


class Choose(GroupStep):
    """Runs the conditions of a choice, in the group around it."""

    conditions: tuple[Condition, ...] = ()

    def perform(self, given: Given) -> Result:
        if left_out := _left_out(outer := given.states[0], None):
            return left_out
        assert outer is not None
        scope = self.scope(outer)

        def work() -> Result:
            try:
                taken = (i for i, condition in enumerate(self.conditions) if scope.holds(condition))
                state = scope.suspend(branch=next(taken, None))
            except Exit:
                state = scope.suspend()
            return Result(test=TestDetails(state=state))

        return self.conduct(scope, given, work, kept=True)


class Teardown(GroupStep):
    """Ends a group. After a failure only its processes end, and the rest is kept for a look."""

    kind = Kind.TEARDOWN
    body: Body = ()
    end: Location

    def perform(self, given: Given) -> Result:
        states = [state for state in given.states if state is not None]
        if not states:
            return Result(Outcome.NOT_RUN if given.after_failure else Outcome.SKIPPED)
        scope = self.scope(state := merged(states))
        scope.processes.holdings += state.holdings
        if given.after_failure or self.settings.keep:
            scope.processes.end(patiently=False)
            return Result(Outcome.NOT_RUN if given.after_failure else Outcome.SKIPPED)

        def work() -> Result:
            scope.run_until_exit(self.body)
            leaks = scope.processes.end()
            scope.clean_up(self.end, marked=not state.id_path)
            return Result(test=TestDetails(leaks=leaks)) if leaks else Result()

        return self.conduct(scope, given, work, kept=True)


class ScriptTest(TestStep):
    def __init__(
        self,
        case: Case,
        test: Test,
        source: str,
        branch: int | None,
        surroundings: Surroundings,
        settings: Settings,
    ) -> None:
        super().__init__(case, (source,), settings)
        self.sources = self.after
        self.test = test
        self.branch = branch
        self.surroundings = surroundings

    def attempt(self, given: Given) -> Result:
        outer = given.states[0]
        if left_out := _left_out(outer, self.branch):
            return left_out
        assert outer is not None
        test = self.test
        scope = Scope(self.surroundings, outer.inner(test.heading.id, self._make_directory(outer)))

        def work() -> Result:
            scope.start_test()
            scope.run_until_exit(test.body)
            leaks = scope.processes.end()
            if not self.settings.keep:
                scope.clean_up(test.end)
            return Result(test=TestDetails(leaks=leaks)) if leaks else Result()

        return self.conduct(scope, given, work, kept=True)

    def directories(self, given: Given) -> list[str]:
        id, outer = self.test.heading.id, given.states[0]
        names = (id, *(f"{id}.{number}" for number in range(2, self.repeat + 1)))
        return [] if outer is None else [f"{outer.directory}{name}/" for name in names]

    def _make_directory(self, outer: State) -> str:
        """Return the name of the directory made: the id, unless an earlier repeat kept that one."""
        name = id = self.test.heading.id
        for number in range(2, self.repeat + 1):
            if not os.path.lexists(outer.directory + name):
                break
            name = f"{id}.{number}"
        os.mkdir(outer.directory + name)
        return name
