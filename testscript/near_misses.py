"""Warnings for names that are nearly those of a mark or a setting, and so have no effect."""

import re
from collections.abc import Iterator, Sequence

from buildscript.source.diagnostics import Diagnostic, Note
from buildscript.source.locations import Location

from .marks import FIELDS

_OTHER_FORMS = {"retry": "retries", "skipped": "skip", "locked": "lock", "tagged": "tags"}
#: The `test.*` variables that mean something.
_SETTINGS = (
    *FIELDS,
    *("options", "arguments", "redirects", "cleanups", "sandbox", "environment"),
    *("stdin", "stdout", "roundtrip", "input", "output", "target", "kind", "platform"),
)


def field_warnings(text: str, at: Location) -> Iterator[Diagnostic]:
    """Check a line of a description."""
    match = re.match(r"\s*([A-Za-z_-]{3,12}[ \t]*):(?!:)", text)
    if match and (meant := _meant(match[1], FIELDS)):
        message = f"'{match[1]}:' is not a mark, so this line is only a description"
        yield Diagnostic("warning", message, at.detached(), (Note(f"did you mean '{meant}:'?"),))


def variable_warnings(name: str, at: Location) -> Iterator[Diagnostic]:
    """Check the name of a variable that is being set."""
    if name.startswith("test.") and (meant := _meant(name.removeprefix("test."), _SETTINGS)):
        note = Note(f"did you mean 'test.{meant}'?")
        yield Diagnostic("warning", f"{name} says nothing to tests", at.detached(), (note,))


def _meant(written: str, names: Sequence[str]) -> str | None:
    if written in names or "." in written:
        return None
    from difflib import SequenceMatcher

    word = written.rstrip().lower()
    word = _OTHER_FORMS.get(word, word)
    for name in names:
        is_near = sorted(word) == sorted(name) or SequenceMatcher(None, word, name).ratio() >= 0.8
        if is_near and word[0] == name[0]:
            return name
    return None
