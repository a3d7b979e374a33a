"""Making the doit tasks of a plan as they are needed, so that a large suite stays small."""

from collections.abc import Iterable, Mapping
from itertools import islice

from doit.task import Task

from ..model.steps import BuildStep, Kind, Step
from .doit_internals import Dispatcher, LateDependencies
from .plan import Plan, Priority
from .tasks import make_task, step_of

_BATCH = 64


class TaskSupply:
    """Tasks are named by number, since the names of steps may hold `=` and `*`."""

    def __init__(self, plan: Plan, priorities: Mapping[Step, Priority]) -> None:
        self.dispatcher = Dispatcher()
        self._late = LateDependencies(self.dispatcher)
        self._numbers: dict[str, str] = {}
        #: The generated files that are not known to be up to date yet, each with its step.
        self._unmade: dict[str, Step] = {}
        #: The generated files that are.
        self.made: set[str] = set()
        #: Whether a step may turn out to need any build, so that all of those have to be tasks.
        self._discovers = any(isinstance(s, BuildStep) and s.discovers for s in plan.every)
        # Most steps go in source order. Those can wait to become tasks until a worker is free.
        steps, first = plan.steps, len(plan.steps)
        while first and self._keeps_its_turn(steps[first - 1], priorities):
            first -= 1
        self._backlog = iter(steps[first:])
        self._first = self._add([*steps[:first], *plan.on_demand])[:first]

    def task_of(self, step: Step) -> Task:
        return self.dispatcher.tasks[self._numbers[step.name]]

    def more(self) -> list[Step] | None:
        """Dispatch more tasks. Return the steps that are ready, or None if there were no more."""
        tasks, self._first = self._first or self._add(islice(self._backlog, _BATCH)), []
        return list(map(step_of, self.dispatcher.dispatch(tasks))) if tasks else None

    def finished(self, step: Step, passed: bool) -> list[Step]:
        """Return the steps that were waiting only for this one."""
        if passed and self._discovers and isinstance(step, BuildStep):
            self.made.update(step.outputs)
            for path in step.outputs:
                self._unmade.pop(path, None)
        forget = step.kind is Kind.TEST or (step.kind is Kind.BUILD and not self._discovers)
        ready = self.dispatcher.finished(self.task_of(step), forget)
        return list(map(step_of, ready))

    def makers(self, step: Step, paths: Iterable[str]) -> set[str]:
        """Return the other tasks that are yet to make any of some files."""
        makers = filter(None, map(self._unmade.get, paths))
        return {self._numbers[maker.name] for maker in makers if maker is not step}

    def postpone(self, step: Step, makers: set[str]) -> list[Step] | None:
        """Have a step wait for more tasks. Return those that are ready, or None for a cycle."""
        if self._late.would_cycle(task := self.task_of(step), makers):
            return None
        self._late.repeat(task, makers)
        return list(map(step_of, self.dispatcher.dispatch()))

    def _add(self, steps: Iterable[Step]) -> list[Task]:
        numbers, tasks = self._numbers, []
        for step in steps:
            name = numbers[step.name] = str(len(numbers))
            tasks.append(task := make_task(name, step, []))
            task.task_dep = [numbers[each] for each in step.after]
            self.dispatcher.add(task)
            if self._discovers and isinstance(step, BuildStep):
                self._unmade.update(dict.fromkeys(step.outputs, step))
        return tasks

    def _keeps_its_turn(self, step: Step, priorities: Mapping[Step, Priority]) -> bool:
        """Whether a step has no reason to start before those listed ahead of it."""
        if step.kind in (Kind.SETUP, Kind.TEST):
            return not priorities[step][0]
        return step.kind is Kind.TEARDOWN or not self._discovers
