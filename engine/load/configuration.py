"""The `config` directive, by which a project asks for a variable."""

import re
from typing import TYPE_CHECKING

from buildscript.buildfile.tree import Definition
from buildscript.expansion.assignment import assign
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location
from buildscript.values.types import STRING

from ..model.scopes import Project
from ..model.workspace import as_variable
from . import assignments
from .config_report import Entry

if TYPE_CHECKING:
    from .evaluation import Evaluator

_ATTRIBUTES = ("null", "config.report", "config.report.variable", "config.report.module")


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
