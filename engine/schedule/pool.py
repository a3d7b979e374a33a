"""Worker processes on this machine.

A worker is forked after planning, so it has every step already, and a job is just a number.
doit's own process runner sends whole tasks through shared queues, and waits for ever on a worker
that has died.
"""

import contextlib
import os
import pickle
import select
import signal
import time
from collections.abc import Sequence
from typing import Any, NoReturn

from buildscript.diagnostics import UserError
from buildscript.shell import processes
from buildscript.shell.deadlines import Halt
from buildscript.shell.failures import Failure

from ..steps import Given, Outcome, Result, Step, failed
from .executor import Executor

#: Seconds that an interrupted worker has to end its step, before it is killed.
_PATIENCE = processes.GRACE + 2


class _Channel:
    """Messages over a pair of pipes. One is answered before the next is sent."""

    def __init__(self, reader: int, writer: int) -> None:
        self.reader = reader
        self.writer = writer

    def send(self, message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        rest = memoryview(len(data).to_bytes(8) + data)
        while rest:
            rest = rest[os.write(self.writer, rest) :]

    def receive(self) -> Any:
        """Return the next message, or None if the other end is gone."""
        data = bytearray(os.read(self.reader, 1 << 16))
        while len(data) < 8 + int.from_bytes(data[:8]):
            if not (more := os.read(self.reader, 1 << 20)):
                return None
            data += more
        return pickle.loads(data[8:])

    def close(self) -> None:
        os.close(self.reader)
        os.close(self.writer)


class _Worker:
    """The scheduler's view of a worker."""

    def __init__(self, pid: int, channel: _Channel) -> None:
        self.pid = pid
        self.channel = channel
        self.step: Step | None = None
        #: What it was last given. The tests of a group all get the same, which is sent once.
        self.given: Given | None = None


class Pool(Executor):
    def __init__(self, steps: Sequence[Step], size: int, environment: dict[str, str]) -> None:
        """`environment` is added to that of the workers."""
        self._steps = steps
        self._numbers = {step: number for number, step in enumerate(steps)}
        self._size = size
        self._environment = environment
        self._workers: dict[int, _Worker] = {}
        self._idle: list[_Worker] = []
        self._poller = select.poll()
        self._holdings: set[processes.Holding] = set()
        self._kill_at: float | None = None
        self._grace = processes.GRACE

    def has_room(self, step: Step) -> bool:
        return bool(self._idle) or len(self._workers) < self._size

    def submit(self, step: Step, given: Given) -> None:
        worker = self._idle.pop() if self._idle else self._fork()
        same = given is worker.given
        worker.step, worker.given = step, given
        with contextlib.suppress(BrokenPipeError):  # `wait` finds that it has died.
            worker.channel.send((self._numbers[step], None if same else given))

    def wait(self, seconds: float) -> list[tuple[Step, Result]]:
        if self._kill_at is not None and time.monotonic() >= self._kill_at:
            for worker in self._workers.values():
                if worker.step is not None:
                    os.kill(worker.pid, signal.SIGKILL)
        ended = []
        for descriptor, _ in self._poller.poll(seconds * 1000):
            worker = self._workers[descriptor]
            step, worker.step = worker.step, None
            if (result := worker.channel.receive()) is None:
                result = self._bury(worker, step)
            else:
                self._idle.append(worker)
                self._holdings.update(result.holdings)
            if step is not None:
                ended.append((step, result))
        return ended

    def interrupt(self, at_once: bool) -> None:
        self._kill_at = time.monotonic() + (0 if at_once else _PATIENCE)
        self._grace = 0 if at_once else self._grace
        for worker in self._workers.values():
            if worker.step is not None:
                os.kill(worker.pid, signal.SIGTERM)
        if at_once and self._holdings:
            processes.end_held(self._holdings, grace=0)

    def close(self) -> None:
        for worker in self._workers.values():
            if worker.step is not None:
                os.kill(worker.pid, signal.SIGTERM)
            worker.channel.close()
        for worker in self._workers.values():
            os.waitpid(worker.pid, 0)

    def _bury(self, worker: _Worker, step: Step | None) -> Result:
        """End what a dead worker's step had started, and return that step's result."""
        self._poller.unregister(worker.channel.reader)
        del self._workers[worker.channel.reader]
        self._idle = [idle for idle in self._idle if idle is not worker]
        worker.channel.close()
        status = os.waitstatus_to_exitcode(os.waitpid(worker.pid, 0)[1])
        processes.end_orphaned(worker.pid, self._holdings, self._grace)
        if self._kill_at is not None:
            return Result(Outcome.INTERRUPTED)
        how = f"was killed by {signal.Signals(-status).name}" if status < 0 else "exited"
        error = UserError(f"the worker process {how} while it ran this", step.at if step else None)
        return failed(Failure(error.diagnostic))

    def _fork(self) -> _Worker:
        (jobs, to_worker), (results, from_worker) = os.pipe(), os.pipe()
        # Until it has its own handlers, the child must not run the scheduler's.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            if (pid := os.fork()) == 0:
                for worker in self._workers.values():
                    worker.channel.close()
                _Channel(results, to_worker).close()
                os.environ.update(self._environment)
                _serve(self._steps, _Channel(jobs, from_worker))
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        _Channel(jobs, from_worker).close()
        self._poller.register(results, select.POLLIN)
        worker = self._workers[results] = _Worker(pid, _Channel(results, to_worker))
        return worker


def _serve(steps: Sequence[Step], channel: _Channel) -> NoReturn:
    """Be a worker until the scheduler closes the channel, or dies."""
    try:
        worker, halt = processes.Worker(), Halt()
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: halt.request())
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        given = Given()
        held: set[processes.Holding] = set()
        while job := _next_job(channel, worker):
            number, new = job
            given = given if new is None else new._replace(halt=halt)
            result = run_guarded(steps[number], given)
            held.update(result.holdings)
            with contextlib.suppress(BrokenPipeError):
                channel.send(result)
        if held and worker.reap():
            processes.end_held(held)
    finally:
        os._exit(0)


def _next_job(channel: _Channel, worker: processes.Worker) -> Any:
    # A teardown in another worker may be waiting for a server, which is our child, to be gone.
    while worker.claimed and worker.reap() and not select.select([channel.reader], [], [], 0.05)[0]:
        pass
    return channel.receive()


def run_guarded(step: Step, given: Given) -> Result:
    try:
        return step.run(given)
    except Exception as error:
        import traceback

        place = traceback.extract_tb(error.__traceback__)[-1]
        note = f"this is a fault in bdoit, at {os.path.basename(place.filename)}:{place.lineno}"
        return failed(Failure(UserError(f"internal error: {error!r}", step.at, [note]).diagnostic))
