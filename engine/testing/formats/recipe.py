"""Test recipes: `% test` under a target."""

import contextlib

from ...load.outlines import body_of
from ...model.cases import Case
from ...model.steps import Given, Result, TestDetails
from ...model.targets import Target
from ...plan.recipes.scope import Bindings, RecipeScope
from ..attempts import TestStep
from ..planning import TestPlanner
from ..settings import Settings
from .single import SingleTestFormat


class RecipeTest(TestStep):
    def __init__(
        self, case: Case, after: tuple[str, ...], settings: Settings, target: Target
    ) -> None:
        super().__init__(case, after, settings)
        self.recipe = target.recipes["test"]
        self.bindings = Bindings.of(target, "test")

    def attempt(self, given: Given) -> Result:
        scope = RecipeScope(self.bindings)
        scope.outer_deadline = self.settings.test_deadline(given.testing_since)

        def work() -> Result:
            scope.run_to_end(body_of(self.recipe))
            return Result(test=TestDetails(leaks=scope.processes.end()))

        with contextlib.closing(scope):
            return self.conduct(scope, given, work, kept=False)._replace(
                output=scope.shown_output()
            )


class RecipeFormat(SingleTestFormat):
    def step(
        self, planner: TestPlanner, target: Target, case: Case, after: tuple[str, ...]
    ) -> TestStep:
        return RecipeTest(case, after, planner.settings(target), target)


FORMAT = RecipeFormat()
