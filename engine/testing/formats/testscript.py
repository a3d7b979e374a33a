"""Testscripts as a format: reading one into groups and tests, and planning their steps."""

import os
from collections.abc import Iterator, Sequence

from buildscript.source.diagnostics import UserError
from buildscript.values.context import Context
from testscript.directories import find_root, is_marked
from testscript.execution import FINALLY_SECONDS
from testscript.loading import dialect_named, load_script, script_id
from testscript.scopes import Surroundings
from testscript.tree import Choice, Dialect, Group, Interlude, Script, Test

from ...model.cases import Case, Suite
from ...model.scopes import Project
from ...model.steps import Step
from ...model.targets import Target
from ..attempts import Foregone
from ..planning import TestPlanner
from ..sets import Tested, TestFormat, TestSet
from ..settings import Settings, marks_of, tags_of
from .script_steps import Choose, Close, Open, ScriptTest, Setup, Teardown


class ScriptSet(TestSet):
    def __init__(self, target: Target, file: Target, context: Context, script: Script) -> None:
        super().__init__(FORMAT, target, file, context)
        self.script = script
        self.sources, self.inputs = script.sources, script.inputs
        group, tags, marks = script.group, (tags_of(target, file),), marks_of(context, target)
        outermost = Suite(target.name, group.heading.id, group.at, "", tags, marks)
        #: The node of each group and test, by the `id()` of its syntax.
        self.nodes = {id(group): outermost}
        self._add(group, outermost)
        self.suites += self.nodes.values()

    def _add(self, group: Group, parent: Suite) -> None:
        for member in group.members:
            for scope in member.scopes if isinstance(member, Choice) else (member,):
                if isinstance(scope, Test | Group):
                    self.nodes[id(scope)] = node = _node(scope, parent)
                    if isinstance(scope, Group):
                        self._add(scope, node)


class TestscriptFormat(TestFormat):
    def check(self, target: Target, files: Sequence[Target]) -> None:
        ids = [script_id(file.file()) for file in files]
        if len(ids) > 1 and ("" in ids or len(set(ids)) < len(ids)):
            hint = "a file called testscript must be its only script, and no two may share a name"
            raise UserError(f"the scripts of {target.name} would share a directory", None, [hint])

    def read(self, target: Target, file: Target | None, context: Context) -> TestSet:
        assert file is not None
        workspace = target.workspace
        source = workspace.reads.read(file.file(), workspace.warn, file.at)
        script = load_script(source, _dialect(file, context), context, workspace.warn)
        return ScriptSet(target, file, context, script)

    def plan(self, planner: TestPlanner, tested: Tested, sets: Sequence[TestSet]) -> list[Step]:
        scripts = [tests for tests in sets if isinstance(tests, ScriptSet)]
        steps: list[Step] = []
        for sandboxed in (False, True):
            if alike := [tests for tests in scripts if tests.script.sandboxed is sandboxed]:
                steps += self._plan(planner, tested, alike)
        return steps

    def _plan(self, planner: TestPlanner, tested: Tested, sets: list[ScriptSet]) -> list[Step]:
        """Plan scripts that share a working directory, or a sandbox."""
        target, unique = tested.target, planner.builds.unique_name
        settings, arguments = planner.settings(target), planner.options.test_arguments
        opening = Open(unique(f"{target.name} (open)"), (), target.at, "", settings)
        steps: list[Step] = []
        teardowns = []
        for tests in sets:
            script, start = tests.script, len(steps)
            flavor, folder = script.dialect.flavor, os.path.dirname(script.sources[0].path)
            surroundings = Surroundings(tests.context, flavor, settings.runner, arguments, folder)
            scripted = _ScriptPlanner(planner, tests, surroundings, settings, steps)
            teardowns += scripted.group(script.group, opening.name, None)
            if any(".finally" in source.text for source in script.sources):
                for step in steps[start:]:
                    step.grace = FINALLY_SECONDS
        if not teardowns:
            return steps
        opening.sandboxed = sets[0].script.sandboxed
        opening.path = planner.claim_directory(target, _directory(target, opening.sandboxed))
        opening.after = planner.builds.update(tested.needs)
        closing = Close(unique(f"{target.name} (close)"), (opening.name, *teardowns), opening)
        return [opening, *steps, closing]

    def leftovers(self, target: Target) -> Iterator[str]:
        from testscript.sandbox import root_for

        wanted = _directory(target, False), root_for(_directory(target, True))
        return filter(is_marked, map(find_root, wanted))


