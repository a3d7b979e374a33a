"""The `in` module: making a file from a template, with the values of variables put in."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from buildscript.files.system import System
from buildscript.files.writing import replace_file
from buildscript.process.deadlines import Halt
from buildscript.source.diagnostics import UserError, suggestion
from buildscript.source.locations import Location, Source
from buildscript.values.names import pairs
from buildscript.values.targets import FILE, TargetType
from buildscript.values.types import STRING
from buildscript.values.value import NULL, Value, untyped

from ..load.versions import Constraint, Version, parse_constraint, parse_version
from ..model.modules import Module, ModuleLoader
from ..model.rules import Need, Rule
from ..model.scopes import Scope
from ..model.steps import BuildStep, Given, Result
from ..model.targets import Prerequisite, Target
from ..model.variables import Declared
from ..model.workspace import as_variable
from ..plan.rules import SourceRule

IN = TargetType("in", FILE, "in")


class In(Module):
    has_parts = True

    def load(self, loader: ModuleLoader, name: str, scope: Scope, at: Location) -> None:
        """Serve `using in`, and `in.base`, which the version module loads."""
        if name not in ("in", "in.base"):
            raise UserError(f"unknown module '{name}'", at, suggestion(name, ["in"]))
        project = scope.project
        if not any(isinstance(rule, SubstitutionRule) for rule in project.rules):
            project.define(IN)
            project.rules += [SubstitutionRule("in"), SubstitutionRule("version.in")]
        for variable in ("in.symbol", "in.mode", "in.substitution", "in.null"):
            scope.workspace.declared[variable] = Declared(STRING)


MODULE = In()


class Problem(NamedTuple):
    """Why a name has nothing to put in its place."""

    message: str
    hint: str = ""


class Template(NamedTuple):
    path: str
    symbol: str
    strict: bool

    def read(self) -> Source:
        with open(self.path, encoding="utf-8", errors="surrogateescape", newline="") as file:
            return Source(self.path, file.read())

    def places(self, text: str) -> Iterator[re.Match[str]]:
        """Yield each substitution. When strict, that includes a symbol that is never closed."""
        symbol = re.escape(self.symbol)
        if self.strict:
            return re.finditer(rf"{symbol}([^{symbol}\n]*)({symbol})?", text)
        return re.finditer(rf"{symbol}([A-Za-z_](?:[\w.]*\w)?)({symbol})", text, re.ASCII)

    def names(self) -> set[str]:
        """Return the names that it uses; none if it cannot be read, which building will report."""
        try:
            return {place[1] for place in self.places(self.read().text) if place[1] and place[2]}
        except OSError:
            return set()


class Substitute(BuildStep):
    """`values` has every name that the template may use; `dependencies` is for version headers."""

    inline = True

    def __init__(self, target: Target, source: Target, template: Template) -> None:
        super().__init__(f"in {source} -> {target}", (template.path,), (target.file(),), target.at)
        self.template = template
        self.executable = target.type.is_a("exe")
        self.values: dict[str, str | Problem] = {}
        self.dependencies: dict[str, tuple[str, str]] = {}
        self.version = Version()

    def signature(self, system: System, halt: Halt | None) -> Mapping[str, str]:
        values = {f"the value of {name}": repr(self._value(name)) for name in self.template.names()}
        return {"in.symbol": self.template.symbol, "in.mode": str(self.template.strict), **values}

    def build(self, given: Given) -> Result:
        source, pieces, position = self.template.read(), [], 0
        for place in self.template.places(source.text):
            pieces += [source.text[position : place.start()], self._replacement(source, place)]
            position = place.end()
        pieces.append(source.text[position:])
        mode = 0o777 if self.executable else 0o666
        replace_file(self.outputs[0], ["".join(pieces).encode(errors="surrogateescape")], mode=mode)
        return Result()

    def _replacement(self, source: Source, place: re.Match[str]) -> str:
        symbol = self.template.symbol
        if not place[2]:
            hint = f"write {symbol * 2} for a plain {symbol}, or set in.mode = lax"
            value: str | Problem = Problem(f"missing the closing {symbol}", hint)
        else:
            value = self._value(place[1]) if place[1] else symbol
        if isinstance(value, Problem):
            raise UserError(value.message, Location(source, place.start()), filter(None, value[1:]))
        return value

    def _value(self, name: str) -> str | Problem:
        first, _, rest = name.partition(".")
        if first in self.dependencies and name not in self.values:
            try:
                return _dependency_text(*self.dependencies[first], rest, self.version)
            except UserError as error:
                return Problem(error.message)
        return self.values.get(name, Problem(f"undefined variable '{name}'"))


class SubstitutionRule(Rule):
    """A file that has an `in{}` prerequisite. With the manifest too, it is a version header."""

    def __init__(self, name: str) -> None:
        self.name = name

    def matches(self, target: Target) -> bool:
        return target.type.is_a("file") and any(_of_type(target, "in"))

    def prepare(self, target: Target) -> list[Need]:
        name_templates(target, _of_type(target, "in"))
        return super().prepare(target)

    def step(self, target: Target) -> BuildStep:
        source = target.workspace.search(next(_of_type(target, "in")))
        symbol = target.get("in.symbol", STRING, "$")
        mode = target.get("in.mode", STRING, target.get("in.substitution", STRING, "strict"))
        if len(symbol) != 1:
            raise UserError(f"in.symbol must be one character, not '{symbol}'", target.at)
        if mode not in ("strict", "lax"):
            raise UserError(f"in.mode must be strict or lax, not '{mode}'", target.at)
        template = Template(source.file(), symbol, mode == "strict")
        step = Substitute(target, source, template)
        project, own = target.project, ""
        if "version" in project.modules and _has_manifest(target):
            own = as_variable(project.package.name) + "."
            step.version = parse_version(project.scope.variables["version"].data)
            step.dependencies = {as_variable(n): (n, c) for n, c in project.dependencies.items()}
        # Which names a generated template uses is not known yet, so its step gets them all.
        if is_source := isinstance(source.rule, SourceRule):
            target.system.stamp(template.path)
        names = template.names() if is_source else _visible(target, own)
        step.values = _values(target, names, own)
        return step


def name_templates(target: Target, templates: Iterable[Prerequisite]) -> None:
    """Give an `in{}` without an extension that of its target, and then `.in`."""
    for template in templates:
        if (name := template.name).extension is None:
            stem = name.stem + os.path.basename(target.default_path())[len(target.stem) :]
            template.name = name._replace(stem=stem, extension="in")


def _of_type(target: Target, kind: str) -> Iterator[Prerequisite]:
    return (p for p in target.included() if p.name.type.is_a(kind) and p.inclusion == "true")


def _has_manifest(target: Target) -> bool:
    return any(prerequisite.name.stem == "manifest" for prerequisite in target.included())


def _visible(target: Target, own: str) -> set[str]:
    names = {*target.variables, *target.workspace.overrides}
    scope: Scope | None = target.scope
    while scope is not None:
        names.update(scope.variables, scope.patterns)
        scope = scope.parent
    return names | {own + name for name in names}


def _values(target: Target, names: Iterable[str], own: str) -> dict[str, str | Problem]:
    """Return the text for each name that is defined. One may start with the project's, `own`."""
    values = {}
    for name in names:
        value = target.lookup(name)
        if value is None and own and name.startswith(own):
            value = target.project.scope.lookup(name.removeprefix(own))
        if value is not None:
            values[name] = value
    for key, given in pairs((target.lookup("in.substitutions") or NULL).names):
        values[key.text] = NULL if given is None else untyped([given])
    null = target.get("in.null")
    return {name: _as_text(name, value, null) for name, value in values.items()}


