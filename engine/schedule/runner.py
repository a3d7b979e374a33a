"""The doit runner that takes steps from doit's dispatcher to an executor, and reports on them."""

import time
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from doit.control import TaskDispatcher
from doit.runner import Runner
from doit.task import Task

from buildscript.process.deadlines import Interrupted
from buildscript.shell.failures import Failed, Failure
from buildscript.source.diagnostics import UserError

from ..base.cache import Cache
from ..base.options import Options
from ..model.events import Finished, Listener, Slow, Started
from ..model.steps import BuildStep, Given, Kind, Outcome, Result, Step, failed, failure_of
from .control import Control
from .executor import Executor
from .freshness import Freshness
from .queue import ReadyQueue

#: Seconds after which a test that is still running is named.
SLOW = 60.0

_TICK = 0.1
_BATCH = 64
_OF_TESTS = (Kind.SETUP, Kind.TEST)


class _Retired(NamedTuple):
    run_status: str


class Dispatcher(TaskDispatcher):  # type: ignore[misc]
    def also_dispatch(self, tasks: Iterable[Task]) -> None:
        """Take on more tasks, and those that they depend on."""
        self.generator = self._dispatcher_generator([task.name for task in tasks])

    def retire(self, node: Any) -> None:
        """Keep of a finished task only what those after it ask: whether it failed."""
        del self.tasks[node.task.name]
        self.nodes[node.task.name] = _Retired(node.run_status)


