"""Scopes, which are directories of the output tree, and the projects that they belong to."""

import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Literal

from buildscript.expansion.assignment import combine
from buildscript.files.system import System
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location
from buildscript.values.context import Context, InnerContext
from buildscript.values.names import Name
from buildscript.values.targets import CORE_TYPES, TargetType
from buildscript.values.types import DIR_PATH, STRING
from buildscript.values.value import NULL, Value, ValueType

from .variables import Declared, NamePattern, Override, PatternVariable, Visibility

if TYPE_CHECKING:
    from .rules import Rule
    from .targets import PatternRule, Target
    from .workspace import Workspace


class TargetTypes(dict[str, TargetType]):
    """Those of a project. By this class, a saved plan knows to keep them once for all steps."""


class Project:
    """A source tree and the output tree that it is built in. Directories end in a slash."""

    def __init__(self, scope: "Scope", amalgamation: "Project | None" = None) -> None:
        self.scope = scope
        self.amalgamation = amalgamation
        self.name = ""
        #: `blank` stands in for a project where there is none; `loaded` includes "being loaded".
        self.stage: Literal["blank", "booting", "booted", "loaded"] = "blank"
        #: Whether it does without a `build/bootstrap.build`.
        self.simple = False
        #: Whether it refuses an amalgamation, and so sees no variables of the scopes around it.
        self.isolated = False
        #: Whether its source tree forwards to this output tree.
        self.forwarded = False
        #: `build`, or `build2` in the alternative naming of files.
        self.naming = "build"
        #: The output root of each subproject that has a name.
        self.subprojects: dict[str, str] = {}
        #: The modules that `bootstrap.build` asks for, which take effect before `root.build`.
        self.early_modules: dict[str, Location] = {}
        #: All that `bootstrap.build` names, in its order.
        self.bootstrap_modules: list[str] = []
        #: The names of the modules that are loaded.
        self.modules: set[str] = set()
        self.target_types = TargetTypes(CORE_TYPES)
        self.declared: dict[str, Declared] = {}
        #: The rules of the loaded modules, in the order in which they are tried.
        self.rules: list[Rule] = []
        #: The `config.*` variables that the project has asked for, which `configure` saves.
        self.config_names: dict[str, None] = {}
        #: Those of them that were given their default.
        self.config_defaults: set[str] = set()
        #: What its `config.build` holds.
        self.saved: dict[str, Value] = {}
        #: The packages that its manifest depends on, each with its version constraint, if any.
        self.dependencies: dict[str, str] = {}
        #: The syntax of scripts that do not choose one, which the manifest decides.
        self.script_syntax: str | None = None

    @property
    def src_root(self) -> str:
        return self.scope.src_base

    @property
    def out_root(self) -> str:
        return self.scope.out_base

    @property
    def buildfile(self) -> str:
        """What its buildfiles are called."""
        return f"{self.naming}file"

    def build_path(self, stem: str) -> str:
        """Return the path of a file such as `build/root.build`, relative to either root."""
        return f"{self.naming}/{stem}.{self.naming}"

    def outwards(self) -> Iterator["Project"]:
        """Yield this project and its amalgamations."""
        project: Project | None = self
        while project is not None:
            yield project
            project = project.amalgamation

    @property
    def outermost(self) -> "Project":
        return self if self.amalgamation is None else self.amalgamation.outermost

    @property
    def package(self) -> "Project":
        """The nearest project that has a name, this one included; failing that, the outermost."""
        return self if self.name or self.amalgamation is None else self.amalgamation.package

    def define(self, *kinds: TargetType) -> None:
        self.target_types.update((kind.name, kind) for kind in kinds)

    def config(
        self, name: str, kind: ValueType | None, default: Value | None = None
    ) -> Value | None:
        """Ask for a configuration variable, giving it `default` if nobody has set it."""
        declared = self.scope.workspace.declared
        if name not in declared or declared[name].type is None:
            declared[name] = Declared(kind, Visibility.GLOBAL)
        self.config_names[name] = None
        if default is not None and self.scope.original(name) is None:
            self.scope.variables[name] = default
            self.config_defaults.add(name)
        return self.scope.lookup(name)

    def mirror(self, name: str, kind: ValueType | None, default: Value = NULL) -> Value:
        """Set a variable from its `config.` namesake, which is saved only if it is set."""
        value = self.config(f"config.{name}", kind) or default
        self.scope.variables[name] = value = value.converted(kind) if kind else value
        return value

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

    def join(self, project: Project) -> None:
        """Become a scope of `project`, which decides where the source directory is."""
        self.project = project
        self.src_base = project.src_root + self.out_base[len(project.out_root) :]
        self.variables["src_base"] = DIR_PATH(self.src_base)
        self.variables["out_base"] = DIR_PATH(self.out_base)

    def declaration(self, name: str) -> Declared:
        return self.project.declared.get(name) or self.workspace.declaration(name)

    def outwards(self, name: str) -> Iterator["Scope"]:
        """Yield this scope and the outer ones in which a variable is looked for."""
        visibility = self.declaration(name).visibility
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope._next_outwards(visibility)

    def original(self, name: str, *subjects: "Target | TargetLike") -> Value | None:
        """Look a variable up without its overrides, trying the patterns that `subjects` match."""
        pending: list[PatternVariable] = []
        visibility = self.declaration(name).visibility
        scope: Scope | None = self
        value = None
        while scope is not None:
            if subjects and name in scope.patterns:
                for variable in _matching(scope.patterns[name], subjects):
                    pending.append(variable)
                    if variable.operator == "=":
                        break
                if pending and pending[-1].operator == "=":
                    break
            if (value := scope.variables.get(name)) is not None:
                break
            scope = scope._next_outwards(visibility)
        for variable in reversed(pending):
            value = combine(value, variable.operator, variable.value)
        return value

    def _next_outwards(self, visibility: Visibility) -> "Scope | None":
        """Return the scope in which a variable is looked for after this one."""
        if visibility is Visibility.SCOPE:
            return None
        if self is not self.project.scope:
            return self.parent
        if visibility is not Visibility.GLOBAL:
            return None
        return self.workspace.global_scope if self.project.isolated else self.parent

    def finish(self, name: str, value: Value | None) -> Value | None:
        """Apply a variable's overrides and its type to the value that the buildfiles gave it."""
        kind = self.declaration(name).type
        try:
            for override in self.overrides(name):
                wanted = kind or override.value.type or (value.type if value else None)
                value = combine(value, override.operator, override.value, wanted)
            return value.converted(kind) if kind and value is not None else value
        except UserError as error:
            where = "overridden on the command line" if self.overrides(name) else "set"
            raise error.note(f"the variable {name} is {where} with this value") from None

    def overrides(self, name: str) -> list[Override]:
        """Return the command line's values for a variable that hold here, in their order."""
        if name not in self.workspace.overrides:
            return []
        if self.workspace.evaluating:
            self.workspace.expanded_overrides.add(name)
        return [
            override
            for override in self.workspace.overrides[name]
            if self.out_base.startswith(override.directory)
            and (override.everywhere or override.directory.startswith(self.project.out_root))
        ]

    def lookup(self, name: str) -> Value | None:
        return self.finish(name, self.original(name))

    def lookup_in_scope(self, directory: str, name: str) -> Value | None:
        scope = self.workspace.scopes.get(self.out_directory(directory))
        if scope is None and directory != "/":
            raise UserError(f"there is no scope {directory}", None, ["is its buildfile included?"])
        return (scope or self.workspace.global_scope).lookup(name)

    def lookup_in_target(self, target: Name, out: Name | None, name: str) -> Value | None:
        return self.workspace.existing_target(self, target, out).lookup(name)

    def visibility(self, name: str) -> str | None:
        known = name in self.project.declared or name in self.workspace.declared
        return self.declaration(name).visibility.value if known or self.lookup(name) else None

    def target_path(self, target: Name, out: Name | None) -> str:
        return self.workspace.existing_target(self, target, out).file_or_directory()

    def target_types(self) -> Mapping[str, TargetType]:
        return self.project.target_types

    def default_extension(self, kind: TargetType, stem: str) -> str | None:
        if not kind.fixed and (value := self.original("extension", TargetLike(kind, stem))):
            return None if value.is_null else str(value.to(STRING)).removeprefix(".")
        return super().default_extension(kind, stem)

    def pattern_base(self) -> str | None:
        return self.src_base

    @property
    def system(self) -> System:
        return self.workspace.reads

    def out_directory(self, directory: str) -> str:
        """Complete a directory against this scope, and map it into the output tree."""
        return self.workspace.out_of(normalize(self.out_base, directory), self.project)

    def __repr__(self) -> str:
        return f"Scope({self.out_base!r})"


