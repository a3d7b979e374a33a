"""What `using install` does: its variables and its functions."""

import os
from collections.abc import Iterator
from functools import partial

from buildscript.functions import registry
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location
from buildscript.values.context import Context
from buildscript.values.types import BOOL, DIR_PATH, PATH, STRING
from buildscript.values.value import NULL

from ...model.modules import Module, ModuleLoader
from ...model.scopes import Scope
from ...model.variables import Declared, Visibility
from ..locations import LOCATIONS, SETTINGS, install_by_default, place_of

function = partial(registry.function, pure=False, unqualified="never")

_BY_TYPE = {
    "exe": "bin/",
    **{kind: f"{kind}/" for kind in ("doc", "legal", "man", *(f"man{n}" for n in range(1, 10)))},
}


class Install(Module):
    def load(self, loader: ModuleLoader, name: str, scope: Scope, at: Location) -> None:
        project, workspace = scope.project, scope.workspace
        declared, variables = workspace.declared, project.scope.variables
        project.declared["install"] = Declared(PATH, Visibility.TARGET)
        project.declared["for_install"] = Declared(BOOL, Visibility.TARGET)
        declared["install.subdirs"], declared["install.mode"] = Declared(BOOL), Declared(STRING)
        project.mirror("install.relocatable", BOOL, BOOL(False))
        project.mirror("install.chroot", DIR_PATH)
        project.mirror("install.filter", None)
        private = project.mirror("install.private", DIR_PATH).data or ""
        if private.startswith("/"):
            raise UserError(f"config.install.private must be relative, and is {private}")
        substitutions = {
            "<private>": private,
            "<project>": project.name,
            "<version>": variables.get("version", NULL).data or "",
        }
        for location, default in LOCATIONS.items():
            if path := project.mirror(f"install.{location}", DIR_PATH, DIR_PATH(default)).data:
                for placeholder, text in substitutions.items():
                    path = path.replace(placeholder, text)
                path = os.path.normpath(path).rstrip("/") + "/"
                variables[f"install.{location}"] = DIR_PATH(path)
        workspace.consulted.update(("config.install.scope", "config.install.manifest"))
        if any(variable.startswith("config.install.") for variable in workspace.overrides):
            for variable in sorted(workspace.overrides.keys() & set(self.optional_settings())):
                project.config(variable, SETTINGS[variable.rpartition(".")[2]])
        install_by_default(project, _BY_TYPE)

    def optional_settings(self) -> Iterator[str]:
        for location in ("", *(f".{name}" for name in LOCATIONS)):
            yield from (f"config.install{location}.{setting}" for setting in SETTINGS)


MODULE = Install()


@function("install.resolve", DIR_PATH, DIR_PATH, returns=DIR_PATH)
def resolve(directory: str, base: str = "", *, context: Context) -> str:
    """The absolute form of a directory such as `bin/`, or its form relative to `base`."""
    resolved = place_of(directory, context).directory
    if not base:
        return resolved
    path = os.path.relpath(resolved, place_of(base, context).directory)
    return "" if path == "." else f"{path}/"


@function("install.filter", PATH, STRING, returns=BOOL)
def passes_filter(path: str, kind: str = "", *, context: Context) -> bool:
    """Whether the filter lets in a path, which is a `regular` file, `directory` or `symlink`."""
    from .filters import is_wanted

    if kind not in ("", "regular", "directory", "symlink"):
        raise UserError(f"expected regular, directory or symlink instead of '{kind}'")
    directory, leaf = os.path.split(os.path.join(path, "") if kind == "directory" else path)
    absolute = place_of(os.path.join(directory, ""), context).directory + leaf
    return is_wanted(absolute, kind == "symlink", context)
