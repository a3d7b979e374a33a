"""Performing the buildspec of a command line."""

import os
import signal

from buildscript.process.suspension import heed_suspension

from ...report.reporters import Reporters
from ...run.run import Run
from ...run.saved_plans import has_plan
from ...run.saved_run import PlanIsOutdated, SavedRun
from .arguments import Request


def perform(request: Request) -> int:
    """From the moment the reports are open, a signal ends it in order."""
    current: Run | None = None
    early: list[int] = []

    def interrupt(number: int, frame: object = None) -> None:
        if current is None:
            early.append(number)
        else:
            current.interrupt(number)

    reports = list(filter(None, (request.settings.junit, request.settings.json)))
    if reports:
        from ..report_files import refuse_overwriting

        refuse_overwriting(request.options, reports)
    if request.options.debug:
        from . import debugging

        request = debugging.prepared(request)
    reporters = Reporters(request.options, request.settings, lambda: interrupt(signal.SIGPIPE))
    listener = debugging.Debugger(reporters) if request.options.debug else reporters
    heed_suspension()
    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        signal.signal(signal.SIGHUP, interrupt)

    def run(new: Run) -> int:
        nonlocal current
        current = new
        if early:
            new.interrupt(early[0])
        return reporters.exit_status(new.run().status)

    options = request.options
    # A report names every step, and a run from a saved plan knows only those that may be stale.
    if not (reports or options.dry_run) and has_plan(options):
        try:
            return run(SavedRun(options, listener))
        except PlanIsOutdated:
            assert current is not None
            early += filter(None, [current.signal])
            current = None

    from ...run.session import Session

    session = Session(options, listener)
    session.report_files = [os.path.join(options.directory, path) for path in reports]
    status = run(session)
    if not status and [action.operation.only_builds for action in session.actions] == [True]:
        from ...run.saving import save_plan

        save_plan(session)
    return status
