"""Running tests one at a time in this process, in the order that pytest chooses."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import nullcontext

from ...model.steps import Outcome, Result, Step
from ...schedule.groups import Groups
from ...schedule.locks import LockFiles


class SerialRunner:
    """Sets a group up for the first of its tests, and tears it down after the last one expected."""

    def __init__(self, steps: Sequence[Step], locks: LockFiles | None = None) -> None:
        """`locks` are shared with other processes that run the same steps."""
        self._locks = locks
        self._groups = Groups(steps)
        self._expected: Counter[Step] = Counter()

    def expect(self, test: Step) -> None:
        self._expected.update(self._groups.around(test))

    def set_up(self, step: Step) -> Iterator[tuple[Step, Result]]:
        """Run the setups around a step that have not run. Yield those, and any that has failed."""
        for setup, earlier in self._groups.setups(step):
            result = earlier or self.run(setup)
            if not earlier or result.failure:
                yield setup, result
            if result.failure:
                return

    def run(self, step: Step) -> Result:
        result = Result(Outcome.INTERRUPTED)
        try:
            with self._locks.held_for(step, in_turn=True) if self._locks else nullcontext():
                result = step.run(self._groups.given(step))
        finally:
            self._groups.record(step, result)
        return result

    def leave(self, test: Step) -> list[tuple[Step, Result]]:
        """Tear down the groups in which this was the last test."""
        done: list[tuple[Step, Result]] = []
        for teardown in self._groups.around(test):
            self._expected[teardown] -= 1
            if self._expected[teardown] <= 0:
                done += self._end(teardown)
        return done

    def finish(self) -> list[tuple[Step, Result]]:
        """Tear down every group that is set up."""
        return [done for teardown in self._groups.owed for done in self._end(teardown)]

    def _end(self, teardown: Step) -> list[tuple[Step, Result]]:
        done: list[tuple[Step, Result]] = []
        if abandoned := self._groups.end(teardown, lambda s: done.append((s, self.run(s)))):
            done.append((teardown, abandoned))
        return done

    def abandon(self) -> None:
        """End the processes of every group that is still set up."""
        for teardown in self._groups.owed:
            self._groups.abandon(teardown)
