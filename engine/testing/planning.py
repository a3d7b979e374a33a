"""Turning the chosen tests into steps, with only the setups and teardowns that they need."""

import copy
from collections.abc import Container, Iterable

from testscript.scopes import Surroundings
from testscript.tree import Choice, Group, Interlude, Test

from ..base.options import Options
from ..model.cases import Case, Suite
from ..model.steps import Outcome, Step
from ..plan.planner import Planner
from .attempts import Settled, TestStep
from .discovery import LoadedScript, Tested, directory_name
from .formats.script_steps import Choose, Close, Open, ScriptTest, Setup, Teardown
from .settings import Settings, settings_of


class TestPlanner:
    """Gives the steps of tests in source order. `everything` runs groups without tests too."""

    __test__ = False  # Not for pytest to collect.

    def __init__(
        self,
        planner: Planner,
        options: Options,
        chosen: Container[Case],
        cached: Container[Case],
        everything: bool,
    ) -> None:
        self.planner = planner
        self._options = options
        self.chosen = chosen
        self._cached = cached
        self.everything = everything
        self._directories: set[str] = set()

    def plan(self, tested: Iterable[Tested]) -> list[Step]:
        return [step for each in tested for step in self._target(each)]

    def _target(self, tested: Tested) -> list[Step]:
        target = tested.target
        settings = settings_of(target, self._options)
        if tested.case is not None:
            return self._single(tested, tested.case, settings)

        unique = self.planner.unique_name
        opening = Open(unique(f"{target.name} (open)"), (), target.at, "", settings)
        steps: list[Step] = []
        closers = []
        for script in tested.scripts:
            flavor, arguments = script.script.dialect.flavor, self._options.test_arguments
            surroundings = Surroundings(script.view, flavor, settings.runner, arguments)
            scripted = _ScriptPlanner(self, script, surroundings, settings, steps)
            closers += scripted.group(script.script.group, opening.name, None)
        if not closers:
            return steps

        opening.path = target.out + directory_name(target)
        while opening.path in self._directories:
            opening.path += f"-{target.type.name}"
        self._directories.add(opening.path)
        opening.after = self.planner.update(tested.needs)
        closing = Close(unique(f"{target.name} (close)"), (opening.name, *closers), opening)
        return [opening, *steps, closing]

    def _single(self, tested: Tested, case: Case, settings: Settings) -> list[Step]:
        if case not in self.chosen:
            return []
        if settled := self.settled(case):
            return [settled]
        target, after = tested.target, self.planner.update(tested.needs)
        if "test" in target.recipes:
            from .formats.recipe import RecipeTest

            return self.repeats(RecipeTest(case, after, settings, target))
        from .formats.simple import SimpleTest

        return self.repeats(SimpleTest(case, after, settings, target, self._options.test_arguments))

    def settled(self, case: Case) -> Step | None:
        if case.marks.skip is None and case not in self._cached:
            return None
        outcome = Outcome.CACHED if case.marks.skip is None else Outcome.SKIPPED
        step = Settled(case, outcome, case.marks.skip or "")
        step.title, step.name = step.name, self.planner.unique_name(step.name)
        return step

    def repeats(self, step: TestStep) -> list[Step]:
        """Return a step as often as asked. A lock keeps a test from running beside itself."""
        name, step.name = step.name, self.planner.unique_name(step.name)
        if (count := self._options.repeat) == 1:
            step.title = name
            return [step]
        step.marks = step.marks._replace(lock=step.marks.lock | {name})
        step.repeat = count
        steps: list[Step] = [copy.copy(step) for _ in range(count)]
        for number, each in enumerate(steps, 1):
            each.name = self.planner.unique_name(f"{name} ({number} of {count})")
        return steps


class _ScriptPlanner:
    """Each method adds steps, and returns the names of those that the group around must await."""

    def __init__(
        self,
        tests: TestPlanner,
        script: LoadedScript,
        surroundings: Surroundings,
        settings: Settings,
        steps: list[Step],
    ) -> None:
        self._tests = tests
        self._nodes = script.nodes
        self._shared = (surroundings, settings)
        self._steps = steps

    def group(self, group: Group, source: str, branch: int | None) -> list[str]:
        suite, start = self._nodes[id(group)], len(self._steps)
        setup = Setup(self._name(suite, "setup"), source, suite, *self._shared)
        setup.prepare(group.heading.id, group.setup).branch = branch
        self._steps.append(setup)

        states, choices, inner = [setup.name], [], []
        for member in group.members:
            if isinstance(member, Interlude):
                step = Setup(self._name(suite, "variables"), states[-1], suite, *self._shared)
                self._steps.append(step.prepare(None, member.body))
                states.append(step.name)
            elif isinstance(member, Choice):
                if awaited := self._choice(member, suite, states[-1]):
                    choices.append(awaited[0])
                    inner += awaited
            else:
                inner += self._scope(member, states[-1], None)
        runs_anyway = self._tests.everything and not group.members and suite.marks.skip is None
        if not inner and not runs_anyway:
            self._keep_only_settled(start)
            return []

        teardown = Teardown(self._name(suite, "teardown"), states[-1], suite, *self._shared)
        teardown.sources = (*reversed(states), *choices)
        teardown.after = (*states, *inner)
        teardown.body, teardown.end = group.teardown, group.end
        teardown.inline = setup.inline and not group.teardown and not choices
        self._steps.append(teardown)
        return [teardown.name]

    def _scope(self, scope: Test | Group, source: str, branch: int | None) -> list[str]:
        if isinstance(scope, Group):
            return self.group(scope, source, branch)
        case = self._nodes[id(scope)]
        assert isinstance(case, Case)
        if case not in self._tests.chosen:
            return []
        if settled := self._tests.settled(case):
            self._steps.append(settled)
            return []
        steps = self._tests.repeats(ScriptTest(case, scope, source, branch, *self._shared))
        self._steps += steps
        return [step.name for step in steps]

    def _choice(self, choice: Choice, suite: Suite, source: str) -> list[str]:
        start = len(self._steps)
        name = self._name(self._nodes[id(choice.scopes[0])], "condition")
        step = Choose(name, source, suite, *self._shared)
        step.conditions, step.at = choice.conditions, choice.at
        self._steps.append(step)
        inner = [n for i, scope in enumerate(choice.scopes) for n in self._scope(scope, name, i)]
        if not inner:
            self._keep_only_settled(start)
        return inner and [name, *inner]

    def _keep_only_settled(self, start: int) -> None:
        self._steps[start:] = [step for step in self._steps[start:] if isinstance(step, Settled)]

    def _name(self, suite: Suite, piece: str) -> str:
        return self._tests.planner.unique_name(f"{suite.name.removesuffix('@')} ({piece})")
