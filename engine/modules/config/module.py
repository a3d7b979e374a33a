"""What `using config` does: reading the saved configuration."""

import os
import re
import sys

from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.source.locations import Location, Source
from buildscript.source.reading import SIZE_LIMIT, decode_source
from buildscript.values.types import BOOL, STRINGS
from buildscript.values.value import Value

from ...model.modules import Module, ModuleLoader
from ...model.scopes import Project, Scope
from . import functions  # noqa: F401  # They exist once the module is loaded.
from .saving import persistence, setting

_SETTINGS = ("load", "unload", "save", "disfigure", "module")
_HERMETIC = ("hermetic", "hermetic.environment", "hermetic.reload", "environment")
#: build2's names for the configuration that it was built with, which for us is the default one.
_HOST = {
    **dict.fromkeys(["~host", "~build2"], ""),
    **dict.fromkeys(["~host-no-warnings", "~build2-no-warnings"], "config.cc.coptions = -w\n"),
}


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
            values |= (loaded := _read(loader, project, extra))
            project.config_names.update(dict.fromkeys(loaded))  # So that `configure` saves them.
        for pattern in setting(project, "config.config.disfigure", STRINGS, inherited=True) or ():
            for variable in [variable for variable in values if _disfigures(pattern, variable)]:
                del values[variable]
                project.saved.pop(variable, None)
        project.scope.variables.update(values)
        scope.workspace.consulted.update(f"config.config.{n}" for n in (*_SETTINGS, *_HERMETIC))
        for variable in (f"config.config.{name}" for name in _HERMETIC):
            value = project.scope.lookup(variable)
            if value and not value.is_empty and str(value) != "false":
                message = f"{variable} is not supported; commands see the environment of this run"
                scope.workspace.warn(Diagnostic("warning", message))
        project.config("config.config.persist", None)
        persistence(project)  # A malformed value is refused under every operation.


MODULE = Config()


def _read(loader: ModuleLoader, project: Project, path: str) -> dict[str, Value]:
    """Return the variables that a file of configuration sets."""
    root, workspace = project.scope, project.scope.workspace
    scope = Scope(workspace, root.out_base, root.src_base, root)
    if path == "-":
        workspace.reads.mark_unrepeatable()
        source = decode_source("<stdin>", sys.stdin.buffer.read(SIZE_LIMIT + 1), workspace.warn)
    elif path in _HOST:
        source = Source(path, _HOST[path])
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
