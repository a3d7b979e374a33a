"""One doit command: what its calls of `doit_tasks` share, and what must happen when it ends."""

import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from doit.task import dict_to_task

from buildscript.process import processes
from buildscript.process.deadlines import Halt
from buildscript.source.diagnostics import Diagnostic

from ...base import locks
from ...base.cache import Cache
from ...model.steps import BuildStep, Result, Step
from ...schedule.doit_internals import Host
from ...schedule.freshness import Freshness
from ...schedule.groups import Groups
from ...schedule.locks import LockFiles
from .actions import HALTS, workers

if TYPE_CHECKING:
    from .tasks import StepTask


class Pipeline:
    """What the calls of `doit_tasks` for one doit command share."""

    def __init__(self) -> None:
        self.base = os.path.join(os.getcwd(), "")
        #: Those that doit has made tasks of: by their names, their steps and their first files.
        self.tasks: dict[str, StepTask] = {}
        self.by_step: dict[Step, StepTask] = {}
        self.builds: dict[str, StepTask] = {}
        #: Builds that become tasks only if a step finds that it needs one of their files.
        self.on_demand: dict[str, StepTask] = {}
        #: Each call has its own groups.
        self.groups: list[Groups] = []
        self.basenames: set[str | None] = set()
        #: Where tests work, and the output trees.
        self.directories: set[str] = set()
        self.roots: set[str] = set()
        self.cache = Cache(_warn)
        self.freshness = Freshness(self.cache, self.base)
        # The user's tasks may write an input anew in every run.
        self.freshness.checker.by_content = True
        self._outer_locks = os.environ.get(locks.VARIABLE)
        self._locks = locks.Locks(_warn)
        self._run: Run | None = None

    def enter(self, task: "StepTask") -> None:
        self.tasks[task.task.name] = self.by_step[task.step] = task
        self.basenames.add(task.basename)
        if isinstance(task.step, BuildStep) and task.step.key:
            self.builds[task.step.key] = task

    def reserve(self, roots: Iterable[str]) -> None:
        """Say now, before doit forks, that a `b` in one of its tasks must not wait for our lock."""
        self.roots.update(map(os.path.realpath, roots))
        os.environ[locks.VARIABLE] = "\n".join([self._outer_locks or "", *self.roots]).strip()
        if self._run:
            self._locks.acquire(self.roots)

    def release(self) -> None:
        self._run = None
        self._locks.release()
        os.environ.pop(locks.VARIABLE, None)
        if self._outer_locks is not None:
            os.environ[locks.VARIABLE] = self._outer_locks

    def run(self) -> "Run | None":
        """Return the run that is going on, which begins for us with our first task."""
        if self._run is None and (host := Host.find()):
            self.reserve(())
            self._locks.acquire(self.roots)
            self._run = Run(self, host)
        return self._run


class Run:
    """Sees to it that every group that is set up also ends, and that no process is left."""

    def __init__(self, pipeline: Pipeline, host: Host) -> None:
        self._pipeline = pipeline
        self.host = host
        self.directory = tempfile.mkdtemp(prefix="bdoit-")
        HALTS[self.directory] = Halt()
        host.at_end(self._end)
        _heed_sigterm()

    @property
    def environment(self) -> dict[str, str]:
        return {locks.VARIABLE: os.environ.get(locks.VARIABLE, "")}

    def pending(self, step: BuildStep) -> frozenset[str]:
        """Return the files that other tasks can make, and have not brought up to date yet."""
        makers = self.host.makers
        unmade = (path for path, name in makers.items() if not self.host.is_done(name))
        on_demand = (path for path in self._pipeline.on_demand if path not in makers)
        return frozenset((*unmade, *on_demand)).difference(step.outputs)

    def maker(self, path: str, asking: "StepTask") -> str:
        """Return the name of the task that makes a pending file."""
        on_demand = self._pipeline.on_demand
        return self.host.makers.get(path) or self._add(on_demand[path], asking.basename)

    def _add(self, task: "StepTask", basename: str | None) -> str:
        """Give doit a task that it has not had so far, and those before it."""
        if task.task is None and isinstance(task.step, BuildStep):
            task = self._pipeline.builds.get(task.step.key, task)
        if task.task is None:
            after = [self._add(each, basename) for each in task.after.values()]
            name = f"{basename}:{task.definition['name']}"
            self.host.add(dict_to_task(task.definition | {"name": name, "task_dep": after}))
        return str(task.task.name)

    def end_failed_groups(self) -> None:
        """doit does not run a teardown after a failure, and later groups may want the same port."""
        for groups in self._pipeline.groups:
            for teardown in groups.owed:
                if self._has_failed(teardown):
                    self._report(teardown, groups.abandon(teardown))

    def _has_failed(self, step: Step) -> bool:
        return self.host.has_failed(self._pipeline.by_step[step].task.name)

    def _end(self) -> None:
        interrupted = sys.exception() is not None
        try:
            if not interrupted:
                self._tear_down()
        finally:
            HALTS[self.directory].request()
            if interrupted and any(step.grace for step in self._pipeline.by_step):
                self._finish_last_commands()
            held = [processes.Holding(processes.worker_token(p)) for p in workers(self.directory)]
            if held and (interrupted or any(groups.owed for groups in self._pipeline.groups)):
                processes.end_held(held)
                LockFiles(self.directory).await_steps()
                processes.end_held(held)
            self._pipeline.cache.save()
            self._pipeline.release()
            shutil.rmtree(self.directory, ignore_errors=True)
            if not interrupted:  # Or a thread of doit's may yet come upon a step.
                del HALTS[self.directory]
            _restore_sigterm()

    def _finish_last_commands(self) -> None:
        """After an interrupt, let running steps and owed teardowns do what they must."""
        LockFiles(self.directory).await_steps()
        for groups in self._pipeline.groups:
            for teardown in groups.owed:
                self._report(teardown, groups.abandon(teardown))

    def _tear_down(self) -> None:
        """Run the teardowns that were not selected, or that doit stopped short of."""
        for step, task in self._pipeline.by_step.items():
            if self._has_failed(step):
                task.groups.fail(step)
        for groups in self._pipeline.groups:
            while owed := groups.owed:
                if self.host.stopped:
                    groups.fail(owed[0])
                if result := groups.end(owed[0], partial(self._run_now, groups)):
                    self._report(owed[0], result)

    def _report(self, teardown: Step, result: Result) -> None:
        """Show the failure of a teardown that doit has not run. The run has failed already."""
        if result.failure:
            action = self._pipeline.by_step[teardown].task.actions[0]
            print(action.wording.failure(teardown, result), file=sys.stderr)

    def _run_now(self, groups: Groups, step: Step) -> None:
        self.host.run_now(self._pipeline.by_step[step].task)
        if self._has_failed(step):
            groups.fail(step)


def _heed_sigterm() -> None:
    """Have doit finish its run, and with it ours, where it would just die."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if is_main_thread and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, _exit)
        # doit ends its workers with this signal, and an idle one might never get to a handler.
        os.register_at_fork(after_in_child=_restore_sigterm)


def _restore_sigterm() -> None:
    if signal.getsignal(signal.SIGTERM) is _exit:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _exit(number: int, frame: object) -> None:
    raise SystemExit(128 + number)


def _warn(diagnostic: Diagnostic) -> None:
    print(f"{diagnostic.severity}: {diagnostic.message}", file=sys.stderr)
