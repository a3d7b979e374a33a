"""Finding every error and warning in a project's buildfiles and tests, without running a test."""

import contextlib
import os
from collections.abc import Iterator

from buildscript.expansion.expander import Expander
from buildscript.shell.commands import assemble, names_tested_program
from buildscript.shell.grammar import parse_in_full
from buildscript.shell.tree import CommandLine
from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.source.locations import Location
from buildscript.syntax.tree import Expansion, Text, Word
from buildscript.syntax.tree import walk as walk_nodes
from buildscript.values.context import Context

from ..base.options import Criteria, Options
from ..load.directories import has_buildfile, is_script_name, walk
from ..model.events import Event, Finished, Notice
from ..model.steps import failure_of
from ..model.targets import Target
from ..plan.matching import match, match_all
from ..plan.planner import Planner
from ..testing.discovery import Discovery, tested_targets
from ..testing.formats.registry import files_of_tests, format_of
from ..testing.formats.testscript import ScriptSet
from ..testing.formats.transcripts.format import TranscriptSet
from ..testing.naming import load_tree
from ..testing.planning import TestPlanner
from ..testing.programs import ScriptView
from ..testing.sets import TestSet
from .recovery import MendedReads
from .session import Session

#: Each error means reading again, so there is a limit: for the buildfiles, and for each script.
MOST_ERRORS = 100
#: Once a line that starts so is left out, the types that it would have defined are unknown.
_DEFINING = ("using", "define", "include", "source", "import")


class Check:
    """`diagnostics` has each once, in the order found. `scripts` counts the files of tests."""

    def __init__(self, options: Options) -> None:
        self._options = options._replace(criteria=Criteria(), dry_run=False)
        self._found: dict[tuple[object, ...], Diagnostic] = {}
        self._texts: dict[str, str] = {}
        self._mended: set[tuple[str, int]] = set()
        self._lacks_types = False
        self.buildfiles = self.scripts = 0
        for _ in range(MOST_ERRORS):
            session = Session(self._options, self._handle)
            session.workspace.reads = self._reads = MendedReads(self._texts)
            with contextlib.closing(session):
                try:
                    goals = [goal for action in session.load() for goal in action.goals]
                    for goal in goals:
                        load_tree(goal)
                except (UserError, OSError, RecursionError) as error:
                    if self._recovers(failure_of(error, None).diagnostic, is_script=False):
                        continue
                else:
                    self._examine(session, goals)
                self.buildfiles = len(session.workspace.buildfiles)
                return
        self._add(Diagnostic("info", f"gave up after {MOST_ERRORS} errors"))

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return list(self._found.values())

    def _handle(self, event: Event) -> None:
        if isinstance(event, Notice) and event.diagnostic.severity in ("error", "warning"):
            self._add(event.diagnostic)
        elif isinstance(event, Finished) and event.result.failure:
            self._add(event.result.failure.diagnostic)

    def _add(self, diagnostic: Diagnostic) -> None:
        severity, message, at, _ = diagnostic
        if not (at and (at.path, at.line) in self._mended):
            self._found.setdefault((severity, message, at and str(at)), diagnostic)

    def _recovers(self, error: Diagnostic, is_script: bool) -> bool:
        if not (self._lacks_types and error.message.startswith("unknown target type")):
            self._add(error)
        if error.at is None:
            return False
        self._mended.add((error.at.path, error.at.line))
        self._lacks_types |= not is_script and error.at.text.lstrip().startswith(_DEFINING)
        return self._reads.mend(error.at, is_script)

    @contextlib.contextmanager
    def _noted(self) -> Iterator[None]:
        try:
            yield
        except (UserError, OSError, RecursionError) as error:
            self._add(failure_of(error, None).diagnostic)

    def _examine(self, session: Session, goals: list[Target]) -> None:
        workspace = session.workspace
        places: dict[Target, Location | None] = dict.fromkeys(goals)
        for target in (needs := list(goals)):
            with self._noted():
                match(target, places[target])
                for needed, edge in workspace.graph.succ[target].items():
                    needs += [needed] * (needed not in places)
                    places.setdefault(needed, edge["at"])
        with self._noted():
            if all(target.rule for target in needs):
                match_all(workspace, goals)
                Planner(workspace).update(goals)
        with self._noted():
            discovery = Discovery(session.update_now, session.report, self._is_readable, goals)
            found = discovery.read([t for t in tested_targets(goals) if self._is_sound(t)])
            cases = {test.case for test in found}
            planner = TestPlanner(Planner(workspace), self._options, cases, (), everything=True)
            for tested in discovery.tested:
                with self._noted():
                    planner.plan([tested])

    def _is_sound(self, target: Target) -> bool:
        """Whether all that a target needs has a rule. If not, its scripts are read regardless."""
        files = files_of_tests(target)
        with contextlib.suppress(UserError):
            match_all(target.workspace, [target, *files])
            return True
        for file in files:
            with contextlib.suppress(UserError):  # It has been reported.
                if not match(file).makes_files:
                    self._is_readable(target, file)
        return False

    def _is_readable(self, target: Target, file: Target) -> bool:
        """Report the errors of a file of tests, mending it until it can be read."""
        self.scripts += 1
        for _ in range(MOST_ERRORS):
            try:
                tests = format_of(target, file).read(target, file, ScriptView(target, file))
                for flaw in _flaws(tests):
                    self._add(flaw)
                return True
            except UserError as error:
                diagnostic = error.locate(file.at).diagnostic
                in_buildfile = error.at and error.at.path in target.workspace.buildfiles
                if in_buildfile or not file.type.is_a("testscript"):
                    self._add(diagnostic)
                    return False
                if not self._recovers(diagnostic, is_script=True):
                    return False
        self._add(Diagnostic("info", f"gave up on {file.name} after {MOST_ERRORS} errors"))
        return False