FORMAT = TestscriptFormat()


class _ScriptPlanner:
    """Each method adds steps, and returns the names of those that the group around must await."""

    def __init__(
        self,
        tests: TestPlanner,
        script: ScriptSet,
        surroundings: Surroundings,
        settings: Settings,
        steps: list[Step],
    ) -> None:
        self._tests = tests
        self._nodes = script.nodes
        self._shared = (surroundings, settings)
        self._steps = steps

    def group(self, group: Group, source: str, branch: int | None) -> list[str]:
        outer, settings = self._shared
        if group.helpers or group.before:
            helpers, before = {**outer.helpers, **group.helpers}, outer.before + group.before
            self._shared = outer._replace(helpers=helpers, before=before), settings
        awaited = self._group(group, source, branch)
        self._shared = outer, settings
        return awaited

    def _group(self, group: Group, source: str, branch: int | None) -> list[str]:
        suite, start = self._nodes[id(group)], len(self._steps)
        setup = Setup(self._name(suite, "setup"), source, suite, *self._shared)
        setup.prepare(group.heading.id, group.setup)
        setup.branch, setup.finals = branch, group.finals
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
            self._keep_only_foregone(start)
            return []

        teardown = Teardown(self._name(suite, "teardown"), states[-1], suite, *self._shared)
        teardown.sources = (*reversed(states), *choices)
        teardown.after = (*states, *inner)
        teardown.body, teardown.end = group.teardown, group.end
        teardown.inline = setup.inline and not (group.teardown or group.finals or choices)
        self._steps.append(teardown)
        return [teardown.name]

    def _scope(self, scope: Test | Group, source: str, branch: int | None) -> list[str]:
        if isinstance(scope, Group):
            return self.group(scope, source, branch)
        case = self._nodes[id(scope)]
        assert isinstance(case, Case)
        if case not in self._tests.chosen:
            return []
        if foregone := self._tests.foregone(case):
            self._steps.append(foregone)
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
            self._keep_only_foregone(start)
        return inner and [name, *inner]

    def _keep_only_foregone(self, start: int) -> None:
        self._steps[start:] = [step for step in self._steps[start:] if isinstance(step, Foregone)]

    def _name(self, suite: Suite, piece: str) -> str:
        return self._tests.builds.unique_name(f"{suite.name} ({piece})")


def _directory(target: Target, sandboxed: bool) -> str:
    """For a sandbox, this path is never made: it only gives the sandbox its name."""
    parent = target.out + ".sandbox/" * sandboxed
    return parent + ("test" if target.type.is_a("dir") else f"test-{target.stem}")


def _node(scope: Test | Group, parent: Suite) -> Suite:
    heading = scope.heading
    id_path = f"{parent.id_path}/{heading.id}" if parent.id_path else heading.id
    return (Case if isinstance(scope, Test) else Suite)(
        parent.target_name,
        id_path,
        scope.at,
        heading.summary,
        (*parent.tags, heading.tags),
        parent.marks.around(heading.marks),
        parent,
    )


def _dialect(script: Target, context: Context) -> Dialect | None:
    if (value := context.lookup("testscript.syntax")) and not value.is_null:
        return dialect_named(str(value))
    if script.type.is_a("test"):
        return Dialect.DRAFT
    project: Project | None = script.project
    while project is not None and project.script_syntax is None:
        project = None if project.name else project.amalgamation
    return Dialect(project.script_syntax) if project else None
