"""What the steps of the test operation share: turning a run into a result, and retrying."""

from collections.abc import Callable
from functools import lru_cache

from buildscript.shell.failures import LEFT_RUNNING, Failure
from buildscript.shell.shell import Shell
from buildscript.source.diagnostics import UserError
from testscript.directories import discard
from testscript.scopes import State

from ..base.reads import Question
from ..model.cases import Case
from ..model.steps import (
    STEP_ERRORS,
    Given,
    Kind,
    Outcome,
    Result,
    Step,
    failed,
    failure_of,
    remove_files,
)
from .inputs import TestInputs
from .settings import Settings

_PASS = Result()


class ScriptStep(Step):
    """A step that runs commands in a shell."""

    settings: Settings

    def conduct(self, shell: Shell, given: Given, work: Callable[[], Result], kept: bool) -> Result:
        """Do `work` in `shell`. If it fails, its processes end, and its directory may be `kept`."""
        shell.verbosity, shell.halt = given.verbosity, given.halt
        if self.settings.accept and self.marks.xfail is None:
            shell.corrections = []
        shell.recorder = inputs = TestInputs(shell.cleanups.root)
        try:
            result = work()
        except STEP_ERRORS as error:
            leaks = shell.processes.end(patiently=False)
            failure = failure_of(error, self.at)
            if self.case and not shell.flavor.draft and _is_line_of_block(self.case):
                failure = _with_syntax_hint(failure)
            result = failed(failure._replace(directory=shell.directory) if kept else failure)
            result = result.with_details(leaks=leaks)
            if self.settings.debug and self.case:
                state = State(shell.directory, exports=dict(shell.environment))
                result = result.with_details(state=state)
        except BaseException:
            shell.processes.end(patiently=False)
            raise
        if result.test.leaks and self.settings.fail_leaks and result.failure is None:
            leaked = UserError(LEFT_RUNNING, self.at, result.test.leaks)
            directory = shell.directory if kept and self.settings.keep else None
            failure = Failure(leaked.diagnostic, directory=directory)
            result = failed(failure).with_details(leaks=result.test.leaks)
        if inputs.questions:
            result = _with_inputs(result, tuple(inputs.questions))
        if shell.log or shell.corrections:
            corrections = tuple(shell.corrections or ())
            result = result.with_details(corrections=corrections)
            result = result._replace(commands=tuple(shell.log))
        return result


class TestStep(ScriptStep):
    """A test of any kind, which is tried again and judged as its marks say."""

    kind = Kind.TEST
    #: How many times the test is run in all.
    repeat = 1

    def __init__(self, case: Case, after: tuple[str, ...], settings: Settings) -> None:
        super().__init__(case.name, after, case.at)
        self.case = case
        self.marks = case.marks
        self.settings = settings

    def attempt(self, given: Given) -> Result:
        raise NotImplementedError

    def perform(self, given: Given) -> Result:
        result = self.attempt(given)
        if self.marks.xfail is not None:
            return self._expected_to_fail(result, self.marks.xfail)
        retries = self.settings.retries if self.marks.retries is None else self.marks.retries
        earlier: list[Failure] = []
        while result.failure is not None and len(earlier) < retries and not self.settings.debug:
            earlier.append(_without_directory(result.failure))
            leaks, result = result.test.leaks, self.attempt(given)
            result = result.with_details(leaks=leaks + result.test.leaks)
        if not earlier:
            return result
        if result.outcome is not Outcome.PASSED:
            return result.with_details(earlier=tuple(earlier))
        if self.settings.fail_flaky:
            reason = f"flaky: it passed at try {len(earlier) + 1}"
            first, *others = earlier
            flaky = failed(first)._replace(reason=reason)
            return flaky.with_details(earlier=tuple(others), leaks=result.test.leaks)
        return result._replace(outcome=Outcome.FLAKY).with_details(earlier=tuple(earlier))

    def _expected_to_fail(self, result: Result, reason: str) -> Result:
        if result.failure is not None:
            remove_files(saved.path for saved in result.failure.saved)
            earlier = (_without_directory(result.failure._replace(saved=())),)
            result = result._replace(outcome=Outcome.XFAILED, failure=None, reason=reason)
            return result.with_details(earlier=earlier)
        if result.outcome is not Outcome.PASSED:
            return result
        error = UserError("the test passed, but is marked to fail", self.at, [f"xfail: {reason}"])
        return result._replace(outcome=Outcome.FAILED, failure=Failure(error.diagnostic))


class Foregone(Step):
    """A test whose outcome is known without running it."""

    kind = Kind.TEST
    inline = True

    def __init__(self, case: Case, outcome: Outcome, reason: str = "") -> None:
        super().__init__(case.name, (), case.at)
        self.case = case
        self.result = Result(outcome, reason=reason)

    def perform(self, given: Given) -> Result:
        return self.result


def _with_inputs(result: Result, inputs: tuple[Question, ...]) -> Result:
    return _plain_pass(inputs) if result == _PASS else result.with_details(inputs=inputs)


@lru_cache(maxsize=16)
def _plain_pass(inputs: tuple[Question, ...]) -> Result:
    """Most tests come to the same result as the one before."""
    return _PASS.with_details(inputs=inputs)


def _without_directory(failure: Failure) -> Failure:
    if (directory := failure.directory) is not None:
        if failure.saved:
            from buildscript.shell.saving import moved_out

            failure = moved_out(failure)
        discard(directory)
    return failure._replace(directory=None)


def _is_line_of_block(case: Case) -> bool:
    """Whether a test is an unnamed line in `{ }`, in a script that does not ask for syntax 1."""
    at, group = case.at, case.parent and case.parent.at
    if not (at and group and group.text.strip() == "{" and at.text.strip() != "{"):
        return False
    is_inner = case.parent is not None and case.parent.parent is not None
    is_unnamed = case.id_path.rpartition("/")[2] == str(at.line)
    return is_inner and is_unnamed and "testscript.syntax" not in at.source.text


def _with_syntax_hint(failure: Failure) -> Failure:
    notes = [
        "in syntax 1, each line in { } is a test of its own, in a directory of its own",
        "to make the block one test, start the script with testscript.syntax = 2",
    ]
    return failure.noting(notes)
