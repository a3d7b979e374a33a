"""The report for programs: a line of JSON for each thing that happens. docs/ci.md defines it."""

import json
from collections.abc import Sequence

from buildscript.source.diagnostics import Diagnostic
from buildscript.source.locations import Location

from ..model.events import Event, Finished, Notice, Summary
from ..model.steps import Kind, Outcome, Result, Step
from .diagnostics import diagnostic_text
from .failures import failure_in, failure_lines, retried, title_of
from .outlets import Outlet
from .text import Look, escaped

Record = dict[str, object]

#: The other kinds of step are how we happen to run a script, and matter only if they go wrong.
_ALWAYS = (Kind.TEST, Kind.BUILD)


class JsonLines:
    def __init__(self, outlet: Outlet, look: Look, rerun: Sequence[str]) -> None:
        self._outlet = outlet
        self._look = look
        self._rerun = rerun

    def __call__(self, event: Event) -> None:
        match event:
            case Finished(step, result):
                for warning in result.warnings:
                    self._write("diagnostic", self._diagnostic(warning))
                if step.kind in _ALWAYS or result.outcome.is_failure or result.test.leaks:
                    self._write(step.kind.value, self._step(step, result))
            case Notice(diagnostic):
                self._write("diagnostic", self._diagnostic(diagnostic))
            case Summary(status, seconds, tests, errors):
                record: Record = {
                    "status": status,
                    "seconds": round(seconds, 6),
                    "tests": tests.total(),
                    "outcomes": {outcome.value: tests[outcome] for outcome in Outcome},
                    "errors": errors,
                }
                self._write("summary", record)

    def _write(self, event: str, record: Record) -> None:
        self._outlet.write(json.dumps({"event": event, **record}) + "\n")

    def _step(self, step: Step, result: Result) -> Record:
        failure = None
        if result.outcome.is_failure or result.outcome is Outcome.FLAKY:
            text = "\n".join(failure_lines(step, result, self._look, self._rerun)) + "\n"
            failure = self._diagnostic(failure_in(step, result).diagnostic) | {"text": text}
        return {
            "name": _unicode(step.case.name if step.case else title_of(step)),
            "outcome": result.outcome.value,
            "seconds": round(result.seconds, 6),
            **self._place(step.at),
            "reason": _unicode(result.reason) or None,
            "retries": len(retried(result)),
            "leaks": [_unicode(command) for command in result.test.leaks],
            "failure": failure,
        }

    def _diagnostic(self, diagnostic: Diagnostic) -> Record:
        return {
            "severity": diagnostic.severity,
            "message": _unicode(diagnostic.message),
            **self._place(diagnostic.at),
            "text": diagnostic_text(diagnostic, self._look),
        }

    def _place(self, at: Location | None) -> Record:
        if at is None:
            return {"file": None, "line": None, "column": None}
        return {"file": _unicode(self._look.path(at.path)), "line": at.line, "column": at.column}


def _unicode(text: str) -> str:
    """Spell out the bytes that were not UTF-8: many parsers refuse a lone surrogate."""
    if text.isascii():
        return text
    return "".join(escaped(c) if "\ud800" <= c <= "\udfff" else c for c in text)
