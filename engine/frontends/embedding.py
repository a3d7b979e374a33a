"""A session inside another program, which gives Python values and wants errors as exceptions."""

import contextlib
import os
import shlex
from collections.abc import Iterable, Iterator, Mapping

from buildscript.source.diagnostics import Diagnostic, UserError

from ..base.cpus import usable_cpus
from ..base.options import Criteria, Options
from ..model.events import Event, Finished, Listener, Notice
from ..model.steps import Result, Step, failure_of
from ..model.targets import Target
from ..report.diagnostics import diagnostic_text
from ..report.failures import failure_lines, leak_warning, rerun_command
from ..report.text import Look
from ..run.session import Session
from ..select.selection import Selection

Path = str | os.PathLike[str]
#: One word, or several that are alternatives.
Words = str | Iterable[str] | None
Variables = Mapping[str, str | int | bool | os.PathLike[str]] | None


class Error(Exception):
    """A request could not be carried out. The text is what `b` would have said."""


class Wording:
    """Puts what happens into the plain text that `b` shows for it."""

    def __init__(self, options: Options) -> None:
        self.look = Look(options.directory)
        self._rerun = rerun_command(options, ("b",))

    def diagnostic(self, diagnostic: Diagnostic) -> str:
        return diagnostic_text(diagnostic, self.look).removesuffix("\n")

    def failure(self, step: Step, result: Result) -> str:
        return "\n".join(failure_lines(step, result, self.look, self._rerun))

    def warnings(self, step: Step, result: Result) -> list[Diagnostic]:
        return [*result.warnings, *([leak_warning(step, result)] if result.test.leaks else ())]


class Embedded:
    """A session with its goals loaded. Whatever else may fail is to be done `explained`."""

    def __init__(self, options: Options, listener: Listener, made_elsewhere: bool = False) -> None:
        """With `made_elsewhere`, a source may be missing, since the program may yet make it."""
        self.wording = Wording(options)
        #: The errors that did not stop the session, such as one in a script.
        self.errors: list[Diagnostic] = []
        self._failures: list[str] = []
        self._listener = listener
        self.session = Session(options, self._handle)
        self.session.workspace.made_elsewhere = lambda path: made_elsewhere
        with self.explained():
            Selection(options.criteria)  # A malformed one is refused before anything is loaded.
            self.goals: list[Target] = [g for action in self.session.load() for g in action.goals]

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        """Raise Error for what goes wrong inside, with the failed builds that led to it."""
        self._failures.clear()
        try:
            try:
                yield
            except BaseException:
                self.session.close()
                raise
        except (UserError, OSError, RecursionError) as error:
            text = self.wording.diagnostic(failure_of(error, None).diagnostic)
            raise Error("\n".join([*self._failures, text])) from None

    def _handle(self, event: Event) -> None:
        match event:
            case Notice(diagnostic) if diagnostic.severity == "error":
                self.errors.append(diagnostic)
            case Finished(step, result) if result.outcome.is_failure:
                self._failures.append(self.wording.failure(step, result))
        self._listener(event)


def buildspec_of(operation: str, directory: str) -> tuple[str, ...]:
    if os.path.normpath(directory) == ".":
        return (operation,)
    return f"{operation}:", os.path.join(directory, "")


def options_for(
    directory: str,
    buildspec: tuple[str, ...],
    variables: Variables,
    filter: Words = None,
    tags: Words = None,
    select: Words = None,
) -> Options:
    """Return the options of `b BUILDSPEC` in `directory`."""
    overrides = [f"{name}={_spelled(value)}" for name, value in (variables or {}).items()]
    if select is not None:
        if not (names := _words(select)):
            raise Error("error: select is empty; None selects every test")
        # One name is taken as it was printed, but among several, odd ids have to be quoted.
        overrides.append(f"config.test={' '.join(map(_quoted, names) if names[1:] else names)}")
    criteria = Criteria(_words(filter), _words(tags))
    return Options(directory, buildspec, tuple(overrides), criteria=criteria, jobs=usable_cpus())


def _words(words: Words) -> tuple[str, ...]:
    return (words,) if isinstance(words, str) else tuple(words or ())


def _spelled(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return shlex.quote(os.fspath(value)) if isinstance(value, os.PathLike) else str(value)


def _quoted(name: str) -> str:
    target, separator, id_path = name.partition("}@")
    return target + separator + shlex.quote(id_path) if separator else name
