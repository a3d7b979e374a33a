"""What a watch remembers between runs, to tell which tests a changed file can affect."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from buildscript.source.diagnostics import Diagnostic, UserError

from ...load import Action
from ...model.scopes import Scope
from ...model.targets import Target
from ...model.workspace import Workspace
from ...plan.matching import match_all
from ...select.dependencies import Dependencies, Input, dependents, needs
from ...select.traits import is_source
from ...testing.discovery import LoadedScript, scripts_of, tested_targets

#: A target, by what stays the same when the buildfiles are loaded again.
Key = tuple[str, str, str]
#: What is run again as a whole: one script of a target, or with None, a target that has none.
Unit = tuple[Key, Key | None]

_COMMAND_VARIABLES = ("test", "test.options", "test.arguments", "test.input", "test.output")
_HEADER = re.compile(r"\.(h|hh|[hit](pp|xx)|inc|inl)$")
_READING = r"(<<<|>>>|<=|>\?)\s*\S*"


def unit_of(target: Target, script: Target | None) -> Unit:
    return _key(target), _key(script) if script else None


class Survey:
    """The targets that some actions are about, as they have just been loaded."""

    def __init__(self, workspace: Workspace, actions: Sequence[Action]) -> None:
        match_all(workspace, (goal for action in actions for goal in action.goals))
        self.workspace = workspace
        self.tested = tested_targets(g for a in actions if a.operation == "test" for g in a.goals)
        try:
            self.graph = Dependencies(workspace, self.tested).graph
        except UserError:  # It is for the run to report, if it chooses those tests.
            self.graph = Dependencies(workspace, []).graph
        updated = (g for a in actions if a.operation == "update" for g in a.goals)
        self.inputs: set[Input] = needs(self.graph, [*self.tested, *updated])
        self._scopes: dict[Scope | None, int] = {None: 0}
        #: All that is declared of each target, which changes with what wildcards have found.
        self.shapes = {_key(t): self._shape(t) for t in self.inputs if isinstance(t, Target)}

    def _shape(self, target: Target) -> int:
        needed = [_key(n) for n in self.workspace.graph.adj[target] if not _is_script(n)]
        variables = [p.variables for p in target.prerequisites if p.variables]
        recipes = [recipe.outline.checksum for recipe in target.recipes.values()]
        declared = (target.path, needed, target.variables, variables, recipes)
        return hash((repr(declared), self._scope_shape(target.scope)))

    def _scope_shape(self, scope: Scope | None) -> int:
        if scope is not None and scope not in self._scopes:
            patterns = [each.value for values in scope.patterns.values() for each in values]
            own = repr((scope.variables, patterns))
            self._scopes[scope] = hash((own, self._scope_shape(scope.parent)))
        return self._scopes[scope]


class _Reading(NamedTuple):
    """The files that a unit is written in, and the text in which it may name others."""

    files: frozenset[str]
    text: str


class Impact:
    """A unit is due until it has been `settled`, and again once a change can affect it."""

    def __init__(self) -> None:
        self.shapes: dict[Key, int] = {}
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
        self._troubled = False

    @property
    def files(self) -> set[str]:
        """All that is known to be read."""
        return self.inputs.union(*(reading.files for reading in self._readings.values()))

    def is_due(self, target: Target, script: Target | None) -> bool:
        return unit_of(target, script) not in self._settled

    def note(self, path: str, during_run: bool) -> bool:
        """Take in a changed file, and return whether it calls for a run."""
        affected = {unit for unit, reading in self._readings.items() if path in reading.files}
        if path in self.inputs:
            self._changed.add(path)
            self.untraced = True
        elif not affected:
            affected = self._naming(os.path.basename(path), during_run)
        self._settled -= affected
        return bool(affected) or path in self.inputs or self._may_mend(path, during_run)

    def _naming(self, leaf: str, during_run: bool) -> set[Unit]:
        """Return the units that name a file which nothing declares, unless they wrote it."""
        texts = {unit: each.text for unit, each in self._readings.items() if leaf in each.text}
        units = {unit for unit, text in texts.items() if _names(text, "/", leaf)}
        if during_run and units & self._ran:
            return {unit for unit in units if _names(texts[unit], f"{_READING}/", leaf)}
        return units

    def _may_mend(self, path: str, during_run: bool) -> bool:
        """What failed has not told us all that it reads, but its complaint gives a hint."""
        leaf = os.path.basename(path)
        if any(_names(error, "/", leaf) for error in self._errors):
            return True
        if self._failed_builds and _HEADER.search(leaf):
            return True
        if during_run or "." not in leaf:  # The build may have written it, or means a mere word.
            return False
        return any(_names(output, r"(?<![\w.-])", leaf) for output in self._failed_builds)

    # What a run tells.

    def begin(self) -> None:
        self._troubled = bool(self._errors or self._failed_builds)
        self._ran, self._errors, self._failed_builds = set(), [], []

    def trace(self, survey: Survey) -> None:
        """Make due what the changed inputs and declarations can affect."""
        reached = dependents(survey.graph, self._changed_nodes(survey))
        readings, self._readings = self._readings, {}
        for target in survey.tested:
            scripts: Sequence[Target | None] = scripts_of(target)
            for script in scripts or [None]:
                unit = unit_of(target, script)
                own = frozenset([script.path] if script and script.path else ())
                self._readings[unit] = readings.get(unit) or _Reading(own, _command(target))
                if target in reached:
                    self._settled.discard(unit)
        self._settled.intersection_update(self._readings)
        if not self._troubled:  # The cache forgets the headers of a source that does not compile.
            self.inputs.clear()
        self.inputs.update(filter(None, map(_source_path, survey.inputs)))
        self.shapes, self._changed, self.untraced = survey.shapes, set(), False

    def _changed_nodes(self, survey: Survey) -> Iterator[Input]:
        buildfiles = survey.workspace.buildfiles
        scopes = (scope for path in self._changed for scope in buildfiles.get(path, ()))
        redeclared = tuple({scope.out_base for scope in scopes})
        for node in survey.inputs:
            if _source_path(node) in self._changed:
                yield node
            elif isinstance(node, Target) and not _is_script(node):
                key = _key(node)
                if node.out.startswith(redeclared) or self.shapes.get(key) != survey.shapes[key]:
                    yield node

    def read(self, target: Target, loaded: LoadedScript | None) -> None:
        sources = loaded.script.sources if loaded else ()
        text = "\n".join([_command(target), *(source.text for source in sources)])
        files = frozenset(source.path for source in sources)
        self._readings[unit_of(target, loaded and loaded.target)] = _Reading(files, text)

    def settle(self, ran: Iterable[Unit], unfinished: set[Unit]) -> None:
        self._ran.update(ran)
        self._settled |= self._ran - unfinished

    def complain(self, error: Diagnostic) -> None:
        places = [error.at, *(note.at for note in error.notes)]
        self.inputs.update(at.path for at in places if at and os.path.isabs(at.path))
        self._errors.append(error.message)

    def fail_build(self, output: str) -> None:
        self._failed_builds.append(output)


def _key(target: Target) -> Key:
    return target.type.name, target.directory, f"{target.stem}.{target.extension or ''}"


def _is_script(node: Any) -> bool:
    return isinstance(node, Target) and node.type.is_a("testscript") and is_source(node)


def _source_path(node: Input) -> str | None:
    """Return the path of a file that nothing makes. A script's is only for its own tests."""
    if isinstance(node, str):
        return node
    return node.path if is_source(node) and not _is_script(node) else None


def _command(target: Target) -> str:
    values = filter(None, map(target.lookup, _COMMAND_VARIABLES))
    return " ".join(f"/{name.text}" for value in values for name in value.names)


def _names(text: str, before: str, leaf: str) -> bool:
    return re.search(rf"{before}{re.escape(leaf)}(?![\w./-])", text) is not None
