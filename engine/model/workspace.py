"""The workspace: every project, scope and target that one run of `b` has loaded."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from buildscript.source.diagnostics import UserError, Warn
from buildscript.source.locations import Location
from buildscript.values.names import Name
from buildscript.values.targets import TargetName, TargetType, identify
from buildscript.values.types import DIR_PATH

from ..base.cache import Cache
from ..base.reads import Reads
from .scopes import Project, Scope, normalize, upwards
from .targets import Prerequisite, Target
from .variables import Declared, Override, Visibility

if TYPE_CHECKING:
    from networkx import DiGraph

    from .modules import Module

_GLOBAL = Declared(None, Visibility.GLOBAL)
_ORDINARY = Declared()


class Installation(NamedTuple):
    """What linking has to know when it is for an installation."""

    #: Those to be installed, each with its directory if it has to work wherever that is moved.
    binaries: dict[Target, str]
    #: What has to go on working in the build tree, since a recipe may run it.
    tools: set[Target]


class Workspace:
    """`directory` is where `b` runs. `warn` gets diagnostics, and `print` the lines for stdout."""

    def __init__(self, directory: str, warn: Warn, print: Callable[[str], None]) -> None:
        self.directory = normalize("/", directory)
        self.warn = warn
        self.print = print
        self.cache = Cache(warn)
        self.reads = Reads()
        self.declared: dict[str, Declared] = {}
        self.overrides: dict[str, list[Override]] = {}
        #: The overrides that a buildfile has expanded, however it spelled their names.
        self.expanded_overrides: set[str] = set()
        #: The `config.*` variables that were looked for, without a project saving them.
        self.consulted: set[str] = set()
        #: The files being evaluated, outermost first.
        self.evaluating: list[str] = []
        self.global_scope = Scope(self, "/", "/", None)
        self.scopes: dict[str, Scope] = {}
        self.projects: list[Project] = []
        #: Each file that loading read, with the scopes that it was read into.
        self.buildfiles: dict[str, list[Scope]] = {}
        #: Set by the loader: loads the buildfile of a `dir{}` that nobody has declared.
        self.load_directory: Callable[[Target], None] = lambda target: None
        #: Set by the session: brings targets up to date while loading goes on.
        self.update_now: Callable[[Sequence[Target]], None] = lambda targets: None
        #: Set when we run inside a user's pipeline: whether one of its tasks makes a file.
        self.made_elsewhere: Callable[[str], bool] = lambda path: False
        self.has_pattern_rules = False
        #: What git has said of each directory, since subprojects share a manifest.
        self.git_answers: dict[str, list[str]] = {}
        #: Set while an operation plans to install.
        self.installation: Installation | None = None
        #: The modules that any project has loaded.
        self.modules: dict[Module, None] = {}
        self._targets: dict[tuple[str, str, str], list[Target]] = {}
        self._nearest: dict[str, Scope] = {}
        self._below: dict[str, list[Scope]] = {}

    @cached_property
    def graph(self) -> "DiGraph[Any]":
        """The one graph. An edge goes from a target, script, group or test to what it needs."""
        from networkx import DiGraph

        return DiGraph()

    def declaration(self, name: str) -> Declared:
        is_global = name.startswith(("config.", "build.", "import."))
        return self.declared.get(name) or (_GLOBAL if is_global else _ORDINARY)

    def is_set_anywhere(self, name: str) -> bool:
        """Whether the command line, or any scope, pattern or target, gives a variable a value."""
        scopes = (self.global_scope, *self.scopes.values())
        return (
            name in self.overrides
            or any(name in scope.variables or name in scope.patterns for scope in scopes)
            or any(name in target.variables for target in self.targets())
        )

    @property
    def out_roots(self) -> set[str]:
        """The output roots of the outermost projects, each of which has its cache."""
        return {project.outermost.out_root for project in self.projects}

    # Scopes.

    def find_scope(self, out: str) -> Scope:
        """Return the innermost scope around a directory of the output tree."""
        if (scope := self._nearest.get(out)) is None:
            known = (self.scopes[path] for path in upwards(out) if path in self.scopes)
            scope = self._nearest[out] = next(known, self.global_scope)
        return scope

    def enter_scope(self, out: str) -> Scope:
        """Return the scope of exactly this directory, which is made if need be."""
        parent = self.find_scope(out)
        if parent.out_base == out and parent is not self.global_scope:
            return parent
        scope = Scope(self, out, parent.src_base + out[len(parent.out_base) :], parent)
        if parent.project.stage != "blank":
            scope.join(parent.project)
        for inner in self._below.get(out, ()):
            if inner.parent is parent:
                inner.parent = scope
        for directory in upwards(out):
            self._below.setdefault(directory, []).append(scope)
        self.scopes[out] = scope
        self._nearest.clear()
        return scope

    def enter_project(self, out_root: str, src_root: str) -> Project:
        """Make a directory the root of a project, to which the scopes at and under it move."""
        scope = self.enter_scope(out_root)
        former, project = scope.project, Project(scope)
        scope.src_base, project.stage = src_root, "booting"
        for inner in self._below[out_root]:
            if inner.project is former:
                inner.join(project)
        scope.variables["src_root"] = DIR_PATH(src_root)
        scope.variables["out_root"] = DIR_PATH(out_root)
        self.projects.append(project)
        return project

    def out_of(self, directory: str, project: Project) -> str:
        """Map a directory from the source tree of `project`, or an outer one, to the output."""
        around: Project | None = project
        while around is not None and not directory.startswith(around.out_root):
            if directory.startswith(around.src_root):
                return around.out_root + directory[len(around.src_root) :]
            around = around.amalgamation
        return directory

    # Targets.

    def targets(self) -> Iterator[Target]:
        return (target for same in list(self._targets.values()) for target in same)

    def find_target(self, name: TargetName) -> Target | None:
        """Return the target of a name whose directory is absolute, if there is one."""
        for target in self._targets.get((name.type.name, name.directory, name.stem), ()):
            if name.extension == target.extension:
                return target
            if None in (name.extension, target.extension):
                given = target.extension if name.extension is None else name.extension
                default = target.scope.default_extension(name.type, name.stem)
                if default is None or default == given or not name.type.fixed:
                    target.extension = given
                    return target
        return None

    def enter_target(self, name: TargetName, scope: Scope, at: Location | None) -> Target:
        """Return the target of a name whose directory is absolute, which is made if need be."""
        if (target := self.find_target(name)) is None:
            target = Target(name, self.out_of(name.directory, scope.project), scope, at)
            self._targets.setdefault((name.type.name, name.directory, name.stem), []).append(target)
            if group := name.type.group and scope.project.target_types.get(name.type.group):
                group_name = TargetName(group, name.directory, name.stem)
                target.group = self.enter_target(group_name, scope, at)
        return target

    def place(self, scope: Scope, name: TargetName, in_source: bool = False) -> TargetName:
        """Make a name's directory absolute. A name paired with `@out` is `in_source`."""
        base = scope.src_base if in_source else scope.out_base
        return TargetName(name.type, normalize(base, name.directory), name.stem, name.extension)

    def existing_target(self, scope: Scope, name: Name, out: Name | None) -> Target:
        """Return the target that an expansion in `scope` names."""
        types = self.find_scope(scope.out_directory(name.directory)).target_types()
        # An installed library lies in no project, and has the type that its importer gave it.
        parts = identify(name, types if name.type in types else {**scope.target_types(), **types})
        target = self.find_target(self.place(scope, parts, out is not None))
        if target := target or self.find_target(self.place(scope, parts, True)):
            return target
        raise UserError(f"the target {name} is not declared")

    def search(self, prerequisite: Prerequisite) -> Target:
        """Return the target of a prerequisite: a known one, a source file, or a new one."""
        if prerequisite.target is None:
            prerequisite.target = self._search(prerequisite)
        return prerequisite.target

    def find_installed(self, prerequisite: Prerequisite) -> Target | None:
        """Resolve an import that found no project: a rule may know it, or it may be on PATH."""
        name, scope, at = prerequisite.name, prerequisite.scope, prerequisite.at
        for rule in scope.project.rules:
            if found := rule.find(prerequisite):
                return found
        if not name.type.is_a("exe"):
            return None
        leaf = f"{name.stem}.{name.extension}" if name.extension else name.stem
        path = self.reads.program(name.directory + leaf)
        return None if path is None else self.enter_file(name.type, path, scope, at)

    def enter_file(self, kind: TargetType, path: str, scope: Scope, at: Location | None) -> Target:
        """Return the target of the file at exactly this path."""
        directory, leaf = os.path.split(path)
        stem, extension = os.path.splitext(leaf)
        name = TargetName(kind, normalize(self.directory, directory), stem, extension[1:])
        return self.enter_target(name, scope, at)

    def _search(self, prerequisite: Prerequisite) -> Target:
        scope, at = prerequisite.scope, prerequisite.at
        if prerequisite.project is not None:
            if installed := self.find_installed(prerequisite):
                return installed
            raise not_imported(prerequisite.project, prerequisite.name).locate(at)

        name = self.place(scope, prerequisite.name, prerequisite.out is not None)
        if name.type.is_a("dir"):
            name = name._replace(directory=self.out_of(name.directory, scope.project))
            target = self.enter_target(name, scope, at)
            if not target.declared:
                try:
                    self.load_directory(target)
                except UserError as error:
                    raise error.locate(at) from None
            return target
        if found := self.find_target(name):
            return found
        if name.type.is_a("file"):
            source = self.place(scope, prerequisite.name, True)
            extension = name.extension
            if extension is None:
                extension = scope.default_extension(name.type, name.stem)
            path = f"{source.directory}{name.stem}{'.' if extension else ''}{extension}"
            if extension is not None and self.reads.is_file(path):
                return self.enter_target(source._replace(extension=extension), scope, at)
        return self.enter_target(name, scope, at)


def as_variable(project: str) -> str:
    """Return a project's name as it is spelled inside the names of variables."""
    return project.translate(str.maketrans("-+.", "___"))


def not_imported(project: str, name: TargetName) -> UserError:
    error = UserError(f"cannot import {Name(name.stem, name.directory, name.type.name, project)}")
    if name.type.is_a("exe"):
        error.note(f"there is no program '{name.stem}' on PATH")
    if project:
        variable = f"config.import.{as_variable(project)}"
        error.note(f"set {variable} to the output directory of that project")
    return error
