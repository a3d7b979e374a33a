"""Scopes, which are directories of the output tree, and the projects that they belong to."""

import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from buildscript.assignment import combine
from buildscript.context import Context
from buildscript.names import Name
from buildscript.targets import CORE_TYPES, TargetType
from buildscript.types import STRING
from buildscript.values import Value, ValueType

from .variables import Declared, PatternVariable, Visibility

if TYPE_CHECKING:
    from ..rules.rule import Rule
    from .targets import PatternRule, Target
    from .workspace import Workspace


class Project:
    """A source tree and the output tree that it is built in. Directories end in a slash."""

    def __init__(self, scope: "Scope", amalgamation: "Project | None" = None) -> None:
        self.scope = scope
        self.amalgamation = amalgamation
        self.name = ""
        #: The names of the modules that are loaded.
        self.modules: set[str] = set()
        self.target_types = dict(CORE_TYPES)
        self.declared: dict[str, Declared] = {}
        #: The rules of the loaded modules, in the order in which they are tried.
        self.rules: list[Rule] = []
        #: The `config.*` variables that the project has asked for, which `configure` saves.
        self.config_names: dict[str, None] = {}
        #: The syntax of scripts that do not choose one, which the manifest decides.
        self.script_syntax: str | None = None

    @property
    def src_root(self) -> str:
        return self.scope.src_base

    @property
    def out_root(self) -> str:
        return self.scope.out_base

    @property
    def outermost(self) -> "Project":
        project = self
        while project.amalgamation is not None:
            project = project.amalgamation
        return project

    @property
    def package(self) -> "Project":
        """The nearest project that has a name, this one included; failing that, the outermost."""
        project = self
        while not project.name and project.amalgamation is not None:
            project = project.amalgamation
        return project

    def define(self, *kinds: TargetType) -> None:
        self.target_types.update((kind.name, kind) for kind in kinds)

    def config(
        self, name: str, kind: ValueType | None, default: Value | None = None
    ) -> Value | None:
        """Ask for a configuration variable, giving it `default` if nobody has set it."""
        self.scope.workspace.declared.setdefault(name, Declared(kind, Visibility.GLOBAL))
        self.config_names[name] = None
        if default is not None and self.scope.original(name) is None:
            self.scope.variables[name] = default
        return self.scope.lookup(name)

    def __repr__(self) -> str:
        return f"Project({self.out_root!r})"


class Scope(Context):
    """The variables and pattern rules of a directory. Outside projects, the project is a blank."""

    def __init__(
        self, workspace: "Workspace", out_base: str, src_base: str, parent: "Scope | None"
    ) -> None:
        self.workspace = workspace
        self.out_base = out_base
        self.src_base = src_base
        self.parent = parent
        self.project: Project = parent.project if parent else Project(self)
        self.variables: dict[str, Value] = {}
        #: For each variable, its pattern-specific values, with the one to try first in front.
        self.patterns: dict[str, list[PatternVariable]] = {}
        self.rules: list[PatternRule] = []

    def declaration(self, name: str) -> Declared:
        return self.project.declared.get(name) or self.workspace.declaration(name)

    def outwards(self, name: str) -> Iterator["Scope"]:
        """Yield this scope and the outer ones in which a variable is looked for."""
        visibility = self.declaration(name).visibility
        scope: Scope | None = self
        while scope is not None:
            yield scope
            if visibility is Visibility.SCOPE:
                return
            if visibility is not Visibility.GLOBAL and scope is self.project.scope:
                return
            scope = scope.parent

    def original(self, name: str, *subjects: "Target | TargetLike") -> Value | None:
        """Look a variable up without its overrides, trying the patterns that `subjects` match."""
        pending: list[PatternVariable] = []
        value = None
        for scope in self.outwards(name):
            if subjects and name in scope.patterns:
                for variable in _matching(scope.patterns[name], subjects):
                    pending.append(variable)
                    if variable.operator == "=":
                        break
                if pending and pending[-1].operator == "=":
                    break
            if (value := scope.variables.get(name)) is not None:
                break
        for variable in reversed(pending):
            value = combine(value, variable.operator, variable.value)
        return value

    def finish(self, name: str, value: Value | None) -> Value | None:
        """Apply a variable's overrides and its type to the value that the buildfiles gave it."""
        kind = self.declaration(name).type
        for override in self.workspace.overrides.get(name, ()):
            if self.out_base.startswith(override.directory):
                wanted = kind or override.value.type or (value.type if value else None)
                value = combine(value, override.operator, override.value, wanted)
        return value.converted(kind) if kind and value is not None else value

    def lookup(self, name: str) -> Value | None:
        return self.finish(name, self.original(name))

    def lookup_in_scope(self, directory: str, name: str) -> Value | None:
        return self.workspace.find_scope(self.out_directory(directory)).lookup(name)

    def lookup_in_target(self, target: Name, out: Name | None, name: str) -> Value | None:
        return self.workspace.existing_target(self, target, out).lookup(name)

    def visibility(self, name: str) -> str | None:
        known = name in self.project.declared or name in self.workspace.declared
        return self.declaration(name).visibility.value if known or self.lookup(name) else None

    def target_path(self, target: Name, out: Name | None) -> str:
        return self.workspace.existing_target(self, target, out).file()

    def target_types(self) -> Mapping[str, TargetType]:
        return self.project.target_types

    def default_extension(self, kind: TargetType, stem: str) -> str | None:
        if not kind.fixed and (value := self.original("extension", TargetLike(kind, stem))):
            return None if value.is_null else str(value.to(STRING)).removeprefix(".")
        return super().default_extension(kind, stem)

    def pattern_base(self) -> str | None:
        return self.src_base

    def out_directory(self, directory: str) -> str:
        """Complete a directory against this scope, and map it into the output tree."""
        return self.workspace.out_of(normalize(self.out_base, directory), self.project)

    def __repr__(self) -> str:
        return f"Scope({self.out_base!r})"


class TargetLike:
    """Enough of a target to match patterns against, for one that does not exist."""

    def __init__(self, kind: TargetType, stem: str) -> None:
        self.type, self.leaf, self.extension = kind, stem, None


def _matching(
    variables: list[PatternVariable], subjects: "tuple[Target | TargetLike, ...]"
) -> Iterator[PatternVariable]:
    """Yield the variables whose patterns match, those for the most derived type first."""
    seen = set()
    for subject in subjects:
        kind: TargetType | None = subject.type
        while kind is not None:
            for index, variable in enumerate(variables):
                pattern = variable.pattern
                if pattern.type.name != kind.name or index in seen:
                    continue
                if pattern.matches(subject.leaf, subject.extension):
                    seen.add(index)
                    yield variable
            kind = kind.base


def normalize(base: str, directory: str) -> str:
    """Return `directory`, taken from the absolute `base`, as absolute and ending in a slash."""
    if not directory:
        return base
    path = os.path.normpath(os.path.join(base, directory))
    return "/" + path.lstrip("/") + "/" * bool(path.strip("/"))
