"""The one lifecycle of groups of tests, for `b`, doit and pytest.

A group is set up before the first of its tests, and from then on its teardown is owed. If any step
in the group does not pass, the teardown only ends the group's processes.
"""

from collections.abc import Callable, Iterator, Sequence

from buildscript.process.deadlines import now

from ..model.steps import Given, Kind, Result, Step, enclosing_teardowns


class Groups:
    """Is told each result, and says what each step is given and which steps are still owed."""

    def __init__(self, steps: Sequence[Step], verbosity: int = 1) -> None:
        self._verbosity = verbosity
        self._setups = {step.name: step for step in steps if step.kind is Kind.SETUP}
        self._teardowns = enclosing_teardowns(steps)
        #: Those of the setups of the groups that have not ended.
        self._results: dict[str, Result] = {}
        self._owed: dict[Step, None] = {}
        self._failed: set[Step] = set()
        self._since: float | None = None
        self._latest: tuple[tuple[str, ...], Given] | None = None

    def given(self, step: Step) -> Given:
        """The tests of a group get the same object, so that it is sent to a worker only once."""
        if self._latest is None or self._latest[0] != step.sources:
            self._since = self._since or now()
            results = map(self._results.get, step.sources)
            states = tuple(result and result.test.state for result in results)
            given = Given(states, verbosity=self._verbosity, testing_since=self._since)
            self._latest = step.sources, given
        given = self._latest[1]
        return given._replace(after_failure=True) if step in self._failed else given

    def record(self, step: Step, result: Result) -> None:
        if not result.outcome.lets_others_run:
            self.fail(step)
        if step.kind is Kind.SETUP:
            self._results[step.name], self._latest = result, None
            if result.test.state is not None:
                self._owed[self._teardowns[step.name]] = None
        elif step.kind is Kind.TEARDOWN:
            self._owed.pop(step, None)
            self._failed.discard(step)
            self._latest = None
            for name in step.sources:
                self._results.pop(name, None)

    def fail(self, step: Step) -> None:
        """Have the groups around a step end as after a failure, and for a teardown, its own."""
        self._failed.update(self.around(step), [step] if step.kind is Kind.TEARDOWN else ())

    def has_failed(self, teardown: Step) -> bool:
        return teardown in self._failed

    def around(self, step: Step) -> Iterator[Step]:
        """Yield the teardowns of the groups around a step, innermost first."""
        while teardown := self._teardowns.get(step.name):
            yield (step := teardown)

    @property
    def owed(self) -> list[Step]:
        """The teardowns of the groups that are set up, innermost first."""
        return list(reversed(self._owed))

    def setups(self, step: Step) -> list[tuple[Step, Result | None]]:
        """Return the setups that lead to a step, outermost first, with their results so far."""
        chain = []
        while step.sources:
            chain.append(step := self._setups[step.sources[0]])
        return [(setup, self._results.get(setup.name)) for setup in reversed(chain)]

    def end(self, teardown: Step, run: Callable[[Step], object]) -> Result | None:
        """End a group out of turn, unless it has ended. `run` performs and records a step.

        If the group has to be abandoned, return the result of that.
        """
        if teardown not in self._owed:
            return None
        # Variables that are set between the tests of a group are also for its teardown.
        for setup, result in self.setups(teardown):
            if result is None and teardown not in self._failed:
                run(setup)
        if teardown not in self._failed:
            run(teardown)
        return self.abandon(teardown) if teardown in self._owed else None

    def abandon(self, teardown: Step) -> Result:
        """End a group here and now as after a failure, which leaves its files."""
        self.fail(teardown)
        self.record(teardown, result := teardown.run(self.given(teardown)))
        return result
