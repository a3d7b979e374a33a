"""Carrying out a command line."""

import os
import signal
import sys
from collections.abc import Sequence

from buildscript.source.diagnostics import UserError

from ...base.options import NothingSelected, UsageError
from ...report.diagnostics import diagnostic_text
from ...report.reporters import Reporters
from ...report.settings import Settings
from .arguments import QUERIES, Request, parse_arguments
from .usage import help_text, version_text


def run(arguments: Sequence[str]) -> int:
    """Do what `arguments` ask, and return the exit status."""
    directory, settings = "", Settings()
    try:
        directory = _working_directory()
        request = parse_arguments(arguments, directory)
        settings = request.settings._replace(program=_program())
        if "-" in (settings.json, settings.junit):
            _reserve_stdout()
        return _carry_out(request._replace(settings=settings))
    except UserError as error:
        sys.stderr.write(diagnostic_text(error.diagnostic, settings.look(directory, sys.stderr)))
        return {UsageError: 2, NothingSelected: 4}.get(type(error), 1)


def _carry_out(request: Request) -> int:
    command, options, settings = request.command, request.options, request.settings
    if command in QUERIES:
        from .queries import run_query

        # A query may build a generated script, which is not what was asked about.
        listener = Reporters(options._replace(verbosity=0), settings._replace(progress=False))
        return run_query(command, options, request.format, listener)
    if request.watch and command is None:
        from ..watch.watcher import watch

        reports = filter(None, (settings.junit, settings.json))
        return watch(options, lambda: Reporters(options, settings, _stop_watching), reports)

    match command:
        case None:
            return _perform(request)
        case "init":
            from .init import init

            sys.stderr.write(init(options, settings.program))
        case "completions":
            from .completions import completion_script

            sys.stdout.write(completion_script(options.buildspec))
        case _:
            sys.stdout.write(help_text() if command == "help" else version_text())
    return 0


def _perform(request: Request) -> int:
    """Perform the buildspec. From the moment the reports are open, a signal ends it in order."""
    session = None
    early: list[int] = []

    def interrupt(number: int, frame: object = None) -> None:
        if session is None:
            early.append(number)
        else:
            session.interrupt(number)

    reporters = Reporters(request.options, request.settings, lambda: interrupt(signal.SIGPIPE))
    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        signal.signal(signal.SIGHUP, interrupt)

    options, witness = request.options, None
    if _may_be_idle(request):
        from . import idle

        if idle.replay(options, reporters):
            return reporters.exit_status(0)
        witness = idle.Witness(options, reporters)

    from ...run.session import Session

    session = Session(options, witness or reporters)
    if early:
        session.interrupt(early[0])
    status = reporters.exit_status(session.run().status)
    if witness is not None and not status:
        witness.remember({project.outermost.out_root for project in session.workspace.projects})
    return status


def _may_be_idle(request: Request) -> bool:
    """Whether a run may be a plain update. If it turns out not to be, it is not remembered."""
    options, settings = request.options, request.settings
    others = ("test", "clean", "configure", "disfigure", "noop")
    if any(word.startswith(others) and not word.endswith("/") for word in options.buildspec):
        return False
    return not (options.buildfile == "-" or options.dry_run or settings.json or settings.junit)


def _reserve_stdout() -> None:
    """Keep stdout for a report: what tests pass through goes to stderr instead."""
    sys.stdout = open(os.dup(1), "w", encoding="utf-8")  # noqa: SIM115
    os.dup2(2, 1)


def _stop_watching() -> None:
    signal.raise_signal(signal.SIGTERM)


def _working_directory() -> str:
    try:
        return os.getcwd()
    except OSError as error:
        raise UserError(f"cannot find the working directory: {error.strerror}") from None


def _program() -> tuple[str, ...]:
    """Return the words that start us again, for commands that we suggest."""
    name = os.path.basename(sys.argv[0])
    if name == "__main__.py":
        return (sys.orig_argv[0], "-m", "bdoit")
    # If a search of PATH led here, the name alone will do. If not, it may mean build2's `b`.
    for directory in os.get_exec_path():
        if os.access(found := os.path.join(directory, name), os.X_OK):
            return (name if found == sys.argv[0] else sys.argv[0],)
    return (sys.argv[0],)
