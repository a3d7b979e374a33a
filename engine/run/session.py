"""A run that loads the buildspec, and performs its operations."""

import os
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from buildscript.source.diagnostics import UserError

from ..base.options import Options, UsageError
from ..load.loader import Loader
from ..model.events import Listener, Planned, Printed
from ..model.operations import Action
from ..model.steps import Kind, Step
from ..model.targets import Target, relative
from ..model.workspace import Workspace
from ..modules.registry import MODULES
from ..plan.planner import Planner
from ..schedule.plan import Plan
from .operations.registry import OPERATIONS
from .run import Run

if TYPE_CHECKING:
    from ..select.selection import Chosen
    from .testing import Testing

#: Each lock takes a descriptor, of which a process may have as few as 256.
_MOST_LOCKS = 100


class Session(Run):
    def __init__(self, options: Options, listener: Listener) -> None:
        super().__init__(options, listener)
        self.workspace = Workspace(
            options.directory, self.warn, lambda text: self.emit(Printed(text))
        )
        self.workspace.cache = self.cache
        self.workspace.update_now = self.update_now
        self.loader = Loader(self.workspace, MODULES, OPERATIONS)
        #: The files that reports are being written to, which no step may make.
        self.report_files: Sequence[str] = ()
        self.actions: list[Action] = []
        #: Each plan that has been run.
        self.plans: list[Plan] = []

    def kinds_of_work(self) -> tuple[bool, bool]:
        operations = [action.operation for action in self.actions]
        return any(o.runs_tests for o in operations), any(o.only_builds for o in operations)

    def load(self) -> list[Action]:
        self.actions = self.loader.load(self.options)
        return self.actions

    def testing(self, goals: Sequence[Target]) -> "Testing":
        from .testing import Testing

        return Testing(self, goals)

    def after_tests(self) -> None:
        """Called once the tests have run, and before `--accept` writes anything."""

    def select(self, goals: Sequence[Target]) -> "Chosen":
        return self.testing(goals).chosen

    def perform(self) -> None:
        if any(self.options.criteria[:-1]):
            from ..select.selection import Selection

            Selection(self.options.criteria)  # A malformed one is refused before anything else.
        for action in self.load():
            if self.failed or self.control.interrupts:
                return
            action.operation.perform(self, action)
        if self.workspace.overrides and not self.control.interrupts:
            from ..load.unused import warn_of_unused

            warn_of_unused(self.workspace, self.actions)

    def lock(self) -> None:
        self.locks.acquire(self.roots_to_lock())

    def roots_to_lock(self) -> set[str]:
        roots = self.workspace.out_roots
        # Without a bootstrap file, a run that starts further down takes that for its root.
        scopes = self.workspace.scopes.values()
        loose = (s.out_base for s in scopes if s.project.simple and s.out_base != "/")
        roots.update(filter(os.path.isdir, islice(loose, _MOST_LOCKS)))
        return roots

    def update_now(self, targets: Sequence[Target]) -> None:
        """Build what is needed to go on loading or planning, even in a dry run."""
        errors, planner = self.errors, Planner(self.workspace)
        planner.update(targets)
        self.execute(planner, options=self.options._replace(dry_run=False))
        self.workspace.cache.save()
        if self.errors > errors or self.control.interrupts:
            raise UserError(f"cannot go on without {', '.join(t.name for t in targets[:3])}")

    def execute_in_order(self, steps: Sequence[Step]) -> None:
        """Run steps that have titles but no names yet, one at a time, until one fails."""
        planner = Planner(self.workspace)
        for step in steps:
            step.name = planner.unique_name(step.title)
        self.execute(planner, steps, self.options._replace(jobs=1, max_fail=1, explain=False))

    def execute(
        self,
        planner: Planner,
        later: Sequence[Step] = (),
        options: Options | None = None,
        listener: Listener | None = None,
        durations: Mapping[Step, float] | None = None,
    ) -> None:
        """Run the planner's build steps and some `later` ones, which may wait for them."""
        options, listener = options or self.options, listener or self.emit
        planner.finish(options.dry_run)
        for path in filter(planner.makes, self.report_files):
            shown = relative(path, self.workspace.directory)
            raise UsageError(f"a report cannot go to {shown}, which the project builds")
        plan = Plan([*planner.steps, *later], planner.on_demand, durations or {})
        listener(Planned(tuple(step for step in plan.steps if step.kind is not Kind.GATE)))
        self.plans.append(plan)
        if plan.steps:
            self.lock()
            self.schedule(plan, options, self.workspace.reads, listener)
