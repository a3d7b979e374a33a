"""Assigning variables, on a scope, a target, a prerequisite or a pattern of targets."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from buildscript.buildfile.tree import AdhocGroup, Assignment, Link, PlainName
from buildscript.expansion.assignment import assign, combine
from buildscript.expansion.expander import Expander
from buildscript.expansion.name_groups import generate
from buildscript.source.diagnostics import UserError, suggestion
from buildscript.syntax.tree import Word
from buildscript.values.context import InnerContext
from buildscript.values.names import Name, Names, Pattern, Patterns, show
from buildscript.values.type_names import type_named
from buildscript.values.types import STRING, TYPES
from buildscript.values.value import Value, ValueType
from testscript.near_misses import variable_warnings

from ..model.scopes import Scope
from ..model.targets import Prerequisite, Target
from ..model.variables import Declared, NamePattern, PatternVariable, Visibility
from . import projects

if TYPE_CHECKING:
    from .loader import Loader


_VISIBILITIES = {v.name.lower(): v for v in Visibility}


def link_names(expander: Expander, link: Link) -> Names:
    return tuple([name for item in link.items for name in item_names(expander, item)])


def item_names(expander: Expander, item: Word | PlainName | AdhocGroup) -> Sequence[Name]:
    if isinstance(item, PlainName):
        return (item.name,)
    if isinstance(item, AdhocGroup):
        raise UserError("a group in <> can only stand before the first colon", item.at)
    return generate(expander, item)


def variable_name(scope: Scope, link: Link, names: Names | None = None) -> str:
    """Return the variable that a link names, after applying the attributes before it."""
    names = link_names(Expander(scope), link) if names is None else names
    if len(names) != 1 or not names[0].is_simple or names[0].is_empty or "/" in names[0].value:
        raise UserError(f"expected a variable name instead of '{show(names)}'", link.at)
    name = names[0].value
    if not name.isascii() and any(map(str.isspace, name)):
        raise UserError(f"the variable name '{name}' has a space in it", link.at)
    if name not in scope.workspace.declared and (why := _why_reserved(name)):
        raise UserError(f"the variable name '{name}' is reserved", link.at, [why])
    for warning in variable_warnings(name, link.at):
        scope.workspace.warn(warning)
    if link.attributes:
        declare(scope, name, Expander(scope).attributes(link.attributes))
    return name


def _why_reserved(name: str) -> str | None:
    first, *rest = name.split(".")
    if name.startswith("_") or "._" in name:
        return "no part of a name may start with an underscore"
    if rest and first in ("build", "import", "export"):
        return f"the names that start with '{first}.' belong to the build system"
    return "the names with '.build.' belong to the build system" if "build" in rest[:-1] else None


def declare(scope: Scope, name: str, attributes: Mapping[str, Value | None]) -> None:
    """Give a variable a type or a visibility. A name without a dot is private to its project."""
    old = scope.declaration(name)
    kind, visibility = old.type, old.visibility
    for attribute, value in attributes.items():
        if attribute == "visibility":
            visibility = _visibility(name, value, old)
        elif (named := type_named(attribute)) is not None and value is None:
            if kind not in (None, named):
                raise UserError(f"the variable {name} has the type {kind}, not {named}")
            kind = named
        elif attribute != "overridable":
            notes = suggestion(attribute, [*TYPES, "json", "visibility"])
            raise UserError(f"unknown variable attribute '{attribute}'", None, notes)
    owner = scope.workspace if "." in name and name not in scope.project.declared else scope.project
    owner.declared[name] = Declared(kind, visibility)


def _visibility(name: str, value: Value | None, old: Declared) -> Visibility:
    new = _VISIBILITIES.get("" if value is None else value.to(STRING))
    if new is None:
        raise UserError("the visibility must be one of " + ", ".join(_VISIBILITIES))
    may_change = old.visibility is Visibility.PROJECT and ("." in name or new != Visibility.GLOBAL)
    if new is not old.visibility and not may_change:
        raise UserError(f"the visibility of {name} cannot change to {new.name.lower()}")
    return new


def _type_for(scope: Scope, name: str, place: Visibility, operator: str) -> ValueType | None:
    """Return the type of a variable, once sure that it can be set on that kind of place."""
    if operator == "?=":
        hint = f"put the assignment under: if! $defined({name})"
        raise UserError("only a config directive takes a default with ?=", None, [hint])
    declared = scope.declaration(name)
    if declared.visibility is Visibility.PREREQUISITE and place is not Visibility.PREREQUISITE:
        hint = f"write TARGET: PREREQUISITE: {name} = ..."
        raise UserError(f"the variable {name} can only be set on a prerequisite", None, [hint])
    if declared.visibility is Visibility.TARGET and place is Visibility.SCOPE:
        hint = f"to set it on all targets, write target{{*}}: {name} = ..."
        raise UserError(f"the variable {name} cannot be set on a scope", None, [hint])
    return declared.type


def store(scope: Scope, name: str, operator: str, value: Value) -> None:
    """Assign a value that is already evaluated."""
    kind = _type_for(scope, name, Visibility.SCOPE, operator)
    old = None if operator == "=" else scope.original(name)
    scope.variables[name] = combine(old, operator, value, kind)


def assign_in_scope(loader: "Loader", scope: Scope, statement: Assignment) -> None:
    """Perform `name = value` or `directory/ name = value`."""
    link = statement.variable
    names = link_names(Expander(scope), link)
    directory = ""
    if len(names) == 2 and names[0].is_directory:
        directory, names = names[0].directory, names[1:]
    elif len(names) == 1 and names[0].is_simple and "/" in names[0].value:
        directory, slash, leaf = names[0].value.rpartition("/")
        directory, names = directory + slash, (names[0]._replace(value=leaf),)
    if directory:
        if link.attributes:
            raise UserError("the attributes of a variable cannot stand before a directory")
        scope = projects.open_scope(loader, scope.out_directory(directory))

    name = variable_name(scope, link, names)
    kind = _type_for(scope, name, Visibility.SCOPE, statement.operator)
    old = None if statement.operator == "=" else scope.original(name)
    expander = Expander(scope, Patterns.SEARCH)
    scope.variables[name] = assign(expander, old, statement.operator, statement.value, kind)


class _Specific(InnerContext):
    """The variables of a target or of its prerequisite, with the names of the scope at hand."""

    def __init__(self, scope: Scope, target: Target, own: dict[str, Value]) -> None:
        super().__init__(scope)
        self.target, self.own = target, own

    def original(self, name: str) -> Value | None:
        is_own = self.own is not self.target.variables and name in self.own
        return self.own[name] if is_own else self.target.original(name)

    def lookup(self, name: str) -> Value | None:
        return self.target.scope.finish(name, self.original(name))


def _specific_variable(
    scope: Scope, statement: Assignment, place: Visibility
) -> tuple[str, ValueType | None]:
    try:
        name = variable_name(scope, statement.variable)
        return name, _type_for(scope, name, place, statement.operator)
    except UserError as error:
        raise error.locate(statement.variable.at) from None


def assign_on_target(
    scope: Scope, statement: Assignment, target: Target, prerequisite: Prerequisite | None = None
) -> None:
    place = Visibility.TARGET if prerequisite is None else Visibility.PREREQUISITE
    name, kind = _specific_variable(scope, statement, place)
    context = _Specific(scope, target, (prerequisite or target).variables)
    old = None if statement.operator == "=" else context.original(name)
    expander = Expander(context, Patterns.SEARCH)
    context.own[name] = assign(expander, old, statement.operator, statement.value, kind)


def assign_on_pattern(scope: Scope, statement: Assignment, pattern: NamePattern) -> None:
    name, kind = _specific_variable(scope, statement, Visibility.TARGET)
    expander, operator = Expander(scope, Patterns.SEARCH), statement.operator
    variables = scope.patterns.setdefault(name, [])
    rank = _precedence(pattern)
    position = bisect_left(variables, True, key=lambda other: _precedence(other.pattern) <= rank)
    latest = next((v for v in variables[position:] if v.pattern[:3] == pattern[:3]), None)
    old = latest.value if latest and latest.operator == "=" else None
    if operator == "=" or old is not None:
        operator, value = "=", assign(expander, old, operator, statement.value, kind)
    elif expander.value_attributes(statement.value.attributes).type:
        raise UserError("what a pattern adds to a variable cannot have a type", statement.value.at)
    else:
        # It takes the type of whatever it comes to be added to.
        added = expander.value(statement.value)
        value = Value(None, None if added.is_null else added.element_names)
    variables.insert(position, PatternVariable(pattern, operator, value))


def _precedence(pattern: NamePattern) -> tuple[bool, int, str]:
    """Regexes go first and then the longer wildcards; among equals, the latest goes in front."""
    if pattern.kind is Pattern.REGEX:
        return True, 0, ""
    return False, len(pattern.text), pattern.text
