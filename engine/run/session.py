"""One run of the engine, from the buildspec to the summary."""

import os
import threading
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from buildscript.source.diagnostics import UserError

from ..base.locks import Locks
from ..base.options import NothingSelected, Options, UsageError
from ..load.loader import Loader
from ..model.events import Event, Finished, Listener, Notice, Planned, Printed, Summary
from ..model.operations import Action
from ..model.steps import Kind, Outcome, Step, failure_of
from ..model.targets import Target, relative
from ..model.workspace import Workspace
from ..modules.registry import MODULES
from ..plan.planner import Planner
from ..schedule.control import Control
from ..schedule.plan import Plan
from .operations.registry import OPERATIONS

if TYPE_CHECKING:
    from ..select.selection import Chosen
    from .testing import Testing

#: Each lock takes a descriptor, of which a process may have as few as 256.
_MOST_LOCKS = 100
#: The seconds of work that the cache may lose if we are killed.
SAVE_EVERY = 10.0


class _Stopped(BaseException):
    """The run cannot go on, and the reason has been reported."""


class Session:
    def __init__(self, options: Options, listener: Listener) -> None:
        self.options = options
        self._listener = listener
        self.workspace = Workspace(
            options.directory,
            lambda diagnostic: self.emit(Notice(diagnostic)),
            lambda text: self.emit(Printed(text)),
        )
        self.workspace.update_now = self.update_now
        self.loader = Loader(self.workspace, MODULES, OPERATIONS)
        #: The files that reports are being written to, which no step may make.
        self.report_files: Sequence[str] = ()
        self.actions: list[Action] = []
        #: The files and the steps, other than tests, that have failed.
        self.errors = 0
        self.outcomes: Counter[Outcome] = Counter()
        self.control = Control()
        self.locks = Locks(self.workspace.warn)
        self._signal = 0
        #: Whether a signal has to raise an exception, since no scheduler is there to notice it.
        self._raises_on_signal = False
        self._saved = time.monotonic()

    def emit(self, event: Event) -> None:
        if type(event) is Finished:
            if event.step.kind is Kind.TEST:
                self.outcomes[event.result.outcome] += 1
            else:
                self.errors += event.result.outcome.is_failure
            if event.result.seconds and time.monotonic() > self._saved + SAVE_EVERY:
                self._save()
        elif type(event) is Notice:
            self.errors += event.diagnostic.severity == "error"
        self._listener(event)

    def report(self, error: UserError) -> None:
        self.emit(Notice(error.diagnostic))

    def interrupt(self, signal_number: int) -> None:
        """Stop the run in good order, or the second time, at once. Safe in a signal handler."""
        self._signal = self._signal or signal_number
        self.control.interrupts += 1
        if self._raises_on_signal and threading.current_thread() is self._thread:
            self._raises_on_signal = False
            raise _Stopped
        self.control.halt.request()

    def run(self) -> Summary:
        """Load the buildspec and perform its operations. Errors come as events."""
        start, status = time.monotonic(), 0
        self._thread = threading.current_thread()
        try:
            try:
                self._raises_on_signal = True
                self._perform_all()
            finally:
                self._raises_on_signal = False
        except _Stopped:
            pass
        except (UserError, OSError, RecursionError) as error:
            self.emit(Notice(failure_of(error, None).diagnostic))
            status = {UsageError: 2, NothingSelected: 4}.get(type(error), 1)  # type: ignore[arg-type]
        finally:
            self.close()
        status = 128 + self._signal if self._signal else status or int(self.failed)
        tested = any(action.operation.runs_tests for action in self.actions)
        updated = any(action.operation.only_builds for action in self.actions)
        seconds = time.monotonic() - start
        summary = Summary(status, seconds, self.outcomes, self.errors, tested, updated)
        self.emit(summary)
        return summary

    def close(self) -> None:
        self._save()
        self.locks.release()

    def _save(self) -> None:
        if not self.options.dry_run:
            self.workspace.cache.save()
        self._saved = time.monotonic()

    @property
    def failed(self) -> bool:
        return bool(self.errors) or any(not outcome.lets_others_run for outcome in self.outcomes)

    def load(self) -> list[Action]:
        self.actions = self.loader.load(self.options)
        return self.actions

    def testing(self, goals: Sequence[Target]) -> "Testing":
        from .testing import Testing

        return Testing(self, goals)

    def after_tests(self) -> None:
        """Called once the tests have run, and before `--accept` writes anything."""

    def select(self, goals: Sequence[Target]) -> "Chosen":
        return self.testing(goals).chosen

    def _perform_all(self) -> None:
        if any(self.options.criteria[:-1]):
            from ..select.selection import Selection

            Selection(self.options.criteria)  # A malformed one is refused before anything else.
        for action in self.load():
            if self.failed or self.control.interrupts:
                return
            action.operation.perform(self, action)

    def lock(self) -> None:
        roots = self.workspace.out_roots
        # Without a bootstrap file, a run that starts further down takes that for its root.
        scopes = self.workspace.scopes.values()
        loose = (s.out_base for s in scopes if s.project.simple and s.out_base != "/")
        roots.update(filter(os.path.isdir, islice(loose, _MOST_LOCKS)))
        self.locks.acquire(roots)

    def update_now(self, targets: Sequence[Target]) -> None:
        """Build what is needed to go on loading or planning, even in a dry run."""
        errors, planner = self.errors, Planner(self.workspace)
        planner.update(targets)
        self.execute(planner, options=self.options._replace(dry_run=False))
        self.workspace.cache.save()
        if self.errors > errors or self.control.interrupts:
            raise UserError(f"cannot go on without {', '.join(t.name for t in targets[:3])}")

    def execute(
        self,
        planner: Planner,
        later: Sequence[Step] = (),
        options: Options | None = None,
        listener: Listener | None = None,
        durations: Mapping[Step, float] | None = None,
    ) -> None:
        """Run the planner's build steps and some `later` ones, which may wait for them."""
        options, listener = options or self.options, listener or self.emit
        planner.finish(options.dry_run)
        for path in filter(planner.makes, self.report_files):
            shown = relative(path, self.workspace.directory)
            raise UsageError(f"a report cannot go to {shown}, which the project builds")
        plan = Plan([*planner.steps, *later], planner.on_demand, durations or {})
        listener(Planned(tuple(step for step in plan.steps if step.kind is not Kind.GATE)))
        if not plan.steps:
            return
        from ..schedule.running import run_plan

        self.lock()
        cache, reads = self.workspace.cache, self.workspace.reads
        raises, self._raises_on_signal = self._raises_on_signal, False
        run_plan(plan, options, cache, reads, self.locks.environment, listener, self.control)
        self._raises_on_signal = raises
