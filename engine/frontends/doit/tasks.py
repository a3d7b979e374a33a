"""Steps as tasks of a user's doit: what its main process does before and after each of them."""

import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Mapping
from typing import Any

from doit.task import Task, dict_to_task

from buildscript.process import processes
from buildscript.process.deadlines import Halt
from buildscript.shell.failures import Failed
from buildscript.source.diagnostics import Diagnostic, UserError

from ...base import locks as locking
from ...base.cache import Cache
from ...model.steps import BuildStep, Given, Result, Step, failed, failure_of
from ...model.targets import relative
from ...schedule.doit_internals import Host
from ...schedule.freshness import Freshness, stamp_of
from ...testing.formats.script_steps import Open, Setup
from .actions import HALTS, Errand, await_steps, result_of, workers


class Chore:
    """A step with its task. It is the task's `uptodate` check, which is how doit comes to call it.

    `files` are what the step cannot do without. `definition` is the task as it is yielded.
    """

    def __init__(self, step: Step, files: Iterable[str], pipeline: "Pipeline") -> None:
        self.step = step
        self.files = tuple(files)
        self.pipeline = pipeline
        self.definition: dict[str, Any] = {}
        #: Those of the steps in its `after`, by their names in its `task_dep`, and its `sources`.
        self.after: dict[str, Chore] = {}
        self.sources: list[Chore] = []
        self.task: Task = None
        self._refusal: Result | None = None

    def configure_task(self, task: Task) -> None:
        """doit calls this with the new task, whose name says what those before it are called."""
        self.task = task
        before = {name: chore.task.name for name, chore in self.after.items() if chore.task}
        task.task_dep = [before.get(name, name) for name in task.task_dep]
        task.value_savers.append(self.conclude)
        self.pipeline.enter(self)

    def __call__(self, task: Task, values: Mapping[str, Any]) -> bool:
        if run := self.pipeline.run():
            run.end_failed_groups()
            task.bdoit = Errand(self.given(run), run.directory, run.environment)
            if settled := self._refusal or self._hindrance(run.host):
                task.bdoit = task.bdoit._replace(settled=settled)
        return False

    def given(self, run: "Run") -> Given:
        run.testing_since = run.testing_since or time.time()
        states = tuple(source.state for source in self.sources)
        return Given(states, testing_since=run.testing_since)

    @property
    def basename(self) -> str | None:
        """The name of the user's task that it is a part of, once doit has said."""
        return self.task and self.task.name.partition(":")[0]  # type: ignore[no-any-return]

    @property
    def state(self) -> Any:
        return result.state if (result := result_of(self.task)) else None

    def conclude(self) -> dict[str, Any]:
        """Deal with a success, and return what doit is to remember of it."""
        run, result = self.pipeline.run(), result_of(self.task)
        self.task.file_dep = set()  # They have put the tasks in order, and need no checksums.
        if run and result and result.needs:
            makers = {run.maker(path, self) for path in result.needs}
            if run.host.waits_for(makers, self.task):
                error = UserError(f"dependency cycle: {self.task.name} reads a file made from it")
                self._refusal, makers = failed(failure_of(error, self.step.at)), set()
            run.host.repeat(self.task, makers)
        elif run and result and result.state is not None:
            run.opened(self)
        return {}

    def _hindrance(self, host: Host) -> Result | None:
        """Return the result for a step that cannot run, or not yet."""
        makers, known = host.makers, host.spells(self.task.file_dep)
        unknown = [path for path in self.files if path in makers and makers[path] not in known]
        if needs := tuple(path for path in unknown if not host.is_done(makers[path])):
            return Result(needs=needs)
        if missing := next((path for path in self.files if not os.path.exists(path)), None):
            error = UserError(f"the file {relative(missing, self.pipeline.base)} does not exist")
            if missing not in makers:
                error.note("no rule makes it, and no task has it among its targets")
        elif self.sources and not self.step.always and not result_of(self.sources[0].task):
            error = UserError(f"{self.sources[0].step.name} has to run first")
        else:
            return None
        return failed(failure_of(error, self.step.at))


