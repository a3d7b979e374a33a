"""The steps that run a testscript: the setups and teardowns of its groups, and its tests."""

import os
from collections.abc import Callable

from buildscript.files.paths import shorten
from buildscript.process.processes import Worker
from buildscript.shell.failures import Failed
from buildscript.shell.shell import Exit
from buildscript.shell.tree import Assignment, Body, Condition, Directive
from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.source.locations import Location
from testscript import directories
from testscript.execution import ScriptScope
from testscript.reuse import Reusable
from testscript.scopes import Final, Skipped, State, Surroundings, merged
from testscript.tree import Test

from ...model.cases import Case, Suite
from ...model.steps import STEP_ERRORS, Given, Kind, Outcome, Result, Step, TestDetails, failed
from ..attempts import ScriptStep, TestStep
from ..settings import Settings
from .script_endings import end_scope, explained

#: The reason of a test that was skipped because its branch was not taken.
NOT_TAKEN = "its condition is false"


def _left_out(state: State | None, branch: int | None) -> Result | None:
    """Return the result for a scope that is not to run, given the state around it."""
    if state is None or (branch is not None and state.branch != branch):
        return Result(Outcome.SKIPPED, reason=NOT_TAKEN)
    if state.exited:
        return Result(Outcome.SKIPPED, reason="the setup of its group exited")
    return None if state.skipped is None else Result(Outcome.SKIPPED, reason=state.skipped)


def _runs_nothing(body: Body) -> bool:
    return all(isinstance(statement, Assignment) for statement in body)


def _make_directory(state: State, may_exist: bool = False) -> None:
    if state.sandbox:
        from testscript.sandbox import enter

        enter(state.sandbox, state.directory, may_exist)
    elif not (may_exist and os.path.isdir(state.directory)):
        os.mkdir(state.directory)


def _with_leaks(result: Result, scope: ScriptScope) -> Result:
    return result.with_details(leaks=scope.leaks) if scope.leaks else result


class Open(Step):
    """Makes the directory that the scripts of one target work in."""

    kind = Kind.SETUP
    inline = True
    #: Whether a sandbox takes the place of `path`.
    sandboxed = False

    def __init__(
        self, name: str, after: tuple[str, ...], at: Location | None, path: str, settings: Settings
    ) -> None:
        super().__init__(name, after, at)
        self.path = path
        self.settings = settings

    def perform(self, given: Given) -> Result:
        settings, path, warnings = self.settings, self.path, []
        if self.sandboxed:
            from testscript.sandbox import root_for

            path = root_for(path)
        path = directories.find_root(path)
        if os.path.exists(path) and settings.before != "clean":
            message = f"the working directory {shorten(path)}/ is left from an earlier run"
            if settings.before == "fail":
                raise UserError(message, None, ["config.test.output says to fail in that case"])
            if settings.before == "warn" or not (self.sandboxed or directories.was_kept(path)):
                warnings.append(Diagnostic("warning", f"{message}; removing it"))
        directories.make_root(path, 0o700 if self.sandboxed else 0o777)
        deadline = settings.operation_deadline(given.testing_since)
        state = State(path + "/", outer_deadline=deadline, test_timeouts=settings.test_timeouts)
        if self.sandboxed:
            os.mkdir(directory := f"{path}/{os.path.basename(self.path)}/")
            state = state._replace(directory=directory, sandbox=state.directory)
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
        if (state := given.states[0]) is None:
            pass
        elif given.after_failure or self.keep:
            directories.keep_root(state.sandbox or state.directory)
            if state.sandbox and not given.after_failure:
                kept = Diagnostic("info", f"the sandbox is kept in {state.directory}")
                return Result(warnings=(kept,))
        elif state.sandbox:
            directories.discard(state.sandbox)
        else:
            directories.remove_empty(state.directory, self.at, marked=True)
        return Result(Outcome.NOT_RUN) if given.after_failure else Result()


class ScopeStep(ScriptStep):
    """A step that runs in a scope of a testscript."""

    surroundings: Surroundings

    def run_scope(
        self, scope: ScriptScope, given: Given, work: Callable[[], Result], ends: bool = True
    ) -> Result:
        """Do `work`. If that is cut short and the scope `ends` with it, its `.finally` is run."""

        def guarded() -> Result:
            try:
                return _with_leaks(work(), scope)
            except STEP_ERRORS as error:
                if ends and self.settings.debug and self.marks.xfail is None:
                    failure = explained(scope, error, self.at)._replace(directory=scope.directory)
                    return failed(failure).with_details(state=scope.suspend())
                if not ends:
                    raise Failed(explained(scope, error, self.at)) from None
                end_scope(scope, self.at, error)
                raise
            except BaseException as error:
                if ends:
                    end_scope(scope, self.at, error)
                raise

        return _with_leaks(self.conduct(scope, given, guarded, kept=True), scope)

    def resume(self, state: State) -> Result:
        """End a scope that has failed, or whose group has. Its files are left for a look."""
        scope = ScriptScope(self.surroundings, state)
        scope.processes.holdings += state.holdings

        def work() -> Result:
            end_scope(scope, self.at, has_failed=True)
            scope.processes.end(patiently=False)
            return Result(Outcome.NOT_RUN)

        return self.conduct(scope, Given(), work, kept=True)


class GroupStep(ScopeStep):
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

    def scope(self, state: State, in_setup: bool = False) -> ScriptScope:
        scope = ScriptScope(self.surroundings, state, in_setup)
        scope.logs_from = 3
        return scope


