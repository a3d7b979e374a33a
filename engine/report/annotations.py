"""Errors and warnings as GitHub Actions annotations, which appear beside their source lines."""

import os
from collections.abc import Callable, Sequence

from buildscript.source.diagnostics import Diagnostic

from ..model.events import Event, Finished, Notice, Planned, Summary
from ..model.steps import Kind, Outcome
from .failures import failure_in, failure_lines, has_unreported_leaks, leak_warning, title_of
from .text import Look, visible, visible_lines

_IN_MESSAGE = str.maketrans({"%": "%25", "\n": "%0A"})
_IN_PROPERTY = str.maketrans({"%": "%25", ":": "%3A", ",": "%2C"})
#: GitHub shows ten of each severity for a step, so any more would only lengthen the log.
_MOST = 10


class Annotations:
    def __init__(self, write: Callable[[str], None], look: Look, rerun: Sequence[str]) -> None:
        self._write = write
        self._rerun = rerun
        self._look = look
        self._workspace = Look(os.path.realpath(os.environ.get("GITHUB_WORKSPACE") or "."))
        self._left = {"error": _MOST, "warning": _MOST}
        #: While GitHub obeys no commands: the word that ends that, and what is to follow it.
        self._token = ""
        self._held: list[str] = []

    def guard(self, event: Event, quiet: bool) -> None:
        """Before the output of a test can reach the log, have GitHub stop obeying commands in it.

        A quiet run that passes must stay silent, so there this waits for something to show.
        """
        match event:
            case Planned(steps) if not quiet:
                shows_output = any(step.kind is Kind.TEST for step in steps)
            case Finished(step, result) if step.kind is not Kind.BUILD:
                shows_output = bool(result.failure or result.output or result.test.leaks)
            case _:
                return
        if shows_output and not self._token:
            self._token = os.urandom(16).hex()
            self._write(f"::stop-commands::{self._token}\n")

    def __call__(self, event: Event) -> None:
        match event:
            case Notice(diagnostic):
                self._annotate(diagnostic)
            case Finished(step, result):
                if result.outcome.is_failure or result.outcome is Outcome.FLAKY:
                    diagnostic = failure_in(step, result).diagnostic
                    if result.outcome is Outcome.FLAKY:
                        diagnostic = diagnostic._replace(severity="warning")
                    title = f"{title_of(step)}: {result.outcome.value}"
                    lines = failure_lines(step, result, self._look, self._rerun)
                    self._annotate(diagnostic, title, lines)
                if has_unreported_leaks(result):
                    self._annotate(leak_warning(step, result))
                for warning in result.warnings:
                    self._annotate(warning)
            case Summary() if self._token:
                # A test's own output may have left a line unfinished.
                self._write(f"\n::{self._token}::\n{''.join(self._held)}")
                self._token, self._held = "", []

    def _annotate(
        self, diagnostic: Diagnostic, title: str = "b", lines: Sequence[str] = ()
    ) -> None:
        severity, message, at, notes = diagnostic
        if not self._left.get(severity):
            return
        self._left[severity] -= 1
        if not lines:
            lines = visible_lines("\n".join([message, *(note.message for note in notes)]))
        properties = {}
        if at:
            path = self._workspace.path(at.path)
            properties = {"file": path, "line": str(at.line), "col": str(at.column)}
        properties["title"] = title
        spelled = (f"{k}={visible(v).translate(_IN_PROPERTY)}" for k, v in properties.items())
        text = "\n".join(lines).translate(_IN_MESSAGE)
        command = f"::{severity} {','.join(spelled)}::{text}\n"
        (self._held.append if self._token else self._write)(command)
