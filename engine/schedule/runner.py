"""The doit runner of `b`, which gives the tasks that doit selects to an executor."""

from doit.task import Task

from buildscript.process.deadlines import Interrupted
from buildscript.source.diagnostics import UserError

from ..base.options import Options
from ..model.events import Listener
from ..model.steps import (
    STEP_ERRORS,
    BuildStep,
    Given,
    Kind,
    Outcome,
    Result,
    Step,
    failed,
    failure_of,
)
from .control import Control
from .doit_internals import Dispatcher, TaskRunner
from .executor import Executor
from .freshness import Freshness
from .groups import Groups
from .locks import takes_locks
from .plan import Plan
from .progress import EventReporter
from .queue import ReadyQueue
from .supply import TaskSupply
from .tasks import give, result_of, settle

_TICK = 0.1
_STOPPED = Result(Outcome.NOT_RUN, reason="the run was stopped")


class StepRunner(TaskRunner):
    """Like doit's own parallel runners, it selects a task, has it executed, and concludes it."""

    dep_manager: Freshness
    reporter: EventReporter

    def __init__(
        self,
        plan: Plan,
        options: Options,
        freshness: Freshness,
        executor: Executor,
        emit: Listener,
        control: Control,
    ) -> None:
        super().__init__(freshness, EventReporter(emit), continue_=True)
        self._options = options
        self._executor = executor
        self._control = control
        priorities = plan.priorities(in_order=options.jobs == 1 and not options.scheduler)
        self._supply = TaskSupply(plan, priorities)
        self._queue = ReadyQueue(priorities)
        self._groups = Groups(plan.steps, options.verbosity)
        #: The steps that the executor has, each with whether it has begun.
        self._submitted: dict[Step, bool] = {}
        self.dispatcher = self._supply.dispatcher

    def run_tasks(self, dispatcher: Dispatcher) -> None:
        interrupts = 0
        while True:
            if interrupts < self._control.interrupts:
                interrupts = self._control.interrupts
                self._executor.interrupt(at_once=interrupts > 1)
            self._launch()
            if not self._submitted:
                return
            ended = self._executor.wait(_TICK)
            for step in self._executor.begun():
                if self._submitted.get(step) is False:
                    self._submitted[step] = True
                    self.reporter.execute_task(self._supply.task_of(step))
            for step, result in ended:
                del self._submitted[step]
                self._queue.ended(step)
                self._ran(step, result)
            self.reporter.name_slow_tests()

    # From the dispatcher to the executor.

    def _launch(self) -> None:
        """Start steps until none is ready, or there is no room for the next."""
        queue, executor = self._queue, self._executor
        while (step := self._next()) is not None:
            task = self._supply.task_of(step)
            if self._is_stopping or self.dispatcher.is_blocked(task):
                if self._has_last_commands(step) and not executor.has_room(step):
                    return
                self._give_up(queue.pop(), task)
            elif self._runs_here(step) or executor.has_room(step):
                if self._is_selected(queue.pop(), task):
                    self._start(step, task)
            elif self._may_line_up(step) and (line_up := executor.line_for(step)):
                if self._is_selected(queue.pop(), task):
                    line_up(step)
                    self._submitted[step] = False
                    queue.started(step)
            elif (lane := executor.lane(step)) is not None:
                queue.set_aside(lane)
            else:
                return

    def _next(self) -> Step | None:
        if self._queue.aside:
            self._queue.recall(self._executor.has_room)
        while (step := self._queue.peek()) is None and (ready := self._supply.more()) is not None:
            self._enqueue(ready)
        return step

    def _enqueue(self, steps: list[Step]) -> None:
        for step in steps:
            self._queue.push(step)

    @property
    def _is_stopping(self) -> bool:
        limit, control = self._options.max_fail, self._control
        return bool(control.interrupts) or (limit is not None and control.failures >= limit)

    def _runs_here(self, step: Step) -> bool:
        return step.inline or step.kind is Kind.GATE or self._options.dry_run

    def _may_line_up(self, step: Step) -> bool:
        """Whether a step can be promised a start, whatever the steps before it come to."""
        if self._options.max_fail is not None:
            return False
        if isinstance(step, BuildStep):  # With one job, what becomes ready may have to go first.
            return not step.discovers and self._options.jobs != 1
        return step.kind is Kind.TEST and not takes_locks(step)

    def _has_last_commands(self, step: Step) -> bool:
        """Whether it is a teardown that runs commands even after a failure."""
        return step.kind is Kind.TEARDOWN and bool(step.grace) and self._control.interrupts < 2

    def _give_up(self, step: Step, task: Task) -> None:
        if step.kind is Kind.TEARDOWN:
            self._groups.fail(step)
            if self._executor.holds(step) or self._has_last_commands(step):
                self._submit(step, self._groups.given(step))
            else:
                self._conclude(step, step.run(self._groups.given(step)))
        elif self._is_stopping:
            self._conclude(step, _STOPPED)
        else:
            self.select(task)
            self._release(step, task)

    def _is_selected(self, step: Step, task: Task) -> bool:
        """Whether a step is to start. If not, it has been concluded, or waits for more."""
        if isinstance(step, BuildStep) and step.discovers and step.key:
            read = self.dep_manager.record_of(task).discovered_inputs
            makers = self._supply.makers(step, read)
            if makers and (ready := self._supply.postpone(step, makers)) is not None:
                self._enqueue(ready)
                return False
        try:
            if self.select(task):
                return True
        except Interrupted:
            self._conclude(step, Result(Outcome.INTERRUPTED))
        except STEP_ERRORS as error:
            self._conclude(step, failed(failure_of(error, step.at)))
        else:
            self._release(step, task)
        return False

    def _start(self, step: Step, task: Task) -> None:
        if self._options.dry_run:
            self._conclude(step, self._dry_run(step, task))
        elif self._runs_here(step):
            give(task, self._given(step)._replace(halt=self._control.halt))
            self.execute_task(task)
            self._ran(step, result_of(task) or Result())
        else:
            self.reporter.execute_task(task)
            self._submit(step, self._given(step))

    def _submit(self, step: Step, given: Given) -> None:
        self._submitted[step] = True
        self._queue.started(step)
        self._executor.submit(step, given)

    def _dry_run(self, step: Step, task: Task) -> Result:
        reason = "dry run"
        if isinstance(step, BuildStep):
            self.dep_manager.assume_changed(step.outputs)
            reason = self.dep_manager.reason(task) if self._options.explain else reason
        commands = step.foresee() if self._options.verbosity >= 2 else ()
        return Result(Outcome.SKIPPED, reason=reason, commands=commands)

    def _given(self, step: Step) -> Given:
        if step.kind in (Kind.SETUP, Kind.TEST, Kind.TEARDOWN):
            return self._groups.given(step)
        ready = self._supply.made if isinstance(step, BuildStep) and step.discovers else ()
        return Given(ready=frozenset(ready), verbosity=self._options.verbosity)

    # From the executor back to the dispatcher.

    def _ran(self, step: Step, result: Result) -> None:
        if result.discovered.unmade:
            self._postpone(step, self._supply.makers(step, result.discovered.unmade))
            return
        if self._options.explain and step.kind is Kind.BUILD:
            result = result._replace(reason=self.dep_manager.reason(self._supply.task_of(step)))
        self._conclude(step, result)

    def _postpone(self, step: Step, makers: set[str]) -> None:
        """Run a step again, once the files that it has turned out to read are made."""
        self._supply.task_of(step).bdoit_result = None
        if (ready := self._supply.postpone(step, makers)) is not None:
            self._enqueue(ready)
        else:
            error = UserError(f"dependency cycle: {step.title} reads a file that is made from it")
            self._conclude(step, failed(failure_of(error, step.at)))

    def _conclude(self, step: Step, result: Result) -> None:
        task = self._supply.task_of(step)
        self.conclude(task, settle(task, result))
        self._release(step, task)

    def _release(self, step: Step, task: Task) -> None:
        """Go on from a step whose task doit has concluded."""
        result, task.bdoit_result = task.bdoit_result, None
        self._groups.record(step, result)
        self._control.failures += result.outcome.is_failure
        self._enqueue(self._supply.finished(step, result.outcome.lets_others_run))
