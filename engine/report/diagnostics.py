"""The one place where a diagnostic becomes text."""

from buildscript.source.diagnostics import Diagnostic, Severity
from buildscript.source.locations import Location

from .text import Ink, Look, visible, visible_lines, width

_INKS = {"error": Ink.BAD, "warning": Ink.DOUBTFUL, "info": Ink.LABEL}

#: How many characters of a long source line are shown, and how many of them before the caret.
_SHOWN, _BEFORE = 100, 50
_TAB = 4


def diagnostic_text(diagnostic: Diagnostic, look: Look) -> str:
    return "".join(f"{line}\n" for line in diagnostic_lines(diagnostic, look))


def diagnostic_lines(diagnostic: Diagnostic, look: Look) -> list[str]:
    severity, message, at, notes = diagnostic
    # What a buildfile chooses to say needs no picture of the line that says it.
    quoting = severity in ("error", "warning")
    lines = _statement(severity, message, at, look, quoting)
    for note in notes:
        lines += (f"  {line}" for line in _statement("info", note.message, note.at, look, quoting))
    return lines


def _statement(
    severity: Severity, message: str, at: Location | None, look: Look, quoting: bool
) -> list[str]:
    first, *rest = visible_lines(message)
    if severity != "text":
        first = f"{look.paint(f'{severity}:', _INKS[severity])} {first}"
    if at:
        first = f"{look.paint(f'{look.place(at)}:', Ink.BOLD)} {first}"
    lines = [first, *(f"  {line}" for line in rest)]
    if at and quoting and at.text.strip():
        lines += _quotation(at, look, _INKS[severity])
    return lines


def _quotation(at: Location, look: Look, ink: Ink) -> list[str]:
    """Return the source line, and a caret under the place."""
    text, column = at.text, at.column - 1
    start = max(0, min(column - _BEFORE, len(text) - _SHOWN))
    before = ("..." if start else "") + visible(text[start:column])
    after = visible(text[column : start + _SHOWN]) + ("..." if start + _SHOWN < len(text) else "")
    number = str(at.line) if look.lines else ""
    caret = " " * width(before.expandtabs(_TAB)) + look.paint("^", ink)
    return [
        f"  {look.paint(f'{number} |', Ink.DIM)} {(before + after).expandtabs(_TAB)}",
        f"  {' ' * len(number)} {look.paint('|', Ink.DIM)} {caret}",
    ]
