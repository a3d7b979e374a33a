"""What the `dump` directive shows of a scope or a target."""

from collections.abc import Mapping

from buildscript.values.names import Name
from buildscript.values.targets import join_extension
from buildscript.values.value import Value

from ..model.scopes import Scope
from ..model.targets import Target
from .spelling import spell


def dump_scope(scope: Scope) -> list[str]:
    lines = _variables(scope.variables)
    for name, variables in scope.patterns.items():
        for pattern, operator, value in variables:
            text = f"~{pattern.text}" if pattern.regex else pattern.text
            lines.append(f"{pattern.type.name}{{{text}}}: {_assignment(name, operator, value)}")
    for target in scope.workspace.targets():
        if target.scope is scope:
            lines += dump_target(target)
    return [scope.out_base, *_block(lines)]


def dump_target(target: Target) -> list[str]:
    line = f"{target}:"
    specific: list[str] = []
    for prerequisite in target.prerequisites:
        kind, directory, stem, extension = prerequisite.name
        name = Name(stem and join_extension(stem, extension or None), directory, kind.name)
        line += f" {name._replace(project=prerequisite.project)}"
        specific += (f"{target}: {name}: {text}" for text in _variables(prerequisite.variables))
    return [line, *_block(_variables(target.variables)), *specific]


def _variables(variables: Mapping[str, Value]) -> list[str]:
    return [_assignment(name, "=", value) for name, value in sorted(variables.items())]


def _assignment(name: str, operator: str, value: Value) -> str:
    kind = "" if value.type is None else f"[{value.type}] "
    return f"{kind}{name} {operator} {spell(value)}".rstrip()


def _block(lines: list[str]) -> list[str]:
    return ["{", *(f"  {line}" for line in lines), "}"] if lines else []