def _as_text(name: str, value: Value, null: str | None) -> str | Problem:
    if value.is_null:
        hint = "set in.null to the text that stands for null"
        return Problem(f"the value of {name} is null", hint) if null is None else null
    try:
        return str(value.to(STRING) if value.type is None else value.type.text(value.data))
    except UserError as error:
        return Problem(f"cannot substitute {name}: {error.message}")


def _dependency_text(package: str, written: str, request: str, own: Version) -> str:
    """Serve `$package.version$`, `$package.condition(MACRO)$` and `$package.check(MACRO)$`."""
    call = re.fullmatch(r"(condition|check)\(\s*(\w+)\s*(?:,\s*(\w+)\s*)?\)", request)
    if call is None and request != "version":
        raise UserError(f"expected version, condition(MACRO) or check(MACRO) after '{package}.'")
    if not written:
        raise UserError(f"the manifest puts no constraint on the version of {package}")
    constraint = parse_constraint(written, own)
    if call is None:
        return constraint.text
    condition = _condition(constraint, call[2], call[3])
    if call[1] == "condition":
        return condition
    return (
        f"#ifdef {call[2]}\n#  if !({condition})\n"
        f"#    error incompatible {package} version, {package} {constraint.text} is required\n"
        "#  endif\n#endif"
    )


def _condition(constraint: Constraint, macro: str, snapshot_macro: str | None) -> str:
    """Return a constraint as an expression of the C preprocessor."""
    terms = []
    for sign, version in constraint.bounds:
        number = f"{version.number}ULL"
        if not version.snapshot:
            terms.append(f"{macro} {sign} {number}")
            continue
        if snapshot_macro is None:
            raise UserError(f"the constraint {constraint.text} needs a snapshot macro too")
        same = f"{macro} == {number} && {snapshot_macro} {sign} {version.snapshot}ULL"
        terms.append(same if sign == "==" else f"({macro} {sign[0]} {number} || ({same}))")
    return " && ".join(terms)
