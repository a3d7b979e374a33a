"""The functions of the config module."""

from functools import partial

from buildscript.functions import registry
from buildscript.source.diagnostics import UserError
from buildscript.values.context import Context
from buildscript.values.types import STRING

from ...model.scopes import scope_of
from .saving import config_text, settings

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
    return config_text(settings(scope_of(context).project, inherit=False))
