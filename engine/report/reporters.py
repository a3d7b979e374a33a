"""Handing each event to all the reporters of a run."""

import os
import signal
import sys
from collections.abc import Callable
from functools import partial

from buildscript.source.diagnostics import Diagnostic

from ..base.options import Options, UsageError
from ..model.events import Event, Listener, Notice, Summary
from .console import Console
from .failures import rerun_command
from .outlets import Outlet
from .settings import Settings
from .text import Look


class Reporters:
    """The listener of the `b` command. `on_closed` is called if a pipe loses its reader.

    Report files are opened here, so that a bad path is an error before anything runs.
    """

    def __init__(
        self, options: Options, settings: Settings, on_closed: Callable[[], None] = lambda: None
    ) -> None:
        self._directory = options.directory
        self._on_closed = on_closed
        self._stdout, self._stderr = Outlet("stdout", sys.stdout), Outlet("stderr", sys.stderr)
        self._outlets = [self._stdout, self._stderr]
        self._reports: list[Listener] = []
        self._status = 0

        look, rerun = Look(options.directory), rerun_command(options, settings.program)
        if settings.junit is not None:
            from .junit import JUnit

            self._reports.append(JUnit(self._open(settings.junit), look, rerun))
        if settings.json is not None:
            from .json_lines import JsonLines

            self._reports.append(JsonLines(self._open(settings.json), look, rerun))
        # A report on stdout has it to itself.
        printed = self._stderr if "-" in (settings.junit, settings.json) else self._stdout
        self._console = Console(self._stderr, printed, options, settings)
        self._guard: Listener | None = None
        if os.environ.get("GITHUB_ACTIONS") == "true":
            from .annotations import Annotations

            self._reports.append(annotations := Annotations(self._console.write, look, rerun))
            self._guard = partial(annotations.guard, quiet=options.verbosity == 0)

    def _open(self, path: str) -> Outlet:
        if path == "-":
            return self._stdout
        self._outlets.append(outlet := Outlet.create(path, self._directory))
        if outlet.is_file and sum(other.is_same_file(outlet) for other in self._outlets) > 1:
            raise UsageError(f"{path} cannot hold two reports at once")
        return outlet

    def __call__(self, event: Event) -> None:
        if isinstance(event, Summary):
            self._finish(event)
            return
        if self._guard:
            self._guard(event)
        self._console(event)
        for report in self._reports:
            report(event)
        self._check_outlets()

    def exit_status(self, status: int) -> int:
        """Return the status of a run that came to `status`, given how reporting it went."""
        return self._status if self._status > 128 else status or self._status

    def _finish(self, summary: Summary) -> None:
        for report in self._reports:
            report(summary._replace(status=self.exit_status(summary.status)))
        for outlet in self._outlets:
            outlet.close()
        self._check_outlets()
        self._console(summary._replace(status=self.exit_status(summary.status)))
        self._check_outlets()

    def _check_outlets(self) -> None:
        for outlet in self._outlets:
            if outlet.error is None:
                continue
            self._outlets = [other for other in self._outlets if other is not outlet]
            if not isinstance(outlet.error, BrokenPipeError):
                self._status = self._status or 1
                message = f"cannot write {outlet.name}: {outlet.error.strerror}"
                self._console(Notice(Diagnostic("error", message)))
            elif self._status != 128 + signal.SIGPIPE:
                self._status = 128 + signal.SIGPIPE
                self._on_closed()
