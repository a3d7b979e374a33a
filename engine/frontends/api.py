"""The Python API, whose records are its own so that those of the engine are free to change."""

import os
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

from buildscript.source.diagnostics import Diagnostic
from buildscript.source.locations import Location

from ..base.options import Options
from ..model import events
from ..model.steps import Kind, Outcome, Result, Step
from ..plan.matching import match_all
from ..report.failures import title_of
from ..report.listing import distinct, listed
from ..select.traits import is_source, package_of
from ..testing.discovery import tested_targets
from .embedding import Embedded, Error, Path, Variables, Wording, Words, options_for
from .preloading import preload

if TYPE_CHECKING:
    from networkx import DiGraph


_PRELOADING = threading.Lock()


class Test(NamedTuple):
    """A test, as `b list` knows it. `target` is a node of the graph."""

    name: str
    target: str
    file: str | None
    line: int | None
    summary: str
    tags: tuple[str, ...]


Test.__test__ = False  # type: ignore[attr-defined]  # Not for pytest to collect.


class Started(NamedTuple):
    """A step has begun. `kind` is `build`, `setup`, `test` or `teardown`."""

    kind: str
    name: str


class Finished(NamedTuple):
    """A step is over, or will not run. `outcome` is spelled as in the JSON report."""

    kind: str
    name: str
    outcome: str
    seconds: float
    file: str | None
    line: int | None
    #: Why it was skipped, not run or expected to fail.
    reason: str
    #: The text that `b` shows for a step that failed or was flaky.
    failure: str | None
    output: str


class Message(NamedTuple):
    """What a buildfile says, a warning, or an error in a script."""

    severity: Literal["error", "warning", "info", "text"]
    text: str
    file: str | None
    line: int | None


Event = Started | Finished | Message


class Report(NamedTuple):
    """How a run went. It is `ok` when `b` would exit with 0."""

    ok: bool
    tests: tuple[Finished, ...]
    #: Every step that failed, of whatever kind.
    failures: tuple[Finished, ...]
    messages: tuple[Message, ...]

    def __bool__(self) -> bool:
        return self.ok


class Project:
    """What `b` finds in a directory. Each call reads the files again, so it sees every edit."""

    def __init__(self, directory: Path = ".", *, variables: Variables = None) -> None:
        self.directory = os.path.realpath(directory)
        self._variables = dict(variables or {})
        if not os.path.isdir(self.directory):
            raise Error(f"error: the directory {os.fspath(directory)} does not exist")
        Embedded(self._options("update"), _ignore).session.close()

    def __repr__(self) -> str:
        return f"Project({self.directory!r})"

    def graph(self) -> "DiGraph[str]":
        """Return the targets by name, with an edge from each to those that it or its tests need."""
        from networkx import DiGraph

        from ..select.dependencies import Dependencies

        loaded = Embedded(self._options("test"), _ignore)
        workspace = loaded.session.workspace
        graph: DiGraph[str] = DiGraph()
        with loaded.explained():
            match_all(workspace, loaded.goals)
            dependencies = Dependencies(workspace, tested_targets(loaded.goals))
            names = {target: target.name for target in dependencies.targets}
            for target, name in names.items():
                traits = {"type": target.type.name, "package": package_of(target)}
                graph.add_node(name, **traits, path=target.path, source=is_source(target))
            graph.add_edges_from(
                (name, names[needed])
                for target, name in names.items()
                for needed in dependencies.graph.adj[target]
                if not isinstance(needed, str)
            )
        loaded.session.close()
        return graph

    def tests(
        self, *, filter: Words = None, tags: Words = None, select: Words = None
    ) -> list[Test]:
        """Return the selected tests in source order, which may be none."""
        options = self._options("test", filter, tags, select)
        options = options._replace(criteria=options.criteria._replace(allow_empty=True))
        loaded = Embedded(options, _ignore)
        with loaded.explained():
            found = distinct(loaded.session.select(loaded.goals).found)
            tests = [
                Test(test.name, target.name, *_place(case.at), test.summary, test.tags)
                for (target, case, _), test in zip(found, listed(found), strict=True)
            ]
        loaded.session.close()
        if loaded.errors:
            raise Error("\n".join(map(loaded.wording.diagnostic, loaded.errors)))
        return tests

    def build(
        self, *, jobs: int | None = None, on_event: Callable[[Event], object] | None = None
    ) -> Report:
        """Bring the targets up to date, as `b` does."""

        return _perform(self._options("update"), jobs, on_event)

    def run(
        self,
        *,
        filter: Words = None,
        tags: Words = None,
        select: Words = None,
        jobs: int | None = None,
        fail_fast: bool = False,
        on_event: Callable[[Event], object] | None = None,
    ) -> Report:
        """Build what the selected tests need and run them, as `b test` does."""

        options = self._options("test", filter, tags, select)
        return _perform(options._replace(max_fail=1 if fail_fast else None), jobs, on_event)

    def _options(self, operation: str, *selection: Words) -> Options:
        options = options_for(self.directory, (operation,), self._variables, *selection)
        return options._replace(capture=True)


