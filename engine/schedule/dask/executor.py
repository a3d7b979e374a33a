"""The executor that builds here, and gives each step of the tests to a worker of a cluster."""

import contextlib
import itertools
import math
import time
from collections import deque
from collections.abc import Hashable, Sequence
from importlib.util import find_spec
from queue import Empty

from buildscript.process.processes import GRACE
from buildscript.shell.failures import Failure
from buildscript.source.diagnostics import UserError

from ...base import locks
from ...base.options import Options
from ...base.pickling import SharedObjects
from ...model.events import Finished, Listener, Notice
from ...model.steps import Given, Kind, Outcome, Result, Step, failed
from ..executor import Executor
from .admission import Site, check_port
from .agent import Reply
from .messages import AllChecked, Answered, Broken, Joined, Left, Message, Refused, RemoteWorker
from .pinning import clear, pinned_groups
from .sharing import is_shared

_REMOTE = (Kind.SETUP, Kind.TEST, Kind.TEARDOWN)
#: A step is given up when so many workers have died under it. The last had nothing else to run.
_MOST_LOSSES = 3
#: Seconds to wait for a worker when all have gone, and for interrupted steps to end.
_NO_WORKERS, _HALTING = 15, GRACE + 4
#: How many of the scripts each worker is asked about.
_SAMPLED = 20


class _Job:
    """A step that has been submitted, or a setup that is `redone` without the runner's knowing."""

    def __init__(self, step: Step, given: Given, redone: bool = False) -> None:
        self.step = step
        self.given = given
        self.redone = redone
        self.losses = 0
        self.worker: RemoteWorker | None = None

    @property
    def runs_alone(self) -> bool:
        return self.losses == _MOST_LOSSES - 1