def scope_of(context: Context) -> Scope:
    """Return the scope that a context, such as a target's or a recipe's, lies in."""
    while isinstance(context, InnerContext):
        context = context.outer
    if not isinstance(context, Scope):
        raise UserError("this function works only in a project")
    return context


class TargetLike:
    """Enough of a target to match patterns against, for one that does not exist."""

    def __init__(self, kind: TargetType, stem: str) -> None:
        self.type, self.leaf, self.extension = kind, stem, None


def _matching(
    variables: list[PatternVariable], subjects: "tuple[Target | TargetLike, ...]"
) -> Iterator[PatternVariable]:
    """Yield the variables of the best pattern for each subject: a target, and then its group."""
    used = set()
    for subject in subjects:
        best = _best_pattern(variables, subject)
        if best is not None and (key := (best.type.name, best.kind, best.text)) not in used:
            used.add(key)
            yield from (variable for variable in variables if variable.pattern[:3] == best[:3])


def _best_pattern(
    variables: list[PatternVariable], subject: "Target | TargetLike"
) -> NamePattern | None:
    """Return the first pattern that matches, trying those for the most derived type first."""
    kind: TargetType | None = subject.type
    while kind is not None:
        for pattern, _, _ in variables:
            of_type = pattern.type.name == kind.name
            if of_type and pattern.matches(subject.leaf, subject.extension, subject.type):
                return pattern
        kind = kind.base
    return None


def normalize(base: str, directory: str) -> str:
    """Return `directory`, taken from the absolute `base`, as absolute and ending in a slash."""
    if not directory or directory == "./":
        return base
    path = os.path.normpath(os.path.join(base, directory))
    return "/" + path.lstrip("/") + "/" * bool(path.strip("/"))


def upwards(directory: str) -> Iterator[str]:
    """Yield an absolute directory and each one around it, up to the root of the filesystem."""
    while directory:
        yield directory
        directory = directory[: directory.rfind("/", 0, -1) + 1]
