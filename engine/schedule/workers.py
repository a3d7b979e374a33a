"""A worker process: forking it, what it does, and how the scheduler talks to it.

A worker is forked after planning, so it has every step already, and a job is just a number. It has
three pipes. *Jobs* go to an idle worker, with what the step is given. *Tickets* line up more steps
behind that one, which are given the same; the scheduler keeps the reading end too, so it can take
back those not yet begun. *Results* come back in order.
"""

import contextlib
import gc
import os
import pickle
import select
import signal
import time
from collections import deque
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, NoReturn

from buildscript.process import processes
from buildscript.process.deadlines import Halt
from buildscript.shell.failures import Failure
from buildscript.source.diagnostics import UserError

from ..model.steps import Given, Kind, Result, Step, failed

#: The bytes of a ticket, and of the length before a message.
_NUMBER = 8
#: Reading a step writes its reference counts, so a worker gets its own copy of the pages that the
#: step is on. Replacing the worker after so many builds frees those copies.
BUILDS_PER_WORKER = 1200


class _Inbox:
    """The reading end of a pipe of messages."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._buffer = bytearray()

    def receive(self) -> list[Any] | None:
        """Read once, and return the messages that are now whole, or None if the pipe is closed."""
        if not (data := os.read(self.descriptor, 1 << 16)):
            return None
        buffer, messages = self._buffer, []
        buffer += data
        while len(buffer) >= (end := _NUMBER + int.from_bytes(buffer[:_NUMBER])):
            messages.append(pickle.loads(buffer[_NUMBER:end]))
            del buffer[:end]
        return messages


def _send(descriptor: int, message: object) -> None:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    rest = len(data).to_bytes(_NUMBER) + data
    try:
        while rest := rest[os.write(descriptor, rest) :]:
            pass
    except BrokenPipeError:
        pass  # The reading side sees to a peer that has died.


class WorkerProcess:
    """The scheduler's end of a worker."""

    def __init__(
        self, steps: Sequence[Step], numbers: Mapping[Step, int], environment: dict[str, str]
    ) -> None:
        """`numbers` are the positions in `steps`."""
        self._numbers = numbers
        (jobs, self._jobs), (self.results, results) = os.pipe(), os.pipe()
        self._unread_tickets, self._tickets = os.pipe()
        os.set_blocking(self._unread_tickets, False)
        self._inbox = _Inbox(self.results)
        self._packing = _Packing()
        self._given: Given | None = None
        self._builds = 0
        self._has_held_processes = False
        #: When it was last handed a step while idle, in nanoseconds by the wall clock.
        self.busy_since = 0
        #: The step that it is running, and then those lined up behind it.
        self.steps: deque[Step] = deque()
        # Until it has its own handlers, the child must not run the scheduler's.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            if (pid := os.fork()) == 0:
                _serve(steps, environment, jobs, self._unread_tickets, results)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        os.close(jobs)
        os.close(results)
        self.pid = pid

    @property
    def should_be_replaced(self) -> bool:
        """One that is the parent of a group's server has to stay."""
        return self._builds >= BUILDS_PER_WORKER and not self._has_held_processes

    def start(self, step: Step, given: Given) -> None:
        """Hand an idle worker a step. What the tests of a group are given is sent only once."""
        self.steps.append(step)
        self.busy_since = time.time_ns()
        _send(self._jobs, (self._numbers[step], None if given is self._given else given))
        self._given = given

    def line_up(self, step: Step) -> None:
        self.steps.append(step)
        os.write(self._tickets, self._numbers[step].to_bytes(_NUMBER))

    def take_back(self) -> list[tuple[Step, Given]]:
        """Return the steps that are lined up and not begun, with what they were to be given."""
        try:
            count = len(os.read(self._unread_tickets, 1 << 16)) // _NUMBER
        except BlockingIOError:
            return []
        assert self._given is not None
        return [(self.steps.pop(), self._given) for _ in range(count)][::-1]

    def receive(self) -> list[tuple[Step, Result]] | None:
        """Return the steps that have ended, or None if the worker has."""
        if (messages := self._inbox.receive()) is None:
            return None
        ended = [(self.steps.popleft(), self._packing.unpack(message)) for message in messages]
        for step, result in ended:
            self._builds += step.kind is Kind.BUILD
            if result.test.holdings:
                self._has_held_processes = True
        return ended

    def wait(self) -> int:
        """Return the exit status, which is negative for a signal."""
        try:
            return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        except ChildProcessError:  # Our host ignores SIGCHLD, or has waited for it.
            return 0

    def close(self) -> None:
        _send(self._jobs, None)  # A process that our host has forked may hold the pipe open.
        for descriptor in (self._jobs, self._tickets, self._unread_tickets, self.results):
            os.close(descriptor)


