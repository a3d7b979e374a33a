"""Running tests one at a time in this process, in an order that somebody else chooses."""

from collections import Counter
from collections.abc import Iterable, Iterator
from time import time

from ..model.steps import Given, Outcome, Result, Step


class Stepper:
    """Sets a group up for the first of its tests, and tears it down after the last one expected."""

    def __init__(self, steps: Iterable[Step]) -> None:
        self._steps = {step.name: step for step in steps}
        #: For each step, the teardown of the group that it is in.
        self._teardowns = {n: s for s in self._steps.values() if s.always for n in s.after}
        self._expected: Counter[Step] = Counter()
        self._results: dict[str, Result] = {}
        self._troubled: set[Step] = set()
        self._since: float | None = None

    def expect(self, test: Step) -> None:
        self._expected.update(self._around(test))

    def set_up(self, step: Step) -> Iterator[tuple[Step, Result]]:
        """Run the setups around a step that have not run. Yield those, and any that has failed."""
        chain = [step]
        while chain[-1].sources:
            chain.append(self._steps[chain[-1].sources[0]])
        for setup in reversed(chain[1:]):
            if is_new := setup.name not in self._results:
                self._results[setup.name] = self.run(setup)
            result = self._results[setup.name]
            if is_new or result.failure:
                yield setup, result
            if result.failure:
                return

    def run(self, step: Step) -> Result:
        self._since = self._since or time()
        states = tuple(self._results.get(name, Result()).state for name in step.sources)
        result = Result(Outcome.INTERRUPTED)
        try:
            result = step.run(Given(states, step in self._troubled, testing_since=self._since))
        finally:
            if not result.outcome.lets_others_run:
                self._troubled.update(self._around(step))
        return result

    def leave(self, test: Step) -> Iterator[tuple[Step, Result]]:
        """Tear down the groups in which this was the last test."""
        for teardown in self._around(test):
            self._expected[teardown] -= 1
            if self._expected[teardown] <= 0 and self._is_owed(teardown):
                # Variables that are set between the tests of a group are also for its teardown.
                if teardown not in self._troubled:
                    yield from self.set_up(teardown)
                yield teardown, self._tear_down(teardown)

    def abandon(self) -> None:
        """End the processes of every group that is still set up."""
        for step in self._steps.values():
            if step.always and self._is_owed(step):
                self._troubled.add(step)
                self._tear_down(step)

    def _is_owed(self, teardown: Step) -> bool:
        return any(name in self._results for name in teardown.sources)

    def _tear_down(self, teardown: Step) -> Result:
        result = self.run(teardown)
        self._troubled.discard(teardown)
        for name in teardown.sources:
            self._results.pop(name, None)
        return result

    def _around(self, step: Step) -> Iterator[Step]:
        """Yield the teardowns of the groups around a step, innermost first."""
        while teardown := self._teardowns.get(step.name):
            yield (step := teardown)
