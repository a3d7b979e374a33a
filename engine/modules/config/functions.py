"""The functions of the config and install modules, which exist once those are loaded."""

import os
from functools import partial

from buildscript.functions import registry
from buildscript.source.diagnostics import UserError
from buildscript.values.context import Context
from buildscript.values.types import BOOL, DIR_PATH, PATH, STRING

from ...model.scopes import normalize, scope_of

function = partial(registry.function, pure=False, unqualified="never")


@function("config.origin", STRING, returns=STRING)
def origin(variable: str, *, context: Context) -> str:
    """Where a `config.*` value is from: `undefined`, `default`, `buildfile` or `override`."""
    if not variable.startswith("config."):
        raise UserError(f"{variable} is not a config.* variable")
    project = scope_of(context).project
    if project.scope.overrides(variable):
        return "override"
    holder = next((s for s in project.scope.outwards(variable) if variable in s.variables), None)
    if holder is None:
        return "undefined"
    return "default" if variable in holder.project.config_defaults else "buildfile"


@function("config.save", returns=STRING)
def save(*, context: Context) -> str:
    """The project's whole configuration, as the text of a `config.build`."""
    from .saving import config_text, settings

    return config_text(settings(scope_of(context).project, inherit=False))


@function("install.resolve", DIR_PATH, DIR_PATH, returns=DIR_PATH)
def resolve(directory: str, base: str = "", *, context: Context) -> str:
    """The absolute form of a directory such as `bin/`, or its form relative to `base`."""
    resolved = _absolute(directory, context)
    if not base:
        return resolved
    path = os.path.relpath(resolved, _absolute(base, context))
    return "" if path == "." else f"{path}/"


@function("install.filter", PATH, STRING, returns=BOOL)
def passes_filter(path: str, kind: str = "regular", *, context: Context) -> bool:
    """Whether a path would be installed, which it would unless a filter is configured."""
    if (filters := context.lookup("install.filter")) and not filters.is_empty:
        raise UserError("config.install.filter is not supported")
    return True


def _absolute(directory: str, context: Context) -> str:
    """Replace the location that a directory starts with, again and again, until it is absolute."""
    seen: list[str] = []
    while not directory.startswith("/"):
        location, _, rest = directory.partition("/")
        value = context.lookup(f"install.{location}")
        if location in seen:
            raise UserError("installation directories form a cycle: " + " -> ".join(seen))
        if value is None or value.is_empty:
            hint = f"set config.install.{location}"
            raise UserError(f"the installation directory '{location}' is not known", None, [hint])
        seen.append(location)
        directory = value.to(DIR_PATH) + rest
    return normalize("/", directory)
