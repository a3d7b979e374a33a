"""The steps of one run, as the scheduler takes them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..model.steps import Kind, Step

#: Tests that take fewer seconds keep their source order.
_LONG = 0.1
#: The lowest goes first: minus the seconds that a step is expected to take, and its position.
Priority = tuple[float, int]


class Plan(NamedTuple):
    """Each step is listed after those that it waits for."""

    steps: Sequence[Step]
    #: Builds that run only if a step finds that it reads one of their files.
    on_demand: Sequence[Step] = ()
    #: How long each test took last time.
    durations: Mapping[Step, float] = {}

    @property
    def every(self) -> list[Step]:
        return [*self.steps, *self.on_demand]

    def priorities(self, in_order: bool) -> dict[Step, Priority]:
        """Builds go first, then the longest tests with their setups, then all in source order.

        Teardowns go at once, so that few groups hold their resources at a time.
        """
        steps = self.every
        if in_order:
            return {step: (0, position) for position, step in enumerate(steps)}
        longest = {s.name: seconds for s, seconds in self.durations.items() if seconds >= _LONG}
        for step in reversed(steps):
            if step.name in longest and step.sources:
                longest[step.sources[0]] = max(longest[step.name], longest.get(step.sources[0], 0))
        urgent = (Kind.BUILD, Kind.GATE, Kind.TEARDOWN)
        return {
            step: (-float("inf") if step.kind in urgent else -longest.get(step.name, 0), position)
            for position, step in enumerate(steps)
        }
