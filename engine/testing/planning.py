"""Turning the chosen tests into steps, with only the setups and teardowns that they need."""

import copy
from collections.abc import Container, Iterable

from ..base.options import Options
from ..model.cases import Case
from ..model.steps import Outcome, Step
from ..model.targets import Target
from ..plan.planner import Planner
from .attempts import Foregone, TestStep
from .sets import Tested
from .settings import Settings, settings_of


class TestPlanner:
    """What each format plans its steps with. `everything` runs groups without tests too."""

    def __init__(
        self,
        builds: Planner,
        options: Options,
        chosen: Container[Case],
        cached: Container[Case],
        everything: bool,
    ) -> None:
        self.builds = builds
        self.options = options
        self.chosen = chosen
        self._cached = cached
        self.everything = everything
        self._directories: set[str] = set()

    def plan(self, targets: Iterable[Tested]) -> list[Step]:
        steps: list[Step] = []
        for tested in targets:
            for format in dict.fromkeys(tests.format for tests in tested.sets):
                steps += format.plan(self, tested, [s for s in tested.sets if s.format is format])
        return steps

    def settings(self, target: Target) -> Settings:
        return settings_of(target, self.options)

    def claim_directory(self, target: Target, wanted: str) -> str:
        """Return a working directory that no other target of this plan has."""
        while wanted in self._directories:
            wanted += f"-{target.type.name}"
        self._directories.add(wanted)
        return wanted

    def foregone(self, case: Case) -> Step | None:
        """Return the step of a test that is not to run, since it is skipped or cached."""
        if case.marks.skip is None and case not in self._cached:
            return None
        outcome = Outcome.CACHED if case.marks.skip is None else Outcome.SKIPPED
        step = Foregone(case, outcome, case.marks.skip or "")
        step.title, step.name = step.name, self.builds.unique_name(step.name)
        return step

    def repeats(self, step: TestStep) -> list[Step]:
        """Return a step as often as asked. A lock keeps a test from running beside itself."""
        name, step.name = step.name, self.builds.unique_name(step.name)
        if (count := self.options.repeat) == 1:
            step.title = name
            return [step]
        step.marks = step.marks._replace(lock=step.marks.lock | {name})
        step.repeat = count
        steps: list[Step] = [copy.copy(step) for _ in range(count)]
        for number, each in enumerate(steps, 1):
            each.name = self.builds.unique_name(f"{name} ({number} of {count})")
        return steps
