"""What we have to tell the user, as data: reporters decide how it looks."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple, Self

from .locations import Location

NESTING_LIMIT = 200

Severity = Literal["error", "warning", "info", "text"]

# Characters that editors and web pages put in place of the ones that the syntax needs.
_LOOKALIKES = {
    "\u2018": "a typographic quote (U+2018); the syntax needs '",
    "\u2019": "a typographic quote (U+2019); the syntax needs '",
    "\u201c": 'a typographic quote (U+201C); the syntax needs "',
    "\u201d": 'a typographic quote (U+201D); the syntax needs "',
    "\u00a0": "a no-break space (U+00A0); the syntax needs a plain space",
    "\u202f": "a no-break space (U+202F); the syntax needs a plain space",
}


class Note(NamedTuple):
    """A remark under a diagnostic, which may point somewhere else."""

    message: str
    at: Location | None = None


class Diagnostic(NamedTuple):
    severity: Severity
    message: str
    at: Location | None = None
    notes: tuple[Note, ...] = ()


Warn = Callable[[Diagnostic], None]


class UserError(Exception):
    """The one error that users see: something is wrong with their files or their request.

    Code that knows what is wrong but not where raises it without a location; the nearest caller
    that knows supplies one with `locate`.
    """

    def __init__(
        self, message: str, at: Location | None = None, notes: Iterable[Note | str] = ()
    ) -> None:
        super().__init__(message)
        self.message = message
        self.at = at
        self.notes = [Note(note) if isinstance(note, str) else note for note in notes]

    def locate(self, at: Location | None) -> Self:
        """Say where the error is, unless a more exact place is known."""
        self.at = self.at or at
        return self

    def note(self, message: str, at: Location | None = None) -> Self:
        self.notes.append(Note(message, at))
        return self

    @property
    def diagnostic(self) -> Diagnostic:
        notes = [Note(message, at and at.detached()) for message, at in self.notes]
        at = self.at and self.at.detached()
        if at and (found := next((c for c in at.text if c in _LOOKALIKES), None)):
            notes.append(Note(f"column {at.text.index(found) + 1} holds {_LOOKALIKES[found]}"))
        return Diagnostic("error", self.message, at, tuple(notes))

    def __str__(self) -> str:
        return f"{self.at}: {self.message}" if self.at else self.message


def too_deep(at: Location | None) -> UserError:
    return UserError(f"more than {NESTING_LIMIT} levels of nesting", at)


def suggestion(word: str, candidates: Iterable[str]) -> list[str]:
    """Return a note that names the candidate nearest to `word`, if one is near."""
    from difflib import get_close_matches

    others = [candidate for candidate in candidates if candidate != word]
    but_for_case = [other for other in others if other.lower() == word.lower()]
    nearest = but_for_case[:1] or get_close_matches(word, others, n=1)
    return [f"did you mean '{near}'?" for near in nearest]
