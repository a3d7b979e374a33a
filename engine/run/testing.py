"""The test operation of a session: choose, plan, run, and remember."""

from collections import Counter
from collections.abc import Callable, Container, Sequence
from typing import TYPE_CHECKING

from buildscript.shell.failures import Correction

from ..base.options import NothingSelected
from ..model.cases import Case
from ..model.events import Event, Finished, Notice, Planned, Started
from ..model.steps import Step
from ..model.targets import Target
from ..plan.matching import match_all
from ..plan.planner import Planner
from ..select.selection import Chosen, Selection
from ..testing.discovery import Discovery, tested_targets
from ..testing.formats.script_steps import NOT_TAKEN
from ..testing.history import History
from ..testing.outcomes import Outcomes
from ..testing.planning import TestPlanner
from ..testing.sets import Tested

if TYPE_CHECKING:
    from .session import Session


class Testing:
    """The tests that some goals have, and which of them are chosen."""

    def __init__(
        self,
        session: "Session",
        goals: Sequence[Target],
        wanted: Callable[[Target, Target], bool] | None = None,
    ) -> None:
        self._session = session
        self._goals = goals
        workspace, options = session.workspace, session.options
        selection = Selection(options.criteria)
        match_all(workspace, goals)
        errors = session.errors
        self._discovery = discovery = Discovery(session.update_now, session.report, wanted, goals)
        try:
            self.chosen = selection.choose(workspace, tested_targets(goals), discovery.read)
        except NothingSelected:
            if session.errors == errors:
                raise
            self.chosen = Chosen([], narrowed=True)  # The tests may be in a script with an error.
        session.control.failures += session.errors - errors
        self._history = History(self.chosen.found, discovery.tested, options)
        self._corrections: list[Correction] = []
        #: For each name that tests in several branches share, how many are still to be heard of.
        self._shared_names: Counter[str] = Counter()
        self._reported: set[str] = set()

    @property
    def tested(self) -> list[Tested]:
        """The targets whose tests were read, each with its scripts and what it needs built."""
        return self._discovery.tested

    def plan(self, cached: Container[Case] = ()) -> tuple[Planner, list[Step]]:
        """Return the planner that holds the build steps, and the steps of the tests."""
        planner, chosen = Planner(self._session.workspace), self.chosen
        cases = {found.case for found in chosen.found}
        tests = TestPlanner(planner, self._session.options, cases, cached, chosen.with_empty_groups)
        return planner, tests.plan(self._discovery.tested)

    def run(self) -> None:
        session, history = self._session, self._history
        planner, steps = self.plan()
        if session.options.cached:
            # Whether a program is unchanged is only known once it is built.
            session.execute(planner)
            fresh = () if session.errors else (f.case for f in self.chosen.found)
            planner, steps = self.plan(set(filter(history.is_cached, fresh)))
        self._outcomes = None if session.options.dry_run else Outcomes(history, steps)
        names = Counter(found.case.name for found in self.chosen.found)
        repeat = session.options.repeat
        self._shared_names = Counter({name: n * repeat for name, n in names.items() if n > 1})
        durations = {s: seconds for s in steps if s.case and (seconds := history.seconds(s.case))}
        session.execute(planner, steps, listener=self._handle, durations=durations)
        session.after_tests()
        if self._corrections and not session.control.interrupts:
            from ..testing.accepting import accept

            for diagnostic in accept(self._corrections):
                session.emit(Notice(diagnostic))

    def _handle(self, event: Event) -> None:
        if type(event) is Finished:
            step, result = event
            self._corrections += result.test.corrections
            is_shared = step.case is not None and step.case.name in self._shared_names
            if step.case and is_shared and self._is_redundant(step.case.name, event):
                return
            if self._outcomes:
                self._outcomes.finished(step, result)
        elif type(event) is Started and self._outcomes:
            self._outcomes.started(event.step)
        elif type(event) is Planned and self._shared_names:
            # Of the tests that share a name, only one will be reported.
            one = {step.case.name: step.case for step in event.steps if step.case}
            steps = (
                step for step in event.steps if not step.case or one[step.case.name] is step.case
            )
            event = event._replace(steps=tuple(steps))
        self._session.emit(event)

    def _is_redundant(self, name: str, event: Finished) -> bool:
        """Whether this test did not run, and another of its name is reported in its place."""
        self._shared_names[name] -= 1
        ran = event.result.reason != NOT_TAKEN and bool(event.result.seconds)
        if not ran and (self._shared_names[name] or name in self._reported):
            return True
        self._reported.add(name)
        return False