class BuildChore(Chore):
    """doit checks the files, discovered ones too, and we the signature and the outputs.

    The build is also recorded in our own cache, so that `b` does not make it again.
    """

    step: BuildStep
    #: The files that it discovered last time, which are in `file_dep` only to order the tasks.
    hints: frozenset[str] = frozenset()

    def configure_task(self, task: Task) -> None:
        super().configure_task(task)
        self._declared = task.file_dep - self.hints
        self._record = Task(task.name, None)

    def __call__(self, task: Task, values: Mapping[str, Any]) -> bool:
        super().__call__(task, values)
        step, run = self.step, self.pipeline.run()
        pending = run.pending(step) if run and step.discovers else frozenset()
        if run:
            task.bdoit = task.bdoit._replace(pending=pending)
        if not step.key or (run and task.bdoit.settled):
            return False
        self._started = time.time_ns()
        try:
            signature = self._signature(run)
        except (Failed, UserError, OSError, RecursionError) as error:
            if run:
                task.bdoit = task.bdoit._replace(settled=failed(failure_of(error, step.at)))
            return False
        discovered = values.get("inputs", ())
        self._depend_on(discovered)
        return (
            values.get("signature") == signature
            and pending.isdisjoint(discovered)
            and all(map(os.path.exists, discovered))
            and all(stamp_of(path) == stamp for path, stamp in values["outputs"].items())
        )

    def given(self, run: "Run") -> Given:
        return Given()

    def conclude(self) -> dict[str, Any]:
        super().conclude()
        step, run, result = self.step, self.pipeline.run(), result_of(self.task)
        self.task.values.clear()
        if not (run and result and step.key) or result.needs:
            return {}
        run.freshness.remember(self._record, step, result, self._started)
        self._depend_on(result.more_inputs)
        return {
            "signature": self._record.values["signature"],
            "inputs": list(result.more_inputs),
            "outputs": {path: stamp_of(path) for path in (*step.outputs, *result.more_outputs)},
        }

    def _signature(self, run: "Run | None") -> object:
        if run is None:
            return dict(self.step.signature())
        run.freshness.register(self._record, self.step)
        run.freshness.why_stale(self._record, self.step, explain=False)
        return self._record.values["signature"]

    def _depend_on(self, discovered: Iterable[str]) -> None:
        # doit's checksums fail on a directory.
        self.task.file_dep = set(filter(os.path.isfile, (*self._declared, *discovered)))