class _CallbackError(BaseException):
    """Carries an exception of the caller's own past the handlers that the engine has."""

    def __init__(self, error: Exception) -> None:
        self.error = error


class _Recorder:
    """Turns the engine's events into ours, keeps them for the report, and passes them on."""

    def __init__(self, options: Options, on_event: Callable[[Event], object] | None) -> None:
        self._wording = Wording(options)
        self._on_event = on_event
        self.finished: list[Finished] = []
        self.messages: list[Message] = []

    def __call__(self, event: events.Event) -> None:
        match event:
            case events.Started(step):
                self._pass_on(Started(step.kind.value, title_of(step)))
            case events.Finished(step, result):
                for warning in self._wording.warnings(step, result):
                    self._add_message(warning)
                self.finished.append(self._finished(step, result))
                self._pass_on(self.finished[-1])
            case events.Notice(diagnostic):
                self._add_message(diagnostic)
            case events.Printed(text):
                self._add_message(Diagnostic("text", text))

    def _finished(self, step: Step, result: Result) -> Finished:
        outcome = result.outcome
        explained = outcome.is_failure or outcome is Outcome.FLAKY
        return Finished(
            step.kind.value,
            title_of(step),
            outcome.value,
            result.seconds,
            *_place(step.at),
            result.reason,
            self._wording.failure(step, result) if explained else None,
            result.output,
        )

    def _add_message(self, diagnostic: Diagnostic) -> None:
        text = self._wording.diagnostic(diagnostic)
        self.messages.append(Message(diagnostic.severity, text, *_place(diagnostic.at)))
        self._pass_on(self.messages[-1])

    def _pass_on(self, event: Event) -> None:
        if self._on_event is not None:
            try:
                self._on_event(event)
            except Exception as error:
                raise _CallbackError(error) from None


def _perform(
    options: Options,
    jobs: int | None,
    on_event: Callable[[Event], object] | None,
) -> Report:
    if jobs is not None and jobs < 1:
        raise Error(f"error: jobs must be at least 1, not {jobs}")
    if threading.active_count() > 1:
        # A worker that is forked while another thread imports would wait for that for ever.
        with _PRELOADING:
            preload()
    recorder = _Recorder(options, on_event)
    try:
        loaded = Embedded(options._replace(jobs=jobs or options.jobs), recorder)
        with loaded.explained():
            for action in loaded.session.actions:
                action.operation.perform(loaded.session, action)
        loaded.session.close()
    except _CallbackError as carrier:
        raise carrier.error from None
    return Report(
        not loaded.session.failed,
        tuple(step for step in recorder.finished if step.kind == Kind.TEST.value),
        tuple(step for step in recorder.finished if Outcome(step.outcome).is_failure),
        tuple(recorder.messages),
    )


def _place(at: Location | None) -> tuple[str | None, int | None]:
    return (at.path, at.line) if at else (None, None)


def _ignore(event: events.Event) -> None:
    pass
