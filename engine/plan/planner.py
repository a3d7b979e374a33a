"""Turning the graph of targets into build steps."""

import contextlib
import os
from collections.abc import Iterable

from buildscript.source.diagnostics import UserError

from ..model.steps import BuildStep, Step
from ..model.targets import Target, relative
from ..model.workspace import Workspace
from .matching import is_source_file, match_all, overwriting, real_name


class Planner:
    """Collects the steps that bring targets up to date, each after those that it waits for."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.steps: list[Step] = []
        #: Steps that nothing is known to need, in case a running step finds that it does.
        self.on_demand: list[Step] = []
        #: The target that each build step makes.
        self.targets: dict[Step, Target] = {}
        #: For each target, the step that is done once the target is up to date, if it takes any.
        self._last_step: dict[Target, str | None] = {}
        self._makers: dict[str, BuildStep] = {}
        self._real_makers: dict[str, BuildStep] = {}
        self._names: set[str] = set()

    def unique_name(self, name: str) -> str:
        unique, number = name, 1
        while unique in self._names:
            number += 1
            unique = f"{name} ({number})"
        self._names.add(unique)
        return unique

    def update(self, targets: Iterable[Target]) -> tuple[str, ...]:
        """Plan what is not planned yet, and return the steps to wait for."""
        targets = list(targets)
        for target in match_all(self.workspace, targets, known=self._last_step):
            self._last_step[target] = self._plan(target)
        return self._steps_of(targets)

    def finish(self, dry_run: bool = False) -> None:
        """Complete the plan, once all goals are in it."""
        if any(isinstance(step, BuildStep) and step.discovers for step in self.steps):
            self._plan_generated_files()
        for module in self.workspace.modules if self.steps else ():
            module.after_planning(self.workspace, self.steps, dry_run)

    def _plan_generated_files(self) -> None:
        """Tell the steps that discover their inputs which files can be generated."""
        planned, self.steps = self.steps, self.on_demand
        for target in self.workspace.targets():
            if target not in self._last_step and _is_generated(target):
                with contextlib.suppress(UserError):  # Not this run's concern, unless it is needed.
                    self.update([target])
        self.steps = planned
        generated = frozenset(self._makers)
        for step in (*self.steps, *self.on_demand):
            if isinstance(step, BuildStep):
                step.generated = generated

    def makes(self, path: str) -> bool:
        return os.path.realpath(path) in self._real_makers

    def _steps_of(self, targets: Iterable[Target]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(filter(None, map(self._last_step.get, targets))))

    def _plan(self, target: Target) -> str | None:
        assert target.rule is not None
        after = self._steps_of(self.workspace.graph.adj[target])
        try:
            step: Step | None = target.rule.step(target)
        except UserError as error:
            raise error.locate(target.at) from None
        if step is None and len(after) <= 1:
            return after[0] if after else None

        step = step or Step("")
        step.name, step.after = self.unique_name(f"{target.name} (update)"), after
        if isinstance(step, BuildStep):
            step.root = target.project.outermost.out_root
            self._refuse_overwriting(target, step)
            for path in step.outputs:
                if (
                    other := self._real_makers.setdefault(real_name(self.workspace, path), step)
                ) is not step:
                    clash = UserError(f"two targets are made as {path}", step.at)
                    raise clash.note("the other is declared here", other.at)
                self._makers[path] = step
        self.steps.append(step)
        self.targets[step] = target
        return step.name

    def _refuse_overwriting(self, target: Target, step: BuildStep) -> None:
        """Look at the files that are not targets themselves, such as the links to a library."""
        workspace = self.workspace
        for path in (*step.outputs, *step.byproducts):
            is_source = path != target.path and is_source_file(workspace, path)
            if is_source or path in step.inputs:
                raise overwriting(target.name, step.at, relative(path, workspace.directory))


def _is_generated(target: Target) -> bool:
    return target.type.is_a("file", "group") and (
        "update" in target.recipes or any(p.name.type.is_a("in") for p in target.prerequisites)
    )