def _flaws(tests: TestSet) -> Iterator[Diagnostic]:
    """Yield the mistakes that reading lets pass, and that would show only as the tests ran."""
    if isinstance(tests, TranscriptSet):
        yield from tests.flaws
    # In the draft, `.if` may leave out lines that were never meant to be read here.
    elif isinstance(tests, ScriptSet) and not (flavor := tests.script.dialect.flavor).draft:
        for line in (line for source in tests.sources for line in parse_in_full(source, flavor)):
            if isinstance(line.head, CommandLine) and (command := _literal(line.head)):
                try:
                    assemble(command, Expander(Context()), flavor)
                except UserError as error:
                    yield error.locate(line.at).diagnostic


def _literal(line: CommandLine) -> CommandLine | None:
    """Return a line if its shape is known without running anything. `$*` counts as one word."""
    first, *rest = line.items
    if isinstance(first, Word) and names_tested_program(first.at) and first.literal is None:
        first = first._replace(parts=(Text("program", "", first.at),))
    line = line._replace(items=(first, *rest))
    return None if any(isinstance(node, Expansion) for node in walk_nodes([line])) else line


def target_called(name: str, options: Options) -> str | None:
    """Return how to spell the target of this name in the working directory, if there is one."""
    with contextlib.closing(Session(options._replace(buildspec=()), lambda _: None)) as session:
        workspace = session.workspace
        if workspace.reads.is_directory(path := os.path.join(workspace.directory, name, "")):
            listings = (files for _, files, _ in walk(workspace.reads, path))
            if any(has_buildfile(files) or any(map(is_script_name, files)) for files in listings):
                return f"{name}/"
        try:
            here = session.load()[0].goals[0].out
        except (UserError, OSError):
            return None
        namesakes = (t for t in workspace.targets() if t.out == here and t.stem == name)
        made = (t for t in namesakes if t.declared and not t.extension and not t.type.is_a("obj"))
        return next((t.spelled_from(t.directory) for t in made), None)
