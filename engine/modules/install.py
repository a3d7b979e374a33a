"""The install module: its operations are left out, but its variables and functions are here."""

import os
from functools import partial

from buildscript.functions import registry
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location
from buildscript.values.context import Context
from buildscript.values.types import BOOL, DIR_PATH, PATH, STRING, STRINGS
from buildscript.values.value import NULL

from ..model.modules import Module, ModuleLoader
from ..model.scopes import Scope, normalize
from ..model.variables import Declared, Visibility

function = partial(registry.function, pure=False, unqualified="never")

_LOCATIONS = {
    "root": None,
    "data_root": "root/",
    "exec_root": "root/",
    "bin": "exec_root/bin/",
    "sbin": "exec_root/sbin/",
    "lib": "exec_root/lib/<private>/",
    "libexec": "exec_root/libexec/<private>/<project>/",
    "pkgconfig": "lib/pkgconfig/",
    "etc": "data_root/etc/",
    "include": "data_root/include/<private>/",
    "include_arch": "include/",
    "share": "data_root/share/",
    "data": "share/<private>/<project>/",
    "buildfile": "share/build2/export/<project>/",
    "doc": "share/doc/<private>/<project>/",
    "legal": "doc/",
    "man": "share/man/",
    "man1": "man/man1/",
}


class Install(Module):
    def load(self, loader: ModuleLoader, name: str, scope: Scope, at: Location) -> None:
        project = scope.project
        declared, variables = project.scope.workspace.declared, project.scope.variables
        project.declared["install"] = Declared(PATH, Visibility.TARGET)
        project.declared["for_install"] = Declared(BOOL, Visibility.TARGET)
        declared["install.subdirs"], declared["install.mode"] = Declared(BOOL), Declared(STRING)
        project.mirror("install.relocatable", BOOL, BOOL(False))
        project.mirror("install.chroot", DIR_PATH)
        project.mirror("install.filter", None)
        version = variables.get("version", NULL)
        substitutions = {
            "<private>": project.mirror("install.private", DIR_PATH).data or "",
            "<project>": project.name,
            "<version>": version.data or "",
        }
        for location, default in _LOCATIONS.items():
            path = project.mirror(f"install.{location}", DIR_PATH, DIR_PATH(default)).data
            if path:
                for placeholder, text in substitutions.items():
                    path = path.replace(placeholder, text)
                variables[f"install.{location}"] = DIR_PATH(
                    os.path.normpath(path).rstrip("/") + "/"
                )
        for setting, kind in (("cmd", PATH), ("sudo", STRING), ("options", STRINGS)):
            project.config(f"config.install.{setting}", kind)


MODULE = Install()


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
