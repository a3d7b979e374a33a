"""The config module, which reads the saved configuration, and the `config` directive."""

import os
import re
import sys
from typing import TYPE_CHECKING, Any, NamedTuple

from buildscript.buildfile.tree import Definition
from buildscript.expansion.assignment import assign
from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.source.locations import Location
from buildscript.source.reading import SIZE_LIMIT, decode_source
from buildscript.values.types import BOOL, STRING, STRINGS
from buildscript.values.value import Value, ValueType

from ..model.scopes import Project, Scope
from ..model.workspace import as_variable
from . import assignments, evaluation

if TYPE_CHECKING:
    from .evaluation import Evaluator

_ATTRIBUTES = ("null", "config.report", "config.report.variable", "config.report.module")


def load(name: str, scope: Scope, at: Location) -> None:
    """Read `config.build`, and whatever `config.config.load` adds to it."""
    project = scope.project
    path = project.out_root + project.build_path("config")
    if os.path.lexists(path) and not setting(project, "config.config.unload", BOOL):
        project.saved = _read(project, path)
    values = dict(project.saved)
    for extra in setting(project, "config.config.load", STRINGS) or ():
        values |= _read(project, extra)
    for pattern in setting(project, "config.config.disfigure", STRINGS, inherited=True) or ():
        for variable in [variable for variable in values if _disfigures(pattern, variable)]:
            del values[variable]
            project.saved.pop(variable, None)
    project.scope.variables.update(values)
    for variable in ("config.config.hermetic", "config.config.environment"):
        if (
            (value := project.scope.lookup(variable))
            and not value.is_empty
            and str(value) != "false"
        ):
            message = f"{variable} is not supported; commands see the environment of this run"
            scope.workspace.warn(Diagnostic("warning", message))


def setting(project: Project, name: str, kind: ValueType, inherited: bool = False) -> Any:
    """Return a `config.config.*` variable, if the command line sets it on this very project."""
    places = {override.directory for override in project.scope.overrides(name)}
    value = project.scope.lookup(name) if inherited or places & {"/", project.out_root} else None
    return None if value is None or value.is_null else value.to(kind)


def _read(project: Project, path: str) -> dict[str, Value]:
    """Return the variables that a file of configuration sets."""
    root, workspace = project.scope, project.scope.workspace
    scope = Scope(workspace, root.out_base, root.src_base, root)
    if path == "-":
        source = decode_source("<stdin>", sys.stdin.buffer.read(SIZE_LIMIT + 1), workspace.warn)
    else:
        source = evaluation.Evaluator(root).read(os.path.join(workspace.directory, path), None)
    evaluation.Evaluator(scope).evaluate(source, None)
    if str(version := scope.variables.pop("config.version", "1")) != "1":
        raise UserError(f"config.version is {version}, but only 1 is known", Location(source, 0))
    return scope.variables


def _disfigures(pattern: str, name: str) -> bool:
    """`*` is one component, `**` is any number, and `config.a**` is `config.a` too."""
    if "*" not in pattern:
        return name == pattern
    prefix, stars, suffix = re.split(r"(\*\*?)", pattern, maxsplit=1)
    part = ".+" if stars == "**" else "[^.]+"
    middle = part if prefix.endswith(".") else rf"(\.{part})?"
    return re.fullmatch(re.escape(prefix) + middle + re.escape(suffix), name) is not None


class Entry(NamedTuple):
    label: str
    variable: str
    multiline: bool


class Report:
    """The configuration of a project, as it is shown once `root.build` has been read."""

    def __init__(self, project: Project) -> None:
        self.project = project
        self.sections: dict[str, dict[str, Entry]] = {}

    def show(self) -> None:
        project, workspace = self.project, self.project.scope.workspace
        settings = workspace.global_scope.variables
        configures = settings["build.meta_operation"].data == "configure"
        if settings["build.verbosity"].data < (1 if configures else 2):
            return
        for module, entries in self.sections.items():
            width = max(10, *(len(entry.label) for entry in entries.values()))
            lines = [f"{module} {project.name}@{project.out_root}"]
            for label, variable, multiline in entries.values():
                if (value := project.scope.lookup(variable)) is None:
                    continue
                if multiline and not value.is_null:
                    lines += [f"  {label}", *(f"    {name}" for name in value.names)]
                else:
                    lines.append(f"  {label:{width}} {value}".rstrip())
            if len(lines) > 1:
                workspace.warn(Diagnostic("text", "\n".join(lines)))


def define_variable(evaluator: "Evaluator", definition: Definition) -> None:
    """Perform `config [attributes] config.PROJECT.NAME ?= default`."""
    scope, report, link = evaluator.scope, evaluator.report, definition.subject
    if report is None or scope is not scope.project.scope:
        root = scope.project.build_path("root")
        raise UserError(f"a config directive belongs in the project's {root}")
    if definition.operator not in (None, "?="):
        raise UserError(f"expected ?= and a default instead of {definition.operator}")
    name = assignments.variable_name(scope, link._replace(attributes=()))
    attributes = evaluator.expander.plain().attributes(link.attributes)
    own = {key: attributes.pop(key) for key in _ATTRIBUTES if key in attributes}
    label = name
    if name.startswith("config.") or not own.keys() - {"null"} or definition.value:
        label = _label(scope.project, name, definition.at)
        assignments.declare(scope, name, attributes)
        _ask(evaluator, name, definition, nullable="null" in own)

    texts = {key: value.to(STRING) for key, value in own.items() if value is not None}
    style = texts.get("config.report", "true")
    if style not in ("true", "false", "multiline"):
        raise UserError(f"config.report must be true, false or multiline, not '{style}'")
    if style != "false":
        entry = Entry(label, texts.get("config.report.variable", name), style == "multiline")
        report.sections.setdefault(texts.get("config.report.module", "config"), {})[name] = entry


def _label(project: Project, name: str, at: Location) -> str:
    """Return what follows the project in a variable's name, once sure that it is the project's."""
    owners = [as_variable(project.package.name)]
    if exported := re.match(r"(.*/)build2?/export/", at.path):
        exporters = project.scope.workspace.projects
        owners += (as_variable(p.name) for p in exporters if p.src_root == exported[1])
    for owner in owners:
        before, found, after = f"{name}.".partition(f".{owner}.")
        if found and before.partition(".")[0] == "config":
            return after[:-1] or owner
    if not project.name and name.startswith("config."):
        return name.removeprefix("config.")
    hint = f"call it config.{owners[0] or 'PROJECT'}.{name.rpartition('.')[2]}"
    raise UserError(f"the configuration variable {name} is not named after its project", at, [hint])


def _ask(evaluator: "Evaluator", name: str, definition: Definition, nullable: bool) -> None:
    scope, written = evaluator.scope, definition.value
    kind, default = scope.declaration(name).type, None
    replaced = any(override.operator == "=" for override in scope.overrides(name))
    if written is not None:
        if not replaced and scope.original(name) is None:
            default = assign(evaluator.expander, None, "=", written, kind)
        nullable = nullable or evaluator.expander.value_attributes(written.attributes).null
        nullable = nullable or (default is not None and default.is_null)
    value = scope.project.config(name, kind, default)
    if value is not None and value.is_null and not nullable:
        raise UserError(f"{name} cannot be null", None, ["the attribute [null] would allow it"])