class Setup(GroupStep):
    """Runs the setup of a group. With no `id`, it is an interlude of the group that is running."""

    id: str | None = None
    body: Body = ()
    finals: tuple[Directive, ...] = ()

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
            if outer is None or self.id is None or left_out.reason != outer.skipped:
                return left_out
            return left_out.with_details(state=outer.inner(self.id))  # Its tests tell the reason.
        assert outer is not None
        scope = self.scope(outer if self.id is None else outer.inner(self.id), in_setup=True)
        scope.may_skip = True

        def work() -> Result:
            if self.id is not None:
                _make_directory(scope.state, may_exist=given.again or not self.id)
            if not outer.root:
                scope.bind_command()
            return Result(test=TestDetails(state=self._run(scope)))

        return self.run_scope(scope, given, work)

    def _run(self, scope: ScriptScope) -> State:
        """A group's `.finally` counts even if it is not reached, unless the group is skipped."""
        unreached = self.finals
        try:
            exited = scope.run_until_exit(self.body)
        except Skipped as skipped:
            unreached = ()
            return scope.suspend()._replace(skipped=str(skipped))
        finally:
            reached = {final.block.at for final in scope.finals}
            scope.finals += (Final(block) for block in unreached if block.at not in reached)
        return scope.suspend(exited)


class Choose(GroupStep):
    """Runs the conditions of a choice, in the group around it."""

    conditions: tuple[Condition, ...] = ()

    def perform(self, given: Given) -> Result:
        if left_out := _left_out(outer := given.states[0], None):
            if outer is None or outer.skipped is None:
                return left_out
            return left_out.with_details(state=outer._replace(branch=0))
        assert outer is not None
        scope = self.scope(outer)

        def work() -> Result:
            try:
                taken = (i for i, condition in enumerate(self.conditions) if scope.holds(condition))
                state = scope.suspend(branch=next(taken, None))
            except Exit:
                state = scope.suspend()
            return Result(test=TestDetails(state=state))

        return self.run_scope(scope, given, work, ends=False)


class Teardown(GroupStep):
    """Ends a group. After a failure only its `.finally` runs, and its files are kept."""

    kind = Kind.TEARDOWN
    body: Body = ()
    end: Location

    def perform(self, given: Given) -> Result:
        states = [state for state in given.states if state is not None]
        if not states:
            return Result(Outcome.NOT_RUN if given.after_failure else Outcome.SKIPPED)
        state = merged(states)
        if given.after_failure:
            return self.resume(state)
        scope = self.scope(state)
        scope.processes.holdings += state.holdings

        def work() -> Result:
            if not self.settings.keep and state.skipped is None:
                scope.run_until_exit(self.body)
            end_scope(scope, self.at)
            if self.settings.keep:
                scope.processes.end(patiently=False)
                return Result(Outcome.SKIPPED)
            scope.leaks = scope.processes.end()
            if state.skipped is None:
                scope.clean_up(self.end, marked=not state.id_path)
            else:
                scope.remove_whole()
            return Result()

        return self.run_scope(scope, given, work)


class ScriptTest(TestStep, ScopeStep):
    #: Its working directory, if the test before it in the same worker has passed one on.
    _inherited: Reusable | None = None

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
        scope = ScriptScope(
            self.surroundings, outer.inner(test.heading.id, self._directory_name(outer))
        )
        reusable = self._enter(scope.state, given)

        def pass_on() -> bool:
            return bool(reusable and not scope.leaks and _pass_on(reusable, given))

        def work() -> Result:
            result = Result()
            try:
                scope.run_test(test)
            except Skipped as skipped:
                result = Result(Outcome.SKIPPED, reason=str(skipped))
            end_scope(scope, self.at)
            scope.leaks = scope.processes.end()
            if self.settings.keep:
                pass
            elif result.outcome is Outcome.SKIPPED:
                scope.remove_whole()
            else:
                scope.clean_up(test.end, pass_on=pass_on)
            return result

        return self.run_scope(scope, given, work)

    def _enter(self, state: State, given: Given) -> Reusable | None:
        """Have a working directory, and return it if no process can outlast the test in it."""
        inherited, self._inherited = self._inherited, None
        if inherited:
            return inherited
        _make_directory(state)
        is_alone = Worker.current and Worker.current.adopts and not state.outer_holds
        is_wanted = given.claim_next and not state.sandbox and not self.settings.keep
        return Reusable(state.directory) if is_alone and is_wanted else None

    def inherit(self, directory: Reusable, given: Given) -> bool:
        """Take over the directory of another test, if this one is sure to work in it."""
        if self._inherited or self.repeat > 1 or _left_out(given.states[0], self.branch):
            return False
        if directory.move_to(self.directories(given)[0]):
            self._inherited = directory
        return self._inherited is directory

    def directories(self, given: Given) -> list[str]:
        id, outer = self.test.heading.id, given.states[0]
        names = (id, *(f"{id}.{number}" for number in range(2, self.repeat + 1)))
        return [] if outer is None else [f"{outer.directory}{name}/" for name in names]

    def _directory_name(self, outer: State) -> str:
        """Return the id, unless an earlier repeat kept that one."""
        name = id = self.test.heading.id
        for number in range(2, self.repeat + 1):
            if not os.path.lexists(outer.directory + name):
                break
            name = f"{id}.{number}"
        return name


def _pass_on(directory: Reusable, given: Given) -> bool:
    following = given.claim_next and given.claim_next()
    return isinstance(following, ScriptTest) and following.inherit(directory, given)
