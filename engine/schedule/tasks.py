"""The doit task of a step, which is the same under `b` and in a user's pipeline.

doit sends a task's attributes to its worker and back, so what a step is given, and its result,
travel as attributes. Neither is saved in a dependency file.
"""

from typing import Any, TextIO

from doit.action import BaseAction
from doit.exceptions import TaskFailed
from doit.task import Task

from ..model.steps import BuildStep, Given, Result, Step


class StepAction(BaseAction):  # type: ignore[misc]
    """Runs a step with what its task has been given, and leaves the result on the task."""

    task: Task = None
    result = out = None
    err: str | None = None

    def __init__(self, step: Step) -> None:
        self.step = step
        self.values: dict[str, object] = {}

    def execute(self, out: TextIO | None = None, err: TextIO | None = None) -> TaskFailed | None:
        given, self.task.bdoit_given = self.task.bdoit_given, None
        return settle(self.task, self.perform(given))

    def perform(self, given: Given) -> Result:
        return self.step.run(given)

    def __str__(self) -> str:
        return f"bdoit: {self.step.title or self.step.name}"

    __repr__ = __str__


def task_fields(name: str, action: StepAction, task_dep: list[str]) -> dict[str, Any]:
    """Return the task of a step as a dictionary."""
    fields = {"name": name, "actions": [action], "task_dep": task_dep}
    if isinstance(step := action.step, BuildStep):
        fields |= {"file_dep": list(step.inputs), "targets": list(step.outputs)}
    return fields


def make_task(name: str, step: Step, task_dep: list[str]) -> Task:
    task = Task(**task_fields(name, StepAction(step), task_dep))
    task.options = {}  # Or doit would parse a command line for each task.
    return task


def step_of(task: Task) -> Step:
    step: Step = task.actions[0].step
    return step


def give(task: Task, given: Given) -> None:
    task.bdoit_given, task.bdoit_result = given, None


def settle(task: Task, result: Result) -> TaskFailed | None:
    """Leave a result on a task, and return what doit is to make of it."""
    task.bdoit_result = result
    return None if result.outcome.lets_others_run else TaskFailed(result.outcome.value)


def result_of(task: Task | None) -> Result | None:
    """Return what a task's step came to in this run, if it has run."""
    return getattr(task, "bdoit_result", None)
