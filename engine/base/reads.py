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

#: The same, as pairs.
AnswerList = tuple[tuple[Question, object], ...]

_REFUSED = "refused"


class Reads(System):
    """Keeps the first answer to each question, so that a change during the run counts as one."""

    def __init__(self) -> None:
        self.answers: dict[Question, object] = {}
        #: Whether the same answers are sure to lead to the same result.
        self.is_repeatable = True
        #: Whether every file was old enough for its stamp to show any later change.
        self.is_settled = True

    def ask(self, question: str, *arguments: Any) -> Any:
        key = (question, *arguments)
        try:
            answer = QUESTIONS[question](*arguments)
        except OSError:
            self.answers.setdefault(key, _REFUSED)
            raise
        if key not in self.answers:
            self.answers[key] = _condensed(answer)
            if isinstance(answer, Stamp) and answer.is_recent:
                self.is_settled = False
        return answer

    def mark_unrepeatable(self) -> None:
        self.is_repeatable = False

    def subjects(self, question: str) -> list[str]:
        """Return the paths or names about which one kind of question was asked."""
        return [key[1] for key in self.answers if key[0] == question]

    @property
    def files(self) -> list[str]:
        """The absolute paths of the files whose contents count."""
        return list(map(os.path.abspath, self.subjects("stamp")))


def answer_to(question: Question) -> object:
    """Ask afresh, and return the answer as it would be recorded."""
    try:
        return _condensed(QUESTIONS[question[0]](*question[1:]))
    except OSError:
        return _REFUSED


def changed_answers(answers: Answers) -> Iterator[Question]:
    return (question for question, old in answers.items() if answer_to(question) != old)


def still_hold(answers: Answers) -> bool:
    return next(changed_answers(answers), None) is None


def _condensed(answer: object) -> object:
    if isinstance(answer, tuple):
        return answer[:]
    return digest(answer) if isinstance(answer, list) else answer