class Pipeline:
    """What the calls of `doit_tasks` for one doit command share."""

    def __init__(self) -> None:
        self.base = os.path.join(os.getcwd(), "")
        #: Those that doit has made tasks of, by the names of the tasks, and by their first files.
        self.chores: dict[str, Chore] = {}
        self.builds: dict[str, Chore] = {}
        #: Builds that become tasks only if a step finds that it needs one of their files.
        self.spares: dict[str, Chore] = {}
        #: The teardown that is given each setup's state.
        self.teardowns: dict[Chore, Chore] = {}
        self.basenames: set[str | None] = set()
        #: Where tests work, and the output trees.
        self.directories: set[str] = set()
        self.roots: set[str] = set()
        self._outer_locks = os.environ.get(locking.VARIABLE)
        self._locks = locking.Locks(_warn)
        self._run: Run | None = None

    def enter(self, chore: Chore) -> None:
        self.chores[chore.task.name] = chore
        self.basenames.add(chore.basename)
        if isinstance(chore.step, BuildStep) and chore.step.key:
            self.builds[chore.step.key] = chore
        elif isinstance(chore.step, Open):
            self.directories.add(chore.step.path)
        elif chore.step.always:
            self.teardowns.update(dict.fromkeys(chore.sources, chore))

    def reserve(self, roots: Iterable[str]) -> None:
        """Say now, before doit forks, that a `b` in one of its tasks must not wait for our lock."""
        self.roots.update(map(os.path.realpath, roots))
        os.environ[locking.VARIABLE] = "\n".join([self._outer_locks or "", *self.roots]).strip()
        if self._run:
            self._locks.acquire(self.roots)

    def release(self) -> None:
        self._run = None
        self._locks.release()
        os.environ.pop(locking.VARIABLE, None)
        if self._outer_locks is not None:
            os.environ[locking.VARIABLE] = self._outer_locks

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
        self.testing_since: float | None = None
        self.directory = tempfile.mkdtemp(prefix="bdoit-")
        self._cache = Cache(_warn)
        self.freshness = Freshness(self._cache, pipeline.base)
        #: The teardowns that are owed, outermost first.
        self._owed: dict[Chore, None] = {}
        self._abandoned: set[Chore] = set()
        HALTS[self.directory] = Halt()
        host.at_end(self._end)
        _heed_sigterm()

    @property
    def environment(self) -> dict[str, str]:
        return {locking.VARIABLE: os.environ.get(locking.VARIABLE, "")}

    def pending(self, step: BuildStep) -> frozenset[str]:
        """Return the files that other tasks can make, and have not brought up to date yet."""
        makers = self.host.makers
        unmade = (path for path, name in makers.items() if not self.host.is_done(name))
        spare = (path for path in self._pipeline.spares if path not in makers)
        return frozenset((*unmade, *spare)).difference(step.outputs)

    def maker(self, path: str, asking: Chore) -> str:
        """Return the name of the task that makes a pending file."""
        spares = self._pipeline.spares
        return self.host.makers.get(path) or self._enlist(spares[path], asking.basename)

    def _enlist(self, chore: Chore, basename: str | None) -> str:
        if chore.task is None and isinstance(chore.step, BuildStep):
            chore = self._pipeline.builds.get(chore.step.key, chore)
        if chore.task is None:
            after = [self._enlist(each, basename) for each in chore.after.values()]
            name = f"{basename}:{chore.definition['name']}"
            self.host.add(dict_to_task(chore.definition | {"name": name, "task_dep": after}))
        return str(chore.task.name)

    def opened(self, setup: Chore) -> None:
        if teardown := self._pipeline.teardowns.get(setup):
            self._owed[teardown] = None

    def end_failed_groups(self) -> None:
        """doit does not run a teardown after a failure, and later groups may want the same port."""
        for teardown in reversed(list(self._owed)):
            if result_of(teardown.task):
                del self._owed[teardown]
            elif self.host.has_failed(teardown.task.name):
                self._abandon(teardown)

    def _abandon(self, teardown: Chore) -> None:
        del self._owed[teardown]
        self._abandoned.add(teardown)
        teardown.step.run(teardown.given(self)._replace(troubled=True))

    def _end(self) -> None:
        interrupted = sys.exception() is not None
        try:
            if not interrupted:
                self._tear_down()
        finally:
            HALTS[self.directory].request()
            held = [processes.Holding(processes.worker_token(p)) for p in workers(self.directory)]
            if held and (interrupted or self._owed):
                processes.end_held(held)
                await_steps(self.directory)
                processes.end_held(held)
            self._cache.save()
            self._pipeline.release()
            shutil.rmtree(self.directory, ignore_errors=True)
            if not interrupted:  # Or a thread of doit's may yet come upon a step.
                del HALTS[self.directory]
            _restore_sigterm()

    def _tear_down(self) -> None:
        """Run the teardowns that were not selected, or that doit stopped short of."""
        self.end_failed_groups()
        while self._owed:
            teardown = next(reversed(self._owed))
            for source in reversed(teardown.sources):
                is_due = isinstance(source.step, Setup) and not result_of(source.task)
                if is_due and not self._is_troubled(teardown):
                    self.host.run_now(source.task)  # It sets variables that the teardown may use.
            if not self._is_troubled(teardown):
                self.host.run_now(teardown.task)
            if result_of(teardown.task):
                self._owed.pop(teardown, None)
            elif teardown in self._owed:
                self._abandon(teardown)

    def _is_troubled(self, teardown: Chore) -> bool:
        return self.host.stopped or any(
            chore in self._abandoned or (chore.task and self.host.has_failed(chore.task.name))
            for chore in teardown.after.values()
        )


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
