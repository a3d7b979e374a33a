"""What a test depends on outside its working directory, as far as its commands show.

That is each program that it starts with its environment, each path in an argument or a redirect,
and whatever its functions ask. The worker notes the questions, and the scheduler answers each once.
"""

import os
import re
from collections.abc import Mapping
from typing import Any

from buildscript.builtins import NAMES as BUILTINS
from buildscript.files.stamps import Stamp, stamp_of
from buildscript.files.system import System
from buildscript.source.digests import digest
from testscript.directories import is_marked

from ..base.cache import DIRECTORY
from ..base.reads import Question, answer_to

#: The questions about a file or a whole tree, about a program on PATH, and one without an answer.
_PATH, _COMMAND, _UNKNOWABLE = "path", "command", ("unknowable",)
#: The question about all the variables that a program inherits. It lists those that are replaced.
_ENVIRONMENT = "environment"
#: These only tell one shell, login or CI job from the next.
_OF_SESSION = re.compile(
    r"_|(OLD)?PWD|SHLVL|WINDOWID|TMUX.*|.*SESSION_ID|(BDOIT|SSH|GITHUB|RUNNER|ACTIONS|CI)_.*"
)
_ABOUT_PATHS = (_PATH, "stamp", "kind", "listing")
_PATH_IN_TEXT = re.compile(r"""(?:(?<![\w./])|(?<=^-\w))(?:\.\.)?/[^\s'":;,|&<>()]+""")
#: A larger tree is not looked at, so that a test which names it is never cached.
_MOST_ENTRIES = 5000


class TestInputs(System):
    """Notes the questions of one running scope. Nothing below its `root` is an input."""

    def __init__(self, root: str | None) -> None:
        self._root = root.removesuffix("/") if root else "\0"
        self.questions: dict[Question, None] = {}

    def ask(self, question: str, *arguments: Any) -> Any:
        if question in _ABOUT_PATHS:
            self._note_path(os.path.abspath(arguments[0]), question, *arguments[1:])
        else:
            self.questions[question, *arguments] = None
        return super().ask(question, *arguments)

    def mark_unrepeatable(self) -> None:
        self.questions[_UNKNOWABLE] = None

    def note_command(
        self,
        arguments: list[str],
        directory: str,
        changes: Mapping[str, str | None],
        files: list[str],
    ) -> None:
        name = arguments[0].removeprefix("^")
        if arguments[0] not in BUILTINS:
            self.questions[_ENVIRONMENT, *changes] = None
        if "/" in name:
            self._note_path(name if name[0] == "/" else os.path.join(directory, name))
        elif arguments[0] not in BUILTINS:
            self.questions[_COMMAND, name] = None
        # A directory on PATH holds the programs that this one may start in turn.
        if own := changes.get("PATH"):
            for entry in set(own.split(":")).difference(os.get_exec_path()):
                self._note_path(os.path.join(directory, entry))
        for path in files:
            self._note_path(path)
        for argument in arguments[1:]:
            if "/" in argument:
                for path in (argument, *_PATH_IN_TEXT.findall(argument)):
                    self._note_path(os.path.join(directory, path))

    def _note_path(self, path: str, question: str = _PATH, *more: object) -> None:
        if "/.." in path:
            path = os.path.normpath(path)
        if not path.startswith(self._root) or path[len(self._root) :][:1] not in ("", "/"):
            self.questions[question, path, *more] = None


class InputStates:
    """The answers to the questions of tests, each as it was when this run first needed it."""

    def __init__(self) -> None:
        #: Each answer, with the latest ctime of the files in it.
        self._known: dict[Question, tuple[object, int]] = {}

    def digest(self, questions: tuple[Question, ...], since: int | None = None) -> str:
        """Return nothing if some input is unknowable, or has changed since a test began."""
        for question in questions:
            if question not in self._known:
                self._known[question] = _answer(question)
            answer, changed = self._known[question]
            if answer is _UNKNOWABLE or (since is not None and changed > since):
                return ""
        return digest([self._known[question][0] for question in questions])


def paths_in(questions: tuple[Question, ...]) -> list[str]:
    """Return the files and directories that some questions are about."""
    return [question[1] for question in questions if question[0] in _ABOUT_PATHS]


def files_in(questions: tuple[Question, ...]) -> list[str]:
    """Return the regular files that some questions are about, programs on PATH among them."""
    programs = (answer_to(("program", q[1])) for q in questions if q[0] == _COMMAND)
    paths = (*paths_in(questions), *(path for path in programs if isinstance(path, str)))
    return list(filter(os.path.isfile, paths))


def _answer(question: Question) -> tuple[object, int]:
    if question == _UNKNOWABLE:
        return _UNKNOWABLE, 0
    if question[0] == _ENVIRONMENT:
        inherited = os.environ.keys() - question[1:]
        names = sorted(name for name in inherited if not _OF_SESSION.fullmatch(name))
        return digest([(name, os.environ[name]) for name in names]), 0
    if question[0] not in (_PATH, _COMMAND, "stamp"):
        return answer_to(question), 0
    path = question[1] if question[0] != _COMMAND else answer_to(("program", question[1]))
    if (stamps := _stamps_below(path) if isinstance(path, str) else {}) is None:
        return _UNKNOWABLE, 0
    return digest(stamps), max((stamp.ctime for stamp in stamps.values()), default=0)


def _stamps_below(top: str) -> dict[str, Stamp] | None:
    stamps: dict[str, Stamp] = {}
    pending = [top]
    for path in pending:
        if len(pending) > _MOST_ENTRIES:
            return None
        if (stamp := stamp_of(path)) is None or not (stamp.is_directory or os.path.isfile(path)):
            continue
        if not stamp.is_directory:
            stamps[path] = stamp
        elif not is_marked(path):
            stamps[path] = stamp
            try:
                names = sorted(set(os.listdir(path)) - {DIRECTORY, ".git"})
            except OSError:
                return None
            pending += (os.path.join(path, name) for name in names)
    return stamps