class StepRunner(Runner):  # type: ignore[misc]
    """Tasks are named by number, since the names of steps may hold `=` and `*`."""

    def __init__(
        self, options: Options, cache: Cache, executor: Executor, emit: Listener, control: Control
    ) -> None:
        super().__init__(Freshness(cache, options.directory), reporter=None, continue_=True)
        self._options = options
        self._executor = executor
        self._emit = emit
        self._control = control
        self._interrupts_passed_on = 0
        self._steps: dict[str, Step] = {}
        #: The name of each step's task, by the step's name.
        self._numbers: dict[str, str] = {}
        self._makers: dict[str, BuildStep] = {}
        self._nodes: dict[Step, Any] = {}
        self._states: dict[str, Any] = {}
        self._made: set[str] = set()
        self._reasons: dict[Step, str] = {}
        #: The running steps, with when each started, in nanoseconds by the wall clock.
        self._running: dict[Step, int] = {}
        self._lined_up: set[Step] = set()
        self._slow: set[Step] = set()
        self._given: tuple[tuple[str, ...], Given] | None = None
        self._testing_since: float | None = None

    def run_steps(
        self,
        steps: Sequence[Step],
        spares: Sequence[Step],
        priorities: Mapping[Step, tuple[float, int]],
    ) -> None:
        """Run `steps`, and those of `spares` that turn out to be needed."""
        self._queue = ReadyQueue(priorities)
        self._dispatcher = Dispatcher({}, {}, [])
        # Most tests go in source order. Those can wait to become tasks until the workers are busy.
        first = len(steps)
        while first and _keeps_its_turn(steps[first - 1], priorities):
            first -= 1
        self._backlog = iter(steps[first:])
        self._dispatcher.also_dispatch(self._make_tasks([*steps[:first], *spares])[:first])
        self.run_tasks(self._dispatcher)

    def run_tasks(self, dispatcher: Dispatcher) -> None:
        self._collect(None)
        while True:
            self._pass_on_interrupts()
            self._launch()
            if self._running or self._lined_up:
                ended = self._executor.wait(_TICK)
                for step in filter(self._lined_up.__contains__, self._executor.begun()):
                    self._lined_up.remove(step)
                    self._running[step] = time.time_ns()
                    self._emit(Started(step))
                for step, result in ended:
                    self._end(step, result)
                self._name_slow_tests()
            elif self._nodes:
                self._break_cycle()
            else:
                return

    def _make_tasks(self, steps: Iterable[Step]) -> list[Task]:
        tasks = []
        for step in steps:
            tasks.append(task := self._new_task(step, step.after))
            self._numbers[step.name] = task.name
            if isinstance(step, BuildStep):
                self._makers.update(dict.fromkeys(step.outputs, step))
        return tasks

    def _task_of(self, step: Step) -> Task:
        return self._dispatcher.tasks[self._numbers[step.name]]

    def _new_task(self, step: Step, after: Iterable[str]) -> Task:
        task = Task(str(len(self._steps)), None)
        task.task_dep = [self._numbers[name] for name in after]
        self._steps[task.name], self._dispatcher.tasks[task.name] = step, task
        return task

    # From the dispatcher to the executor.

    def _collect(self, finished: Any) -> None:
        """Tell doit of a finished node, and queue all that it then has ready."""
        try:
            node = self._dispatcher.generator.send(finished)
            while node != "hold on":
                step = self._steps[node.task.name]
                if node.task.name == self._numbers[step.name]:
                    self._nodes[step] = node
                elif step in self._nodes:
                    self._nodes[step].bad_deps += node.bad_deps  # It stood for late needs.
                if step in self._nodes:
                    self._queue.push(step)
                node = next(self._dispatcher.generator)
        except StopIteration:
            pass

    def _launch(self) -> None:
        queue = self._queue
        while (step := self._next()) is not None:
            troubled = self._stopping or bool(self._nodes[step].bad_deps)
            here = step.inline or step.kind is Kind.GATE or self._options.dry_run
            if not (here or troubled or self._executor.has_room(step)):
                if self._may_line_up(step) and self._executor.line_up(step):
                    self._lined_up.add(queue.pop())
                    queue.started(step)
                elif (lane := self._executor.lane(step)) is not None:
                    queue.set_aside(lane)
                else:
                    return
                continue
            queue.pop()
            if troubled:
                self._give_up(step)
            elif not isinstance(step, BuildStep) or self._is_due(step):
                self._start(step, here)

    def _may_line_up(self, step: Step) -> bool:
        """Whether a step can be promised a start, whatever the steps before it come to."""
        unmarked = not (step.marks.lock or step.marks.exclusive)
        return step.kind is Kind.TEST and unmarked and self._options.max_fail is None

    def _next(self) -> Step | None:
        if self._queue.aside:
            self._queue.recall(self._executor.has_room)
        while (step := self._queue.peek()) is None:
            if not (tasks := self._make_tasks(islice(self._backlog, _BATCH))):
                break
            self._dispatcher.also_dispatch(tasks)
            self._collect(None)
        return step

    @property
    def _stopping(self) -> bool:
        limit = self._options.max_fail
        return bool(self._control.interrupts) or (
            limit is not None and self._control.failures >= limit
        )

    def _give_up(self, step: Step) -> None:
        if step.always and self._executor.holds(step):
            self._running[step] = time.time_ns()
            self._queue.started(step)
            self._executor.submit(step, self._given_to(step)._replace(troubled=True))
        elif step.always:
            self._finish(step, step.run(self._given_to(step)._replace(troubled=True)))
        else:
            if not self._stopping:
                self.dep_manager.doubt(self._task_of(step))
            reason = "the run was stopped" if self._stopping else "something that it needs failed"
            self._finish(step, Result(Outcome.NOT_RUN, reason=reason))

    def _is_due(self, step: BuildStep) -> bool:
        """Whether a build step is to start. If not, it has been finished, or put off."""
        if step in self._reasons or not step.key:
            return True
        task = self._task_of(step)
        found = self.dep_manager.register(task, step)
        if step.discovers and self._put_off(step, found):
            return False
        step.halt = self._control.halt
        try:
            reason = self.dep_manager.why_stale(task, step, self._options.explain)
        except Interrupted:
            self._finish(step, Result(Outcome.INTERRUPTED))
            return False
        except (Failed, UserError, OSError, RecursionError) as error:
            self._finish(step, failed(failure_of(error, step.at)))
            return False
        if reason is None:
            self._finish(step, Result(Outcome.CACHED))
            return False
        self._reasons[step] = reason
        return True

    def _start(self, step: Step, here: bool) -> None:
        if self._options.dry_run:
            if isinstance(step, BuildStep):
                self.dep_manager.pretend_changed(step.outputs)
            commands = step.foresee() if self._options.verbosity >= 2 else ()
            reason = self._reasons.get(step, "dry run") if self._options.explain else "dry run"
            return self._finish(step, Result(Outcome.SKIPPED, reason=reason, commands=commands))
        if step.kind is Kind.GATE:
            return self._finish(step, Result())
        given = self._given_to(step)
        self._emit(Started(step))
        if here:
            started, given = time.time_ns(), given._replace(halt=self._control.halt)
            return self._conclude(step, step.run(given), started)
        self._running[step] = time.time_ns()
        self._queue.started(step)
        return self._executor.submit(step, given)

    def _given_to(self, step: Step) -> Given:
        verbosity = self._options.verbosity
        if isinstance(step, BuildStep):
            return Given(ready=frozenset(self._made if step.discovers else ()), verbosity=verbosity)
        if self._given is None or self._given[0] != step.sources:
            self._testing_since = self._testing_since or time.time()
            states = tuple(map(self._states.get, step.sources))
            given = Given(states, verbosity=verbosity, testing_since=self._testing_since)
            self._given = step.sources, given
        return self._given[1]

    # From the executor back to the dispatcher.

    def _end(self, step: Step, result: Result) -> None:
        self._queue.ended(step)
        self._lined_up.discard(step)
        self._conclude(step, result, self._running.pop(step, 0))

    def _conclude(self, step: Step, result: Result, started: int) -> None:
        if isinstance(step, BuildStep):
            if result.needs:
                if not self._put_off(step, result.needs):
                    self._queue.push(step)
                return
            task = self._task_of(step)
            if step.key and result.outcome.lets_others_run:
                self.dep_manager.remember(task, step, result, started)
            elif step.key:
                self.dep_manager.forget(task)
            if self._options.explain:
                result = result._replace(reason=self._reasons.get(step, "it makes no file"))
        self._finish(step, result)

    def _finish(self, step: Step, result: Result) -> None:
        node = self._nodes.pop(step)
        if result.state is not None:
            self._states[step.name] = result.state
        if step.kind is Kind.TEARDOWN:
            for name in step.sources:
                self._states.pop(name, None)
        if not result.outcome.lets_others_run:
            node.run_status = "failure"
            self._control.failures += result.outcome.is_failure
        else:
            node.run_status = "successful"
            if isinstance(step, BuildStep):
                self._made.update(step.outputs)
        if step.kind is not Kind.GATE:
            self._emit(Finished(step, result))
        if step.kind is Kind.TEST:
            self._dispatcher.retire(node)
        self._collect(node)

    def _put_off(self, step: Step, paths: Iterable[str]) -> bool:
        """Have a step wait for those of the files it turns out to read that are yet to be made."""
        makers = {self._makers[p] for p in paths if p in self._makers and p not in self._made}
        makers.discard(step)
        if not makers:
            return False
        self._dispatcher.also_dispatch([self._new_task(step, (maker.name for maker in makers))])
        self._collect(None)
        return True

    def _break_cycle(self) -> None:
        """Nothing can run, so some step waits for a file that is made from its own output."""
        step = next(iter(self._nodes))
        error = UserError(
            f"dependency cycle: {step.title} reads a file that is made from it", step.at
        )
        self.dep_manager.doubt(self._task_of(step))
        self._finish(step, failed(Failure(error.diagnostic)))

    def _pass_on_interrupts(self) -> None:
        if self._interrupts_passed_on < (count := self._control.interrupts):
            self._interrupts_passed_on = count
            self._executor.interrupt(at_once=count > 1)

    def _name_slow_tests(self) -> None:
        now = time.time_ns()
        for step, started in self._running.items():  # The oldest comes first.
            if (seconds := (now - started) / 1e9) < SLOW:
                return
            if step.kind is not Kind.BUILD and step not in self._slow:
                self._slow.add(step)
                self._emit(Slow(step, seconds))


def _keeps_its_turn(step: Step, priorities: Mapping[Step, tuple[float, int]]) -> bool:
    """Whether a step has no reason to start before those listed ahead of it."""
    return step.kind is Kind.TEARDOWN or (step.kind in _OF_TESTS and not priorities[step][0])