class Cluster(Executor):
    def __init__(
        self,
        options: Options,
        steps: Sequence[Step],
        local: Executor,
        environment: dict[str, str],
        emit: Listener,
    ) -> None:
        self._options = options
        self._local = local
        self._emit = emit
        self._pinned = pinned_groups(steps)
        for step in self._pinned:
            step.inline = False  # Its state has to be made anew if its group moves.
        self._shared = SharedObjects(is_shared)
        self._building = 0
        self._tickets = itertools.count()
        self._backlog: list[_Job] = []
        self._sent: dict[int, _Job] = {}
        #: How many threads of each worker are free.
        self._free: dict[RemoteWorker, int] = {}
        self._ended: list[tuple[Step, Result]] = []
        #: The working directories that finished steps have left.
        self._kept: set[str] = set()
        self._give_up_at = math.inf
        self._interrupted = self._broken = False
        try:
            self._connect(_site(options.directory, steps, environment))
        except UserError:
            for step in steps:
                if step.kind is Kind.TEST:
                    emit(Finished(step, Result(Outcome.NOT_RUN, reason="there is no cluster")))
            raise

    def _connect(self, site: Site) -> None:
        if find_spec("distributed") is None:
            raise UserError("--scheduler needs Dask: pip install 'dask[distributed]'")
        assert self._options.scheduler
        check_port(self._options.scheduler)
        from .connection import Connection

        self._connection = Connection(self._options.scheduler, site)
        while not isinstance(message := self._connection.messages.get(), AllChecked):
            if isinstance(message, Refused | Broken):
                self._connection.close()
                raise message.error
            self._handle(message)

    # What the runner asks.

    def has_room(self, step: Step) -> bool:
        if step.kind not in _REMOTE:
            return self._local.has_room(step)
        return not self._backlog and (not self._free or self._worker_for(step) is not None)

    def lane(self, step: Step) -> Hashable:
        pinned = self._pinned.get(step)
        return (pinned and pinned.worker) or (step.kind in _REMOTE)

    def holds(self, teardown: Step) -> bool:
        return teardown in self._pinned

    def submit(self, step: Step, given: Given) -> None:
        if step.kind in _REMOTE:
            self._backlog.append(_Job(step, given))
            self._dispatch()
        else:
            self._building += 1
            self._local.submit(step, given)

    def wait(self, seconds: float) -> list[tuple[Step, Result]]:
        end = time.monotonic() + seconds
        while True:
            if self._building:
                self._ended += (built := self._local.wait(0))
                self._building -= len(built)
            left = 0 if self._ended else max(end - time.monotonic(), 0)
            with contextlib.suppress(Empty):
                message = self._connection.messages.get(
                    timeout=min(left, 0.005) if self._building else left
                )
                while True:
                    self._handle(message)
                    message = self._connection.messages.get_nowait()
            self._check_deadline()
            self._dispatch()
            if self._ended or not left:
                ended, self._ended = self._ended, []
                return ended

    def interrupt(self, at_once: bool) -> None:
        self._interrupted = True
        grace = max((job.step.grace for job in self._sent.values()), default=0)
        self._give_up_at = time.monotonic() + (GRACE if at_once else _HALTING + grace)
        self._connection.halt(at_once)
        self._local.interrupt(at_once)

    def close(self) -> None:
        try:
            self._local.close()
        finally:
            self._connection.close()

    # From the backlog to the workers.

    def _dispatch(self) -> None:
        waiting, self._backlog = deque(self._backlog), []
        while waiting:
            job = waiting.popleft()
            pinned = self._pinned.get(job.step)
            if result := self._foregone(job):
                self._end(job, result)
            elif pinned and not job.given.after_failure and (missing := pinned.missing(job.step)):
                self._backlog.append(job)
                if missing[0] not in pinned.redoing:
                    pinned.redoing.add(missing[0])
                    waiting.appendleft(_Job(*missing, redone=True))
            elif worker := self._worker_for(job.step, alone=job.runs_alone):
                self._send(job, worker)
            else:
                self._backlog.append(job)

    def _foregone(self, job: _Job) -> Result | None:
        """Return the result of a job that is not to be sent."""
        pinned = self._pinned.get(job.step)
        if job.given.after_failure:  # All that it does is end processes, as closing does too.
            is_moot = self._interrupted or self._broken or not (pinned and pinned.worker)
            return Result(Outcome.NOT_RUN) if is_moot else None
        if self._interrupted:
            return Result(Outcome.INTERRUPTED)
        if self._broken:
            return Result(Outcome.NOT_RUN, reason="the cluster is gone")
        if pinned and (missing := pinned.missing(job.step)) and missing[0] in pinned.broken:
            result, pinned.broken[missing[0]] = pinned.broken[missing[0]], None
            return result or Result(Outcome.NOT_RUN, reason="something that it needs failed")
        return None

    def _worker_for(self, step: Step, alone: bool = False) -> RemoteWorker | None:
        pinned = self._pinned.get(step)
        workers = [pinned.worker] if pinned and pinned.worker else self._free
        fitting = (
            worker for worker in workers if self._free[worker] >= (worker.threads if alone else 1)
        )
        return max(fitting, key=lambda worker: self._free[worker] / worker.threads, default=None)

    def _send(self, job: _Job, worker: RemoteWorker) -> None:
        step = job.step
        if pinned := self._pinned.get(step):
            pinned.worker, job.given = worker, pinned.amend(step, job.given)
        if job.losses or job.redone:
            job.given = job.given._replace(again=True)
            for directory in itertools.islice(self._unkept(job), 1):
                with contextlib.suppress(OSError, UserError):  # The step will say what is amiss.
                    clear(directory, self._kept)
        job.worker = worker
        self._free[worker] -= worker.threads if job.runs_alone else 1
        self._sent[ticket := next(self._tickets)] = job
        self._connection.send(ticket, worker, *self._shared.pack((step, job.given)))

    def _unkept(self, job: _Job) -> list[str]:
        return [path for path in job.step.directories(job.given) if path not in self._kept]

    # From the workers.

    def _handle(self, message: Message) -> None:
        match message:
            case Joined(worker):
                self._free[worker] = worker.threads
            case Refused(error):
                error.note("it is given no tests")
                self._emit(Notice(error.diagnostic._replace(severity="warning")))
            case Answered(ticket, reply) if ticket in self._sent:
                self._take(self._sent.pop(ticket), reply)
            case Left(worker):
                self._remove_worker(worker)
            case Broken(error):
                self._abandon(error)

    def _take(self, job: _Job, reply: Reply) -> None:
        assert job.worker is not None
        self._free[job.worker] += job.worker.threads if job.runs_alone else 1
        output = (reply.stdout if self._options.capture else b"") + reply.stderr
        if reply.stdout and not self._options.capture:
            with contextlib.suppress(OSError), open(1, "wb", closefd=False) as stdout:
                stdout.write(reply.stdout)
        result = self._shared.loads(reply.result) if reply.result else Result(Outcome.INTERRUPTED)
        result = result._replace(output=output.decode(errors="surrogateescape") + result.output)
        if result.outcome is Outcome.INTERRUPTED and not self._interrupted:
            self._lose(job, result.output)
        else:
            self._end(job, result)

    def _end(self, job: _Job, result: Result) -> None:
        step, pinned = job.step, self._pinned.get(job.step)
        if result.failure and result.failure.directory:
            self._kept.add(result.failure.directory)
        if pinned and step.kind is Kind.SETUP and result.outcome.lets_others_run:
            pinned.record(step, job.given, result)
        if not job.redone:
            self._ended.append((step, result))
        elif pinned:
            pinned.redoing.remove(step)
            if result.failure:
                pinned.broken[step] = failed(_in_second_setup(result.failure))

    def _remove_worker(self, worker: RemoteWorker) -> None:
        del self._free[worker]
        for pinned in self._pinned.values():
            if pinned.worker is worker:
                pinned.lose()
        lost = [ticket for ticket, job in self._sent.items() if job.worker is worker]
        if not self._interrupted:
            warning = UserError(f"{worker.who} is gone; what it was running will run again")
            self._emit(Notice(warning.diagnostic._replace(severity="warning")))
        for ticket in lost:
            self._lose(self._sent.pop(ticket))

    def _lose(self, job: _Job, output: str = "") -> None:
        job.losses += 1
        if job.losses < _MOST_LOSSES or self._interrupted:
            self._backlog.append(job)
        else:
            self._end(job, _worker_died(job)._replace(output=output))

    def _check_deadline(self) -> None:
        now = time.monotonic()
        if not self._interrupted:
            self._give_up_at = math.inf if self._free else min(self._give_up_at, now + _NO_WORKERS)
        if now >= self._give_up_at:
            self._abandon(UserError(f"the cluster has had no workers for {_NO_WORKERS} s"))

    def _abandon(self, error: UserError) -> None:
        """Go on without the cluster. A step that has been lost before is suspect, and fails."""
        if not (self._broken or self._interrupted):
            self._emit(Notice(error.diagnostic))
            for job in [job for job in self._backlog if job.losses and not job.redone]:
                self._backlog.remove(job)
                self._end(job, _worker_died(job))
        self._broken = True
        for ticket in list(self._sent):
            self._backlog.append(job := self._sent.pop(ticket))
            assert job.worker is not None
            self._free[job.worker] = job.worker.threads


def _site(directory: str, steps: Sequence[Step], environment: dict[str, str]) -> Site:
    roots = list(filter(None, environment.get(locks.VARIABLE, "").split("\n")))
    sources = dict.fromkeys(step.at.path for step in steps if step.kind in _REMOTE and step.at)
    return Site(directory, roots or [directory], list(sources)[:_SAMPLED], environment)


def _worker_died(job: _Job) -> Result:
    times = "once" if job.losses == 1 else f"{job.losses} times"
    error = UserError(f"the worker died while it ran this, {times}", job.step.at)
    return failed(Failure(error.diagnostic))


def _in_second_setup(failure: Failure) -> Failure:
    _, message, at, notes = failure.diagnostic
    error = UserError(message, at, [*notes, "the setup was run again, since its worker had died"])
    return failure._replace(diagnostic=error.diagnostic)
