"""What `using config` does: reading the saved configuration."""

import os
import re
import sys

from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.source.locations import Location
from buildscript.source.reading import SIZE_LIMIT, decode_source
from buildscript.values.types import BOOL, STRINGS
from buildscript.values.value import Value

from ...model.modules import Module, ModuleLoader
from ...model.scopes import Project, Scope
from . import functions  # noqa: F401  # They exist once the module is loaded.
from .saving import setting


class Config(Module):
    goes_first = True

    def load(self, loader: ModuleLoader, name: str, scope: Scope, at: Location) -> None:
        """Read `config.build`, and whatever `config.config.load` adds to it."""
        project = scope.project
        path = project.out_root + project.build_path("config")
        if scope.system.is_present(path) and not setting(project, "config.config.unload", BOOL):
            project.saved = _read(loader, project, path)
        values = dict(project.saved)
        for extra in setting(project, "config.config.load", STRINGS) or ():
            values |= _read(loader, project, extra)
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


MODULE = Config()


def _read(loader: ModuleLoader, project: Project, path: str) -> dict[str, Value]:
    """Return the variables that a file of configuration sets."""
    root, workspace = project.scope, project.scope.workspace
    scope = Scope(workspace, root.out_base, root.src_base, root)
    if path == "-":
        workspace.reads.mark_unrepeatable()
        source = decode_source("<stdin>", sys.stdin.buffer.read(SIZE_LIMIT + 1), workspace.warn)
    else:
        source = loader.read(root, os.path.join(workspace.directory, path), None)
    loader.evaluate(scope, source)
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
