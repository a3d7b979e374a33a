"""One run of the engine, from the buildspec to the summary."""

import os
import threading
import time
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING

from buildscript.source.diagnostics import UserError

from ..base.locks import Locks
from ..base.options import NothingSelected, Options, UsageError
from ..load import Action, load
from ..model.events import Event, Finished, Listener, Notice, Planned, Printed, Summary
from ..model.steps import Kind, Outcome, Step, failure_of
from ..model.targets import Target
from ..model.workspace import Workspace
from ..plan.planner import Planner
from ..schedule.control import Control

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
        #: The files and the steps, other than tests, that have failed.
        self.errors = 0
        self.outcomes: Counter[Outcome] = Counter()
        self.control = Control()
        self.locks = Locks(self.workspace.warn)
        self._signal = 0
        #: Whether a signal has to raise an exception to be noticed.
        self._deaf = False
        self._tested = False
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
        if self._deaf and threading.current_thread() is self._thread:
            self._deaf = False
            raise _Stopped
        self.control.halt.request()

    def run(self) -> Summary:
        """Load the buildspec and perform its operations. Errors come as events."""
        start, status = time.monotonic(), 0
        self._thread = threading.current_thread()
        try:
            try:
                self._deaf = True
                self._perform_all()
            finally:
                self._deaf = False
        except _Stopped:
            pass
        except (UserError, OSError, RecursionError) as error:
            self.emit(Notice(failure_of(error, None).diagnostic))
            status = {UsageError: 2, NothingSelected: 4}.get(type(error), 1)  # type: ignore[arg-type]
        finally:
            self.close()
        status = 128 + self._signal if self._signal else status or int(self.failed)
        summary = Summary(
            status, time.monotonic() - start, self.outcomes, self.errors, self._tested
        )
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
        return load(self.workspace, self.options)

    def testing(self, goals: Sequence[Target]) -> "Testing":
        from .testing import Testing

        return Testing(self, goals)

    def select(self, goals: Sequence[Target]) -> "Chosen":
        return self.testing(goals).chosen

    def _perform_all(self) -> None:
        if any(self.options.criteria[:-1]):
            from ..select.selection import Selection

            Selection(self.options.criteria)  # A malformed one is refused before anything else.
        actions = self.load()
        self._tested = any(action.operation == "test" for action in actions)
        for action in actions:
            if self.failed or self.control.interrupts:
                return
            self._perform(action)

    def _perform(self, action: Action) -> None:
        if action.operation in ("configure", "disfigure"):
            from ..load import configure, disfigure

            if not self.options.dry_run:
                (configure if action.operation == "configure" else disfigure)(action)
        elif action.operation == "update":
            planner = Planner(self.workspace)
            planner.update(action.goals)
            self.execute("update", planner)
        elif action.operation == "test":
            self.lock()
            self.testing(action.goals).run()
        elif action.operation == "clean":
            self._clean(action.goals)

    def _clean(self, goals: Sequence[Target]) -> None:
        from .cleaning import clean_steps, forget

        self.lock()
        planner = Planner(self.workspace)
        self.execute("clean", planner, clean_steps(self.workspace, goals))
        if not self.options.dry_run:
            forget(self.workspace, goals)

    def update_now(self, targets: Sequence[Target]) -> None:
        """Build what is needed to go on loading or planning, even in a dry run."""
        errors, options = self.errors, self.options
        planner = Planner(self.workspace)
        planner.update(targets)
        self.options = options._replace(dry_run=False)
        try:
            self.execute("update", planner)
        finally:
            self.options = options
        self.workspace.cache.save()
        if self.errors > errors or self.control.interrupts:
            raise UserError(f"cannot go on without {', '.join(t.name for t in targets[:3])}")

    def lock(self) -> None:
        roots = {project.outermost.out_root for project in self.workspace.projects}
        # Without a bootstrap file, a run that starts further down takes that for its root.
        scopes = self.workspace.scopes.values()
        loose = (s.out_base for s in scopes if s.project.simple and s.out_base != "/")
        roots.update(filter(os.path.isdir, islice(loose, _MOST_LOCKS)))
        self.locks.acquire(roots)

    def execute(
        self,
        operation: str,
        planner: Planner,
        later: Sequence[Step] = (),
        listener: Listener | None = None,
        durations: "dict[Step, float] | None" = None,
    ) -> None:
        """Run the planner's build steps and some `later` ones, which may wait for them."""
        planner.finish()
        steps = [*planner.steps, *later]
        if planner.steps and any("cc.core" in each.modules for each in self.workspace.projects):
            from ..modules.cc.compiledb import write_compile_databases

            write_compile_databases(self.workspace, planner.steps, self.options.dry_run)
        listener = listener or self.emit
        listener(Planned(operation, tuple(step for step in steps if step.kind is not Kind.GATE)))
        if not steps:
            return
        from ..schedule.running import run_steps

        self.lock()
        options = self.options._replace(jobs=1) if operation == "clean" else self.options
        deaf, self._deaf = self._deaf, False
        run_steps(
            steps,
            planner.spares,
            durations or {},
            options,
            self.workspace.cache,
            self.locks.environment,
            listener,
            self.control,
        )
        self._deaf = deaf
