"""What every run has: its events and their totals, its cache and locks, and a way to stop it."""

import threading
import time
from collections import Counter

from buildscript.files.system import System
from buildscript.source.diagnostics import Diagnostic, UserError

from ..base.cache import Cache
from ..base.locks import Locks
from ..base.options import NothingSelected, Options, UsageError
from ..model.events import Event, Finished, Listener, Notice, Printed, Summary
from ..model.steps import Kind, Outcome, Step, failure_of
from ..schedule.control import Control
from ..schedule.plan import Plan

#: The seconds of work that the cache may lose if we are killed.
SAVE_EVERY = 10.0


class _Stopped(BaseException):
    """The run cannot go on, and the reason has been reported."""


class Run:
    def __init__(self, options: Options, listener: Listener) -> None:
        self.options = options
        self._listener = listener
        self.cache = Cache(self.warn)
        self.locks = Locks(self.warn)
        self.control = Control()
        #: The files and the steps, other than tests, that have failed.
        self.errors = 0
        self.outcomes: Counter[Outcome] = Counter()
        #: The builds that have been made, or found up to date.
        self.built: set[Step] = set()
        #: Whether there has been a diagnostic, or anything has been printed.
        self.has_spoken = False
        #: The first signal that has come.
        self.signal = 0
        #: Whether a signal has to raise an exception, since no scheduler is there to notice it.
        self._raises_on_signal = False
        self._saved = time.monotonic()

    def perform(self) -> None:
        raise NotImplementedError

    def kinds_of_work(self) -> tuple[bool, bool]:
        """Return whether tests were asked for, and whether a plain build was."""
        raise NotImplementedError

    def warn(self, diagnostic: Diagnostic) -> None:
        self.emit(Notice(diagnostic))

    def emit(self, event: Event) -> None:
        if type(event) is Finished:
            if event.step.kind is Kind.TEST:
                self.outcomes[event.result.outcome] += 1
            else:
                self.errors += event.result.outcome.is_failure
                if event.step.kind is Kind.BUILD and event.result.outcome.lets_others_run:
                    self.built.add(event.step)
            if event.result.seconds and time.monotonic() > self._saved + SAVE_EVERY:
                self._checkpoint()
        elif type(event) is Notice:
            self.errors += event.diagnostic.severity == "error"
            self.has_spoken = True
        elif type(event) is Printed:
            self.has_spoken = True
        self._listener(event)

    def report(self, error: UserError) -> None:
        self.emit(Notice(error.diagnostic))

    def interrupt(self, signal_number: int) -> None:
        """Stop the run in good order, or the second time, at once. Safe in a signal handler."""
        self.signal = self.signal or signal_number
        self.control.interrupts += 1
        if self._raises_on_signal and threading.current_thread() is self._thread:
            self._raises_on_signal = False
            raise _Stopped
        self.control.halt.request()

    def run(self) -> Summary:
        """Do the work. Errors come as events."""
        start, status = time.monotonic(), 0
        self._thread = threading.current_thread()
        try:
            try:
                self._raises_on_signal = True
                self.perform()
            finally:
                self._raises_on_signal = False
        except _Stopped:
            pass
        except (UserError, OSError, RecursionError) as error:
            self.emit(Notice(failure_of(error, None).diagnostic))
            status = {UsageError: 2, NothingSelected: 4}.get(type(error), 1)  # type: ignore[arg-type]
        finally:
            self.close()
        status = 128 + self.signal if self.signal else status or int(self.failed)
        seconds = time.monotonic() - start
        summary = Summary(status, seconds, self.outcomes, self.errors, *self.kinds_of_work())
        self.emit(summary)
        return summary

    def close(self) -> None:
        if not self.options.dry_run:
            self.cache.save()
        self.locks.release()

    def _checkpoint(self) -> None:
        if not self.options.dry_run:
            self.cache.checkpoint()
        self._saved = time.monotonic()

    @property
    def failed(self) -> bool:
        return bool(self.errors) or any(not outcome.lets_others_run for outcome in self.outcomes)

    def schedule(self, plan: Plan, options: Options, system: System, listener: Listener) -> None:
        """Have doit run a plan, with the locks that are held by now."""
        from ..schedule.running import run_plan

        environment = self.locks.environment
        raises, self._raises_on_signal = self._raises_on_signal, False
        run_plan(plan, options, self.cache, system, environment, listener, self.control)
        self._raises_on_signal = raises
