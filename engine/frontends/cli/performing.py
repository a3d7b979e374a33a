"""Performing the buildspec of a command line."""

import os
import signal

from buildscript.process.suspension import heed_suspension

from ...report.reporters import Reporters
from . import idle
from .arguments import Request


def perform(request: Request) -> int:
    """From the moment the reports are open, a signal ends it in order."""
    session = None
    early: list[int] = []

    def interrupt(number: int, frame: object = None) -> None:
        if session is None:
            early.append(number)
        else:
            session.interrupt(number)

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

    options, settings = request.options, request.settings
    # A report names every step, which the record of an idle update does not.
    if not (settings.json or settings.junit) and idle.replay(options, reporters):
        return reporters.exit_status(0)

    from ...run.session import Session

    session = Session(options, recorder := idle.IdleRecorder(options, listener))
    session.report_files = [os.path.join(options.directory, path) for path in reports]
    if early:
        session.interrupt(early[0])
    status = reporters.exit_status(session.run().status)
    if not status and all(action.operation.only_builds for action in session.actions):
        recorder.save(session.workspace)
    return status
