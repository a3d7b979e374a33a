"""The doit reporter of `b`, which turns what happens to tasks into events."""

from doit.task import Task

from buildscript.process.deadlines import now

from ..model.events import Finished, Listener, Slow, Started
from ..model.steps import Kind, Outcome, Result, Step
from .tasks import result_of, step_of

#: Seconds after which a test that is still running is named.
SLOW = 60.0

_UP_TO_DATE = Result(Outcome.CACHED)
_BLOCKED = Result(Outcome.NOT_RUN, reason="something that it needs failed")


class EventReporter:
    def __init__(self, emit: Listener) -> None:
        self._emit = emit
        #: When each running step of a test began, the oldest first, until it is named as slow.
        self._started: dict[Step, float] = {}

    def name_slow_tests(self) -> None:
        time = now()
        while self._started:
            step, started = next(iter(self._started.items()))
            if time - started < SLOW:
                return
            del self._started[step]
            self._emit(Slow(step, time - started))

    # What doit's runner calls.

    def get_status(self, task: Task) -> None:
        pass

    def execute_task(self, task: Task) -> None:
        if (step := step_of(task)).kind is not Kind.GATE:
            if step.kind is not Kind.BUILD:
                self._started[step] = now()
            self._emit(Started(step))

    def skip_uptodate(self, task: Task) -> None:
        self._finish(task, _UP_TO_DATE)

    def add_success(self, task: Task) -> None:
        self._finish(task, result_of(task) or Result())

    def add_failure(self, task: Task, failure: object) -> None:
        self._finish(task, result_of(task) or _BLOCKED)

    def complete_run(self) -> None:
        pass

    def _finish(self, task: Task, result: Result) -> None:
        task.bdoit_result = result
        if (step := step_of(task)).kind is not Kind.GATE:
            self._started.pop(step, None)
            self._emit(Finished(step, result))
