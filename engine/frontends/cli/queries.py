"""The commands that answer questions: `b list`, `b query`, `b why` and `b graph`."""

import json
import os
import sys
from collections.abc import Callable, Iterable

from buildscript.source.diagnostics import Diagnostic, suggestion

from ...base.options import NothingSelected, Options, UsageError
from ...model.events import Event, Listener, Notice, Printed
from ...model.targets import Target, relative
from ...plan.matching import match_all
from ...report.listing import distinct, listed, tree_lines
from ...report.pictures import FORMATS, records
from ...report.text import visible
from ...run.session import Session
from ...select.dependencies import Dependencies
from ...select.selection import Chosen, Selection
from ...select.targets import Picture, query, why
from ...testing.discovery import tested_targets

_FORMATS = {
    "list": ("plain", "tree", "json"),
    "query": ("plain", "json"),
    "why": ("plain", "json"),
    "graph": ("dot", "mermaid", "json"),
}


class _Query:
    """One command. `words` are those after it; the last ones say which directories to load."""

    def __init__(self, options: Options, format: str, listener: Listener) -> None:
        self.options = options
        self.words = options.buildspec
        self.format = format
        self.listener = listener
        self.session: Session | None = None

    def load(self, options: Options, taken: int = 0) -> tuple[Session, list[Target]]:
        """Load what the words name, but for the first few, which are `taken`."""
        Selection(options.criteria)  # A malformed one is refused before anything is loaded.
        self.session = Session(options._replace(buildspec=self.words[taken:]), self._handle)
        return self.session, [goal for action in self.session.load() for goal in action.goals]

    def _handle(self, event: Event) -> None:
        # Stdout is for the answer, which a program may be reading.
        self.listener(
            Notice(Diagnostic("text", event.text)) if isinstance(event, Printed) else event
        )


def run_query(command: str, options: Options, format: str | None, listener: Listener) -> int:
    formats = _FORMATS[command]
    if format is not None and format not in formats:
        choices = f"{', '.join(formats[:-1])} or {formats[-1]}"
        message = f"--format takes {choices} for b {command}, not '{format}'"
        raise UsageError(message, None, suggestion(format, formats))
    terminal = sys.stdout.isatty()
    usual = "tree" if terminal and "tree" in formats else formats[0]
    request = _Query(options, format or usual, listener)
    lines = _ANSWERS[command](request)
    if terminal and request.format == "plain":
        lines = map(visible, lines)
    sys.stdout.writelines(f"{line}\n" for line in lines)
    return 1 if request.session and request.session.errors else 0


def _list(request: _Query) -> Iterable[str]:
    session, goals = request.load(request.options)
    found = session.select(goals).found
    if request.format == "json":
        return [json.dumps([test._asdict() for test in listed(found)], indent=2)]
    return tree_lines(found) if request.format == "tree" else (t.case.name for t in distinct(found))


def _query(request: _Query) -> Iterable[str]:
    if not request.words and not request.options.criteria.filters:
        raise UsageError("b query needs a filter", None, ["for example: b query 'deps(exe{app})'"])
    targets = _picture(request, required=True).targets
    if request.format == "json":
        return [json.dumps(records(targets), indent=2)]
    return (target.name for target in targets)


def _graph(request: _Query) -> Iterable[str]:
    return FORMATS[request.format](_picture(request, required=False))


def _picture(request: _Query, required: bool) -> Picture:
    """Evaluate the filters over targets. The first word may be one more of them."""
    from ...select.filters import expression_of, is_about_tests
    from ...select.languages.logic import atoms

    options, words = request.options, request.words
    criteria = options.criteria
    taken = bool(words) and ((required and not criteria.filters) or _is_filter(words[0], options))
    expression = expression_of(criteria._replace(filters=(*criteria.filters, *words[:taken])))
    others = criteria._replace(filters=(), tags=(), substrings=())
    session, goals = request.load(options._replace(criteria=others), taken)
    workspace = session.workspace
    narrowing = others.since or others.last_failed or others.partition
    if (
        narrowing
        or "config.test" in workspace.overrides
        or any(map(is_about_tests, atoms(expression)))
    ):
        tests = session.select(goals)
    else:
        match_all(workspace, goals)
        tests = Chosen([], narrowed=False)
    picture = query(Dependencies(workspace, tested_targets(goals)), expression, tests)
    if not picture.targets and not tests.narrowed and not criteria.allow_empty:
        raise NothingSelected("no target matches the selection")
    return picture


def _is_filter(word: str, options: Options) -> bool:
    return "(" in word and not os.path.exists(os.path.join(options.directory, word))


def _why(request: _Query) -> Iterable[str]:
    if len(request.words) < 2:
        raise UsageError("b why needs two targets", None, ["for example: b why 'exe{app}' util.h"])
    session, goals = request.load(request.options, taken=2)
    workspace = session.workspace
    match_all(workspace, goals)
    links = [
        (name, at and relative(at.path, workspace.directory), at and at.line)
        for name, at in why(Dependencies(workspace, tested_targets(goals)), *request.words[:2])
    ]
    if request.format == "json":
        keys = ("name", "file", "line")
        return [json.dumps([dict(zip(keys, link, strict=True)) for link in links], indent=2)]
    return [
        links[0][0],
        *(
            f"  needs {name}" + (f" ({file}:{line})" if file else "")
            for name, file, line in links[1:]
        ),
    ]


_ANSWERS: dict[str, Callable[[_Query], Iterable[str]]] = {
    "list": _list,
    "query": _query,
    "why": _why,
    "graph": _graph,
}
