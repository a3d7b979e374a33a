"""What the main process of a user's doit does before and after the task of each step."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from doit.task import Task

from buildscript.source.diagnostics import UserError

from ...model.steps import (
    STEP_ERRORS,
    BuildStep,
    Discovered,
    Given,
    Kind,
    Result,
    Step,
    failed,
    failure_of,
)
from ...model.targets import relative
from ...schedule.doit_internals import Host, on_success
from ...schedule.groups import Groups
from ...schedule.tasks import give, make_task, result_of, settle
from .actions import RunContext
from .run import Pipeline, Run


class StepTask:
    """A step with its task. It is the task's `uptodate` check, which is how doit comes to call it.

    `files` are what the step cannot do without. `definition` is the task as it is yielded.
    """

    def __init__(
        self, step: Step, files: Iterable[str], pipeline: Pipeline, groups: Groups
    ) -> None:
        self.step = step
        self.files = tuple(files)
        self.pipeline = pipeline
        self.groups = groups
        self.definition: dict[str, Any] = {}
        #: Those of the steps in its `after`, by their names in its `task_dep`.
        self.after: dict[str, StepTask] = {}
        self.task: Task = None
        self._refusal: Result | None = None

    @property
    def basename(self) -> str | None:
        """The name of the user's task that it is a part of, once doit has said."""
        return self.task and self.task.name.partition(":")[0]  # type: ignore[no-any-return]

    def configure_task(self, task: Task) -> None:
        """doit calls this with the new task, whose name says what those before it are called."""
        self.task = task
        before = {name: other.task.name for name, other in self.after.items() if other.task}
        task.task_dep = [before.get(name, name) for name in task.task_dep]
        on_success(task, self.conclude)
        self.pipeline.enter(self)

    def __call__(self, task: Task, values: Mapping[str, Any]) -> bool:
        if run := self.pipeline.run():
            run.end_failed_groups()
            give(
                task, Given() if isinstance(self.step, BuildStep) else self.groups.given(self.step)
            )
            foregone = self._refusal or self._obstacle(run.host)
            task.bdoit_context = RunContext(run.directory, run.environment, foregone=foregone)
        return False

    def conclude(self) -> dict[str, Any]:
        run, result = self.pipeline.run(), result_of(self.task)
        self.task.file_dep = set()  # They have put the tasks in order, and need no checksums.
        if run and result and result.discovered.unmade:
            self._repeat(run, result.discovered.unmade)
        elif result:
            self.groups.record(self.step, result)
        return {}

    def _repeat(self, run: Run, unmade: Iterable[str]) -> None:
        makers = {run.maker(path, self) for path in unmade}
        if run.host.late.would_cycle(self.task, makers):
            error = UserError(f"dependency cycle: {self.task.name} reads a file made from it")
            self._refusal, makers = failed(failure_of(error, self.step.at)), set()
        run.host.late.repeat(self.task, makers)

    def _obstacle(self, host: Host) -> Result | None:
        """Return the result for a step that cannot run, or not yet."""
        makers, known = host.makers, host.makers_as_spelled(self.task.file_dep)
        unknown = [path for path in self.files if path in makers and makers[path] not in known]
        if unmade := tuple(path for path in unknown if not host.is_done(makers[path])):
            return Result(discovered=Discovered(unmade=unmade))
        setups = () if self.step.kind is Kind.TEARDOWN else self.groups.setups(self.step)
        if missing := next((path for path in self.files if not os.path.exists(path)), None):
            error = UserError(f"the file {relative(missing, self.pipeline.base)} does not exist")
            if missing not in makers:
                error.note("no rule makes it, and no task has it among its targets")
        elif setups and setups[-1][1] is None:
            error = UserError(f"{setups[-1][0].name} has to run first")
        else:
            return None
        return failed(failure_of(error, self.step.at))


class BuildTask(StepTask):
    """It is up to date if both the check that `b` makes and the user's own checker say so."""

    step: BuildStep
    #: The files that it discovered last time, which are in `file_dep` only to order the tasks.
    hints: frozenset[str] = frozenset()

    def configure_task(self, task: Task) -> None:
        super().configure_task(task)
        self._declared = task.file_dep - self.hints
        self._as_under_b = make_task(task.name, self.step, [])

    def __call__(self, task: Task, values: Mapping[str, Any]) -> bool:
        super().__call__(task, values)
        step, run, freshness = self.step, self.pipeline.run(), self.pipeline.freshness
        pending = run.pending(step) if run and step.discovers else frozenset()
        if run:
            task.bdoit_context = task.bdoit_context._replace(pending=pending)
        if not step.key or (run and task.bdoit_context.foregone):
            return False
        self._depend_on(self._declared)
        freshness.look_again()
        try:
            is_fresh = freshness.is_fresh(self._as_under_b)
        except STEP_ERRORS as error:
            if run:
                failure = failed(failure_of(error, step.at))
                task.bdoit_context = task.bdoit_context._replace(foregone=failure)
            return False
        read = freshness.record_of(self._as_under_b).discovered_inputs
        return is_fresh and "built" in values and pending.isdisjoint(read)

    def conclude(self) -> dict[str, Any]:
        super().conclude()
        self.task.values.clear()
        if (result := result_of(self.task)) and self.step.key and not result.discovered.unmade:
            settle(self._as_under_b, result)
            self.pipeline.freshness.save_success(self._as_under_b)
            self._depend_on(self._declared)
            return {"built": True}
        return {}

    def _depend_on(self, paths: Iterable[str]) -> None:
        # doit's checksums fail on a directory.
        self.task.file_dep = set(filter(os.path.isfile, paths))
