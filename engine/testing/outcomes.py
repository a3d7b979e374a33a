"""Feeding the results of a run to the history, as its groups end."""

import time
from collections.abc import Iterable

from ..base.reads import Question
from ..model.cases import Case
from ..model.steps import Kind, Outcome, Result, Step, enclosing_teardowns
from .history import History


class _Group:
    """The tests that have passed in a group, each with the inputs of the groups further in."""

    def __init__(self) -> None:
        self.passed: list[tuple[Case, tuple[Question, ...]]] = []
        self.inputs: dict[Question, None] = {}


class Outcomes:
    """A pass stands only once every teardown around it has passed too."""

    def __init__(self, history: History, steps: Iterable[Step]) -> None:
        self._history = history
        self._teardowns = enclosing_teardowns(steps)
        self._groups: dict[Step, _Group] = {}
        #: When the first step began for each target's tests, all their builds being done.
        self._since: dict[str, int] = {}

    def started(self, step: Step) -> None:
        if subject := step.case or step.suite:
            if subject.target_name not in self._since:
                self._since[subject.target_name] = time.time_ns()
            if step.case:
                self._history.digest(step.case)

    def finished(self, step: Step, result: Result) -> None:
        passed = result.outcome is Outcome.PASSED and not result.test.corrections
        if step.case is not None:
            self._history.record(step.case, result)
            if passed:
                self._pass_outwards(step, [(step.case, ())])
        elif step.kind is Kind.SETUP and (teardown := self._teardowns.get(step.name)):
            self._group(teardown).inputs.update(dict.fromkeys(result.test.inputs))
        elif step.kind is Kind.TEARDOWN:
            group = self._groups.pop(step, _Group())
            if result.outcome.is_failure:
                self._history.count_as_failed(case for case, _ in group.passed)
            elif passed:
                own = (*group.inputs, *result.test.inputs)
                self._pass_outwards(step, [(case, inner + own) for case, inner in group.passed])

    def _group(self, teardown: Step) -> _Group:
        return self._groups.get(teardown) or self._groups.setdefault(teardown, _Group())

    def _pass_outwards(self, step: Step, passed: list[tuple[Case, tuple[Question, ...]]]) -> None:
        if teardown := self._teardowns.get(step.name):
            self._group(teardown).passed += passed
        else:
            for case, around in passed:
                self._history.confirm(case, around, self._since.get(case.target_name, 0))