class _Packing:
    """Most results are a pass like the one before, so that just its seconds need be sent."""

    def __init__(self) -> None:
        self._last = Result()

    def pack(self, result: Result) -> Result | float:
        last, self._last = self._last, result
        is_alike = result.outcome is last.outcome and result[2:] == last[2:]
        return result.seconds if is_alike and result.test.state is None else result

    def unpack(self, message: Result | float) -> Result:
        last = self._last
        self._last = Result(last[0], message, *last[2:]) if isinstance(message, float) else message
        return self._last


def _drop_descriptors(kept: Container[int]) -> None:
    """Let go of the pipes and locks of other workers, other runs and the host.

    Their numbers stay taken, since the objects that we have inherited may yet close them.
    """
    null = os.open(os.devnull, os.O_RDWR)
    for descriptor in map(int, os.listdir("/dev/fd")):
        with contextlib.suppress(OSError):
            if descriptor > 2 and descriptor not in kept and not os.get_inheritable(descriptor):
                os.dup2(null, descriptor, inheritable=False)


def _serve(
    steps: Sequence[Step], environment: dict[str, str], jobs: int, tickets: int, results: int
) -> NoReturn:
    """Be a worker until the scheduler says to end, or dies."""
    try:
        signal.set_wakeup_fd(-1)
        _drop_descriptors(kept=(jobs, tickets, results))
        os.environ.update(environment)
        worker, halt = processes.Worker(), Halt()
        signal.signal(signal.SIGTSTP, signal.SIG_DFL)
        halt.heed_signals()
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        # A collection would write to every inherited object, and so make a copy of its page.
        gc.freeze()
        gc.set_threshold(5000)
        held: set[processes.Holding] = set()
        assignments, packing = _Assignments(steps, jobs, tickets), _Packing()
        for step, given in assignments.follow(worker, halt):
            result = run_guarded(step, given)
            if assignments.claimed is None:
                halt.requested = False  # If the whole run is stopping, no more steps will come.
            held.update(result.test.holdings)
            _send(results, packing.pack(result))
        if held and worker.reap():
            processes.end_held(held)
    finally:
        os._exit(0)


class _Assignments:
    """The steps that a worker is to run, each with what it is given."""

    def __init__(self, steps: Sequence[Step], jobs: int, tickets: int) -> None:
        self._steps, self._jobs, self._tickets = steps, _Inbox(jobs), tickets
        self.claimed: Step | None = None

    def claim_next(self) -> Step | None:
        """Return the step that is lined up next. The scheduler can no longer take it back."""
        if self.claimed is None:
            try:
                if ticket := os.read(self._tickets, _NUMBER):
                    self.claimed = self._steps[int.from_bytes(ticket)]
            except BlockingIOError:
                pass
        return self.claimed

    def follow(self, worker: processes.Worker, halt: Halt) -> Iterator[tuple[Step, Given]]:
        poller, given = select.poll(), Given()
        poller.register(self._jobs.descriptor, select.POLLIN)
        poller.register(self._tickets, select.POLLIN)
        while True:
            while step := self.claimed:
                self.claimed = None
                yield step, given
            # A teardown in another worker may wait for a server, which is our child, to be gone.
            ready = dict(poller.poll(50 if worker.claimed and worker.reap() else None))
            if self._jobs.descriptor in ready:
                if (messages := self._jobs.receive()) is None or None in messages:
                    return
                for index, new in messages:
                    if new is not None:
                        given = new._replace(halt=halt, claim_next=self.claim_next)
                    yield self._steps[index], given
            elif ready:
                self.claim_next()


def run_guarded(step: Step, given: Given) -> Result:
    """Run a step, so that even a fault of ours is its result."""
    try:
        return step.run(given)
    except Exception as error:
        import traceback

        place = traceback.extract_tb(error.__traceback__)[-1]
        note = f"this is a fault in bdoit, at {os.path.basename(place.filename)}:{place.lineno}"
        return failed(Failure(UserError(f"internal error: {error!r}", step.at, [note]).diagnostic))
