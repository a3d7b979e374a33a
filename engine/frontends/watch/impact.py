"""What a watch remembers between runs, to tell which tests a changed file can affect."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.source.digests import digest

from ...model.operations import Action
from ...model.scopes import Scope
from ...model.targets import Target
from ...model.workspace import Workspace
from ...plan.matching import match_all
from ...select.dependencies import Dependencies, Input, dependents, needs
from ...select.traits import is_source
from ...testing.discovery import files_of_tests, tested_targets
from ...testing.formats.registry import is_test_file
from ...testing.programs import COMMAND_VARIABLES
from ...testing.sets import TestSet

#: A target, by what stays the same when the buildfiles are loaded again.
Key = tuple[str, str, str]
#: What is run again as a whole: one script of a target, or with None, a target that has none.
Unit = tuple[Key, Key | None]

_HEADER = re.compile(r"\.(h|hh|[hit](pp|xx)|inc|inl)$")
_READING = r"(<<<|>>>|<=|>\?)\s*\S*"


def unit_of(target: Target, script: Target | None) -> Unit:
    return _key(target), _key(script) if script else None


class Declarations:
    """The targets that some actions are about, as they have just been loaded."""

    def __init__(self, workspace: Workspace, actions: Sequence[Action]) -> None:
        match_all(workspace, (goal for action in actions for goal in action.goals))
        self.workspace = workspace
        self.tested = tested_targets(g for a in actions if a.operation.runs_tests for g in a.goals)
        try:
            self.graph = Dependencies(workspace, self.tested).graph
        except UserError:  # It is for the run to report, if it chooses those tests.
            self.graph = Dependencies(workspace, []).graph
        updated = (g for a in actions if a.operation.only_builds for g in a.goals)
        self.inputs: set[Input] = needs(self.graph, [*self.tested, *updated])
        self._scopes: dict[Scope | None, str] = {None: ""}
        #: All that is declared of each target, which changes with what wildcards have found.
        self.shapes = {_key(t): self._shape(t) for t in self.inputs if isinstance(t, Target)}

    def _shape(self, target: Target) -> str:
        needed = [_key(n) for n in self.workspace.graph.adj[target] if not _is_script(n)]
        variables = [p.variables for p in target.prerequisites if p.variables]
        recipes = [recipe.outline.checksum for recipe in target.recipes.values()]
        own = (target.path, needed, target.variables, variables, recipes)
        return digest(own, self._scope_shape(target.scope))

    def _scope_shape(self, scope: Scope | None) -> str:
        if scope is not None and scope not in self._scopes:
            patterns = [each.value for values in scope.patterns.values() for each in values]
            self._scopes[scope] = digest(scope.variables, patterns, self._scope_shape(scope.parent))
        return self._scopes[scope]


class _Reading(NamedTuple):
    """The files that a unit is written in, and the text in which it may name others."""

    files: frozenset[str]
    text: str

    def covers(self, path: str) -> bool:
        return any(each in self.files for each in (path, *map(str, PurePath(path).parents)))


class Impact:
    """A unit is due until it has been `settled`, and again once a change can affect it."""

    def __init__(self) -> None:
        self.shapes: dict[Key, str] = {}
        #: Whether more than scripts has changed, so that the next run has to `trace` it.
        self.untraced = True
        #: The buildfiles, the sources and the headers.
        self.inputs: set[str] = set()
        self._changed: set[str] = set()
        self._readings: dict[Unit, _Reading] = {}
        self._settled: set[Unit] = set()
        self._ran: set[Unit] = set()
        self._errors: list[str] = []
        self._failed_builds: list[str] = []
        self._last_run_failed = False

    @property
    def files(self) -> set[str]:
        """All that is known to be read."""
        return self.inputs.union(*(reading.files for reading in self._readings.values()))

    def is_due(self, target: Target, script: Target | None) -> bool:
        return unit_of(target, script) not in self._settled

    def note(self, path: str, during_run: bool) -> bool:
        """Take in a changed file, and return whether it calls for a run."""
        affected = {unit for unit, reading in self._readings.items() if reading.covers(path)}
        if path in self.inputs:
            self._changed.add(path)
            self.untraced = True
        elif not affected:
            affected = self._naming(os.path.basename(path), during_run)
        self._settled -= affected
        return bool(affected) or path in self.inputs or self._may_fix_failure(path, during_run)

    def _naming(self, leaf: str, during_run: bool) -> set[Unit]:
        """Return the units that name a file which nothing declares, unless they wrote it."""
        texts = {unit: each.text for unit, each in self._readings.items() if leaf in each.text}
        units = {unit for unit, text in texts.items() if _names(text, "/", leaf)}
        if during_run and units & self._ran:
            return {unit for unit in units if _names(texts[unit], f"{_READING}/", leaf)}
        return units

    def _may_fix_failure(self, path: str, during_run: bool) -> bool:
        """We do not know all that a failed step reads, so go by the names in its messages."""
        leaf = os.path.basename(path)
        if any(_names(error, "/", leaf) for error in self._errors):
            return True
        if self._failed_builds and _HEADER.search(leaf):
            return True
        if (
            during_run or "." not in leaf
        ):  # The build may have written it, or it is just a word in the message.
            return False
        return any(_names(output, r"(?<![\w.-])", leaf) for output in self._failed_builds)

    # What a run reports.

    def begin(self) -> None:
        self._last_run_failed = bool(self._errors or self._failed_builds)
        self._ran, self._errors, self._failed_builds = set(), [], []

    def trace(self, declared: Declarations) -> None:
        """Make due what the changed inputs and declarations can affect."""
        reached = dependents(declared.graph, self._changed_nodes(declared))
        readings, self._readings = self._readings, {}
        for target in declared.tested:
            scripts: Sequence[Target | None] = files_of_tests(target)
            for script in scripts or [None]:
                unit = unit_of(target, script)
                own = frozenset([script.path] if script and script.path else ())
                self._readings[unit] = readings.get(unit) or _Reading(own, _command(target))
                if target in reached:
                    self._settled.discard(unit)
        self._settled.intersection_update(self._readings)
        if (
            not self._last_run_failed
        ):  # The cache forgets the headers of a source that does not compile.
            self.inputs.clear()
        self.inputs.update(filter(None, map(_source_path, declared.inputs)))
        self.shapes, self._changed, self.untraced = declared.shapes, set(), False

    def _changed_nodes(self, declared: Declarations) -> Iterator[Input]:
        buildfiles = declared.workspace.buildfiles
        scopes = (scope for path in self._changed for scope in buildfiles.get(path, ()))
        redeclared = tuple({scope.out_base for scope in scopes})
        for node in declared.inputs:
            if _source_path(node) in self._changed:
                yield node
            elif isinstance(node, Target) and not _is_script(node):
                key = _key(node)
                if node.out.startswith(redeclared) or self.shapes.get(key) != declared.shapes[key]:
                    yield node

    def read(self, tests: TestSet) -> None:
        text = "\n".join([_command(tests.target), *(source.text for source in tests.sources)])
        files = frozenset([*(source.path for source in tests.sources), *tests.inputs])
        self._readings[unit_of(tests.target, tests.file)] = _Reading(files, text)

    def note_reads(self, workspace: Workspace, outputs: set[str]) -> None:
        """Follow all that a run has read. Scripts are followed for their own tests alone."""
        scripts = {target.path for target in workspace.targets() if _is_script(target)}
        scripts.update(*(reading.files for reading in self._readings.values()))
        self.inputs.update(set(workspace.reads.files) - scripts - outputs, workspace.buildfiles)

    def note_inputs(self, unit: Unit, paths: Iterable[str]) -> None:
        """Follow what a test has turned out to run or to read, unless it may have written it."""
        reading = self._readings[unit]
        if new := {os.path.normpath(path) for path in paths} - reading.files:
            self._readings[unit] = reading._replace(files=reading.files | new)

    def settle(self, ran: Iterable[Unit], unfinished: set[Unit]) -> None:
        self._ran.update(ran)
        self._settled |= self._ran - unfinished

    def note_error(self, error: Diagnostic) -> None:
        places = [error.at, *(note.at for note in error.notes)]
        self.inputs.update(at.path for at in places if at and os.path.isabs(at.path))
        self._errors.append(error.message)

    def note_failed_build(self, output: str) -> None:
        self._failed_builds.append(output)


def _key(target: Target) -> Key:
    return target.type.name, target.directory, f"{target.stem}.{target.extension or ''}"


def _is_script(node: Any) -> bool:
    return isinstance(node, Target) and is_test_file(node) and is_source(node)


def _source_path(node: Input) -> str | None:
    """Return the path of a file that nothing makes. A script's is only for its own tests."""
    if isinstance(node, str):
        return node
    return node.path if is_source(node) and not _is_script(node) else None


def _command(target: Target) -> str:
    values = filter(None, map(target.lookup, COMMAND_VARIABLES))
    return " ".join(f"/{name.text}" for value in values for name in value.names)


def _names(text: str, before: str, leaf: str) -> bool:
    return re.search(rf"{before}{re.escape(leaf)}(?![\w./-])", text) is not None
