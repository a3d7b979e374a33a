"""The record of what a run has read: files, listings, absent paths, variables and programs."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from buildscript.files.stamps import Stamp
from buildscript.files.system import QUESTIONS, System
from buildscript.source.digests import digest

#: A key of `QUESTIONS`, and then its arguments.
Question = tuple[Any, ...]
#: Answers in a form that the cache can hold.
Answers = Mapping[Question, object]

_REFUSED = "refused"


class Reads(System):
    """Keeps the first answer to each question, so that a change during the run counts as one."""

    def __init__(self) -> None:
        self.answers: dict[Question, object] = {}
        #: Whether the same answers are sure to lead to the same result.
        self.is_repeatable = True
        self._programs: dict[str, list[str]] = {}

    def ask(self, question: str, *arguments: Any) -> Any:
        key = (question, *arguments)
        try:
            answer = QUESTIONS[question](*arguments)
        except OSError:
            self.answers.setdefault(key, _REFUSED)
            raise
        if key not in self.answers:
            self.answers[key] = _condensed(answer)
        return answer

    def programs(self, name: str) -> list[str]:
        """Search PATH once for a program that thousands of recipes may name."""
        if not self._programs.get(name):
            self._programs[name] = super().programs(name)
        return self._programs[name]

    def mark_unrepeatable(self) -> None:
        self.is_repeatable = False

    def subjects(self, question: str) -> list[str]:
        """Return the paths or names about which one kind of question was asked."""
        return [key[1] for key in self.answers if key[0] == question]

    @property
    def files(self) -> list[str]:
        """The absolute paths of the files whose contents count."""
        return list(map(os.path.abspath, self.subjects("stamp")))

    @property
    def has_recent_file(self) -> bool:
        """Whether some file is so new that its stamp might not show another change."""
        stamps = (answer for answer in self.answers.values() if isinstance(answer, tuple))
        return any(Stamp(*stamp).is_recent for stamp in stamps)


def changed_answers(answers: Answers) -> Iterator[Question]:
    """Ask again, and yield the questions that now have another answer."""
    for key, old in answers.items():
        try:
            new = _condensed(QUESTIONS[key[0]](*key[1:]))
        except OSError:
            new = _REFUSED
        if new != old:
            yield key


def still_hold(answers: Answers) -> bool:
    return next(changed_answers(answers), None) is None


def _condensed(answer: object) -> object:
    if isinstance(answer, tuple):
        return answer[:]
    return digest(answer) if isinstance(answer, list) else answer
