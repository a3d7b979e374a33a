"""`b check`: reporting all that is wrong with the buildfiles and the scripts."""

import json
import sys

from buildscript.source.diagnostics import Diagnostic, suggestion

from ...base.options import UsageError
from ...report.diagnostics import diagnostic_text
from ...report.text import Look, counted
from ...run.checking import Check
from .arguments import Request

_FORMATS = ("plain", "json")


def check(request: Request) -> int:
    options, format = request.options, request.format or "plain"
    if format not in _FORMATS:
        message = f"--format takes plain or json for b check, not '{format}'"
        raise UsageError(message, None, suggestion(format, _FORMATS))
    found, look = Check(options), request.settings.look(options.directory, sys.stderr)
    diagnostics = _by_file_and_line(found.diagnostics)
    severities = [diagnostic.severity for diagnostic in diagnostics]
    if format == "json":
        print(json.dumps([_record(diagnostic, look) for diagnostic in diagnostics], indent=2))
    else:
        sys.stderr.writelines(diagnostic_text(diagnostic, look) for diagnostic in diagnostics)
        if options.verbosity:
            read = counted(found.buildfiles, "buildfile"), counted(found.scripts, "script")
            counts = (counted(severities.count(kind), kind) for kind in ("error", "warning"))
            print(f"Checked {' and '.join(read)}: {', '.join(counts)}", file=sys.stderr)
    return int("error" in severities)


def _by_file_and_line(diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    files: dict[str | None, list[Diagnostic]] = {}
    for diagnostic in diagnostics:
        files.setdefault(diagnostic.at.path if diagnostic.at else None, []).append(diagnostic)
    in_order = (sorted(each, key=lambda d: d.at.line if d.at else 0) for each in files.values())
    return [diagnostic for each in in_order for diagnostic in each]


def _record(diagnostic: Diagnostic, look: Look) -> dict[str, object]:
    severity, message, at, _ = diagnostic
    return {
        "severity": severity,
        "message": message,
        "file": at and look.path(at.path),
        "line": at and at.line,
        "column": at and at.column,
        "text": diagnostic_text(diagnostic, look._replace(color=False)),
    }
