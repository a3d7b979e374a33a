"""What the formats share in which a target is one test, with no file of its own."""

from collections.abc import Sequence

from buildscript.values.context import Context

from ...model.cases import Case
from ...model.steps import Step
from ...model.targets import Target
from ..attempts import TestStep
from ..planning import TestPlanner
from ..sets import Tested, TestFormat, TestSet
from ..settings import marks_of, tags_of


class SingleTestFormat(TestFormat):
    def step(
        self, planner: TestPlanner, target: Target, case: Case, after: tuple[str, ...]
    ) -> TestStep:
        raise NotImplementedError

    def read(self, target: Target, file: Target | None, context: Context) -> TestSet:
        tests = TestSet(self, target, None, context)
        tags, marks = (tags_of(target),), marks_of(context, target)
        tests.suites.append(Case(target.name, "", target.at, "", tags, marks))
        return tests

    def plan(self, planner: TestPlanner, tested: Tested, sets: Sequence[TestSet]) -> list[Step]:
        (case,) = sets[0].cases
        if case not in planner.chosen:
            return []
        if foregone := planner.foregone(case):
            return [foregone]
        after = planner.builds.update(tested.needs)
        return planner.repeats(self.step(planner, tested.target, case, after))
