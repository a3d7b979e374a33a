"""The buildfile as a running script or recipe sees it."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from buildscript.source.diagnostics import UserError
from buildscript.values.context import Context, InnerContext
from buildscript.values.names import Name
from buildscript.values.targets import TargetType, identify
from buildscript.values.value import Value

from ..model.scopes import Scope, normalize, upwards
from ..model.targets import Target


class BuildfileView(InnerContext):
    """A target's view of the loaded buildfiles, for a step to expand words in.

    A forked worker or a thread reads the workspace through it. Sent anywhere else, it becomes a
    `Snapshot` of what it can see.
    """

    def __init__(self, *targets: Target) -> None:
        super().__init__(targets[-1])
        self.targets = targets

    def __reduce__(self) -> tuple[Any, ...]:
        target = self.targets[-1]
        scope, graph = target.scope, target.workspace.graph
        near = {other for own in self.targets for other in graph.adj.get(own, ())}
        near.update(self.targets, target.members)
        near.update(t for t in target.workspace.targets() if t.out == scope.out_base)
        paths, variables = {}, {}
        for other in near:
            key = (other.type.name, other.directory, other.stem)
            variables[key] = other.scope.out_base, _values(other, _specific_names(other))
            with contextlib.suppress(UserError):
                paths[key] = other.file_or_directory()

        scopes = {}
        projects = {other.project for other in near}
        for each in target.workspace.scopes.values():
            if each.project in projects:
                visible = _outwards(each) if each is each.project.scope else [each]
                names = {name for outer in visible for name in outer.variables}
                scopes[each.out_base] = _values(each, names.union(target.workspace.overrides))

        names = {"test", *target.workspace.overrides}
        for own in self.targets:
            names.update(_specific_names(own), *(each.variables for each in _outwards(own.scope)))
        seen = _values(self, names), paths, variables, scopes
        return Snapshot, (*seen, self.target_types(), (scope.out_base, scope.src_base))


def _outwards(scope: Scope | None) -> Iterator[Scope]:
    while scope is not None:
        yield scope
        scope = scope.parent


def _specific_names(target: Target) -> set[str]:
    """Return the variables that may have another value for a target than for its scope."""
    group = target.group or target.maker
    patterns = (scope.patterns for scope in _outwards(target.scope))
    return set(target.variables).union(group.variables if group else (), *patterns)


def _values(context: Context, names: Iterable[str]) -> dict[str, Value]:
    values = {}
    for name in names:
        with contextlib.suppress(UserError):
            if (value := context.lookup(name)) is not None:
                values[name] = value
    return values


_Key = tuple[str, str, str]


class Snapshot(Context):
    """What a `BuildfileView` saw: its variables, the targets near it and their scopes."""

    def __init__(
        self,
        variables: Mapping[str, Value],
        paths: Mapping[_Key, str],
        target_variables: Mapping[_Key, tuple[str, Mapping[str, Value]]],
        scopes: Mapping[str, Mapping[str, Value]],
        types: Mapping[str, TargetType],
        bases: tuple[str, str],
    ) -> None:
        self._variables = variables
        self._paths = paths
        self._target_variables = target_variables
        self._scopes = scopes
        self._types = types
        self._bases = bases

    def lookup(self, name: str) -> Value | None:
        return self._variables.get(name)

    def lookup_in_target(self, target: Name, out: Name | None, name: str) -> Value | None:
        directory, own = self._target_variables[self._key(target, self._target_variables)]
        return own.get(name) or self._inherited(directory, name)

    def lookup_in_scope(self, directory: str, name: str) -> Value | None:
        if (path := normalize(self._bases[0], directory)) not in self._scopes:
            raise UserError(f"the scope {directory} is not known here")
        return self._inherited(path, name)

    def _inherited(self, directory: str, name: str) -> Value | None:
        for variables in filter(None, map(self._scopes.get, upwards(directory))):
            if name in variables or "src_root" in variables:  # A root has all that it can see.
                return variables.get(name)
        return None

    def target_path(self, target: Name, out: Name | None) -> str:
        return self._paths[self._key(target, self._paths)]

    def target_types(self) -> Mapping[str, TargetType]:
        return self._types

    def pattern_base(self) -> str:
        return self._bases[1]

    def _key(self, target: Name, known: Mapping[_Key, object]) -> _Key:
        kind, directory, stem, _ = identify(target, self._types)
        for base in self._bases:
            if (key := (kind.name, normalize(base, directory), stem)) in known:
                return key
        raise UserError(f"{target} is not known here", None, ["make it a prerequisite"])
