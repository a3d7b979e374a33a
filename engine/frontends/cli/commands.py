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
from .performing import perform
from .usage import help_text, version_text


def run(arguments: Sequence[str]) -> int:
    """Do what `arguments` ask, and return the exit status."""
    directory, settings = "", Settings()
    try:
        directory = _working_directory()
        request = parse_arguments(arguments, directory)
        settings = request.settings._replace(program=_program())
        if request.command == "check":
            request = _check_or_target(request)
        if request.options.debug and request.command is None:
            _require_terminal()
        if request.command is None and "-" in (settings.json, settings.junit):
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
            return perform(request)
        case "check":
            from .check import check

            return check(request)
        case "init":
            from .init import init

            sys.stderr.write(init(options, settings.program))
        case "completions":
            from .completions import completion_script

            sys.stdout.write(completion_script(options.buildspec))
        case "help" | "version":
            sys.stdout.write(help_text() if command == "help" else version_text())
    return 0


def _check_or_target(request: Request) -> Request:
    """A project's own target called `check` wins, unless `--format` shows that ours is meant."""
    from ...run.checking import target_called

    options = request.options
    if request.format is None and (target := target_called("check", options)):
        options = options._replace(buildspec=(target, *options.buildspec))
        return request._replace(command=None, options=options)
    if request.misplaced:
        raise request.misplaced
    return request


def _require_terminal() -> None:
    if not (os.isatty(0) and os.isatty(2)):
        raise UsageError("--debug needs a terminal, to open a shell on")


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
