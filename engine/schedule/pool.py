"""Running steps in worker processes on this machine.

doit's own process runner sends whole tasks through shared queues, and waits for ever on a worker
that has died. Here a worker is sent a number, and while steps are quick, several ahead of time: a
round trip to the scheduler would cost about as much as such a step does.
"""

import os
import select
import signal
import time
from collections import deque
from collections.abc import Callable, Sequence

from buildscript.process import processes
from buildscript.shell.failures import Failure
from buildscript.source.diagnostics import UserError

from ..model.steps import Given, Kind, Outcome, Result, Step, failed
from .executor import Executor
from .workers import WorkerProcess

#: Seconds that an interrupted worker has to end its step, before it is killed.
_STOP_SECONDS = processes.GRACE + 2
#: The seconds of work to line up for a worker, and the most steps that may be.
_LOOKAHEAD, _LONGEST_LINE = 0.12, 150


class Pool(Executor):
    def __init__(self, steps: Sequence[Step], size: int, environment: dict[str, str]) -> None:
        """`environment` is added to that of the workers."""
        self._steps = steps
        self._numbers = {step: number for number, step in enumerate(steps)}
        self._size = min(size, _most_workers())
        self._environment = environment
        self._workers: dict[int, WorkerProcess] = {}
        self._idle: list[WorkerProcess] = []
        self._poller = select.poll()
        #: A running average of the seconds that each kind of step takes.
        self._seconds = dict.fromkeys(Kind, _LOOKAHEAD)
        #: Steps that were lined up and taken back, and those whose turn has newly come.
        self._taken_back: deque[tuple[Step, Given]] = deque()
        self._begun: list[Step] = []
        self._holdings: set[processes.Holding] = set()
        self._kill_at: float | None = None
        self._grace = processes.GRACE

    @property
    def _has_free_worker(self) -> bool:
        return bool(self._idle) or len(self._workers) < self._size

    def has_room(self, step: Step) -> bool:
        return self._has_free_worker and not self._taken_back

    def submit(self, step: Step, given: Given) -> None:
        worker = self._idle.pop() if self._idle else self._fork()
        if self._kill_at is not None and self._grace:  # A teardown, after the first interrupt.
            self._kill_at = max(self._kill_at, time.monotonic() + _STOP_SECONDS + step.grace)
        worker.start(step, given)

    def line_for(self, step: Step) -> Callable[[Step], None] | None:
        if self._taken_back:
            return None
        best, shortest = None, min(_LOOKAHEAD / self._seconds[step.kind] - 1, _LONGEST_LINE)
        for worker in self._workers.values():
            line = worker.steps
            alike = line and line[0].kind is step.kind and line[0].sources == step.sources
            if alike and len(line) < shortest and not worker.should_be_replaced:
                best, shortest = worker, len(line)
        return None if best is None else best.line_up

    def begun(self) -> list[Step]:
        begun, self._begun = self._begun, []
        return begun

    def wait(self, seconds: float) -> list[tuple[Step, Result]]:
        ended = []
        if self._kill_at is None:
            self._share_out()
        else:
            ended = self._wind_down(self._kill_at)
        line = min((worker.steps for worker in self._workers.values()), key=len, default=None)
        if line and len(line) > 3 and not self._begun:  # Take in results in bulk.
            time.sleep(min(len(line) * self._seconds[line[0].kind], _LOOKAHEAD) / 3)
        for descriptor, _ in self._poller.poll(0 if ended or self._begun else seconds * 1000):
            worker = self._workers[descriptor]
            waiting = list(worker.steps)[1:]
            if (results := worker.receive()) is None:
                ended += self._remove_dead(worker)
                continue
            for step, result in results:
                self._holdings.update(result.test.holdings)
                self._seconds[step.kind] += (result.seconds + 1e-5 - self._seconds[step.kind]) / 2
            ended += results
            self._begun += waiting[: len(results)]
            if worker.steps:
                continue
            if worker.should_be_replaced:
                self._remove(worker)
            else:
                self._idle.append(worker)
        return ended

    def interrupt(self, at_once: bool) -> None:
        grace = max((w.steps[0].grace for w in self._workers.values() if w.steps), default=0)
        self._kill_at = time.monotonic() + (0 if at_once else _STOP_SECONDS + grace)
        self._grace = 0 if at_once else self._grace
        for worker in self._workers.values():
            self._take_back(worker)
        self._signal_busy(signal.SIGTERM)
        if at_once and self._holdings:
            processes.end_held(self._holdings, grace=0)

    def close(self) -> None:
        self._signal_busy(signal.SIGTERM)
        for worker in self._workers.values():
            worker.close()
        for worker in self._workers.values():
            worker.wait()

    def _share_out(self) -> None:
        """See that no worker is idle while steps wait behind another's, which may be a long one."""
        while self._has_free_worker:
            if not self._taken_back:
                for worker in [each for each in self._workers.values() if len(each.steps) > 1]:
                    self._take_back(worker)
                if not self._taken_back:
                    break
            step, given = self._taken_back.popleft()
            self.submit(step, given)
            self._begun.append(step)

    def _wind_down(self, kill_at: float) -> list[tuple[Step, Result]]:
        if time.monotonic() >= kill_at:
            for worker in self._workers.values():
                if worker.steps:
                    processes.kill_worker(worker.pid)
        steps = [step for step, _ in self._taken_back]
        self._taken_back.clear()
        return [(step, Result(Outcome.NOT_RUN, reason="the run was stopped")) for step in steps]

    def _take_back(self, worker: WorkerProcess) -> None:
        if worker.steps:
            self._taken_back += worker.take_back()
            if not worker.steps:
                self._idle.append(worker)

    def _signal_busy(self, number: int) -> None:
        for worker in self._workers.values():
            if worker.steps:
                os.kill(worker.pid, number)

    def _remove(self, worker: WorkerProcess) -> int:
        """Return the exit status of a worker that is idle or dead."""
        self._poller.unregister(worker.results)
        del self._workers[worker.results]
        self._idle = [idle for idle in self._idle if idle is not worker]
        worker.close()
        return worker.wait()

    def _remove_dead(self, worker: WorkerProcess) -> list[tuple[Step, Result]]:
        """End what a dead worker's step had started, and return that step with its result."""
        self._take_back(worker)
        status = self._remove(worker)
        processes.end_orphaned(worker.pid, self._holdings, self._grace)
        for step in worker.steps:
            step.abandon(worker.busy_since)
        if self._kill_at is not None:
            return [(step, Result(Outcome.INTERRUPTED)) for step in worker.steps]
        how = f"was killed by {processes.signal_name(-status)}" if status < 0 else "exited"
        message = f"the worker process {how} while it ran this"
        return [(s, failed(Failure(UserError(message, s.at).diagnostic))) for s in worker.steps]

    def _fork(self) -> WorkerProcess:
        worker = WorkerProcess(self._steps, self._numbers, self._environment)
        self._workers[worker.results] = worker
        self._poller.register(worker.results, select.POLLIN)
        return worker


def _most_workers() -> int:
    """Each worker takes four of our descriptors, and we need some for files and reports."""
    limit = os.sysconf("SC_OPEN_MAX")
    return max((limit - 32) // 4, 1) if limit > 0 else 1024
