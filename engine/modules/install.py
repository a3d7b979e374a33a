"""The install and dist modules: their operations are left out, but their variables are here."""

import os

from buildscript.source.locations import Location
from buildscript.values.types import BOOL, DIR_PATH, PATH, PATHS, STRING, STRINGS
from buildscript.values.value import NULL, Value, ValueType

from ..model.scopes import Project, Scope
from ..model.variables import Declared, Visibility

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


def load(name: str, scope: Scope, at: Location) -> None:
    (_load_install if name == "install" else _load_dist)(scope.project)


def _mirror(project: Project, name: str, kind: ValueType | None, default: Value = NULL) -> Value:
    """Set a variable from the `config.` one of the same name, which is saved only if it is set."""
    value = project.config(f"config.{name}", kind) or default
    project.scope.variables[name] = value = value.converted(kind) if kind else value
    return value


def _load_install(project: Project) -> None:
    declared, variables = project.scope.workspace.declared, project.scope.variables
    project.declared["install"] = Declared(PATH, Visibility.TARGET)
    project.declared["for_install"] = Declared(BOOL, Visibility.TARGET)
    declared["install.subdirs"], declared["install.mode"] = Declared(BOOL), Declared(STRING)
    _mirror(project, "install.relocatable", BOOL, BOOL(False))
    _mirror(project, "install.chroot", DIR_PATH)
    _mirror(project, "install.filter", None)
    version = variables.get("version", NULL)
    substitutions = {
        "<private>": _mirror(project, "install.private", DIR_PATH).data or "",
        "<project>": project.name,
        "<version>": version.data or "",
    }
    for location, default in _LOCATIONS.items():
        path = _mirror(project, f"install.{location}", DIR_PATH, DIR_PATH(default)).data
        if path:
            for placeholder, text in substitutions.items():
                path = path.replace(placeholder, text)
            variables[f"install.{location}"] = DIR_PATH(os.path.normpath(path).rstrip("/") + "/")
    for setting, kind in (("cmd", PATH), ("sudo", STRING), ("options", STRINGS)):
        project.config(f"config.install.{setting}", kind)


def _load_dist(project: Project) -> None:
    project.declared["dist"] = Declared(None, Visibility.TARGET)
    _mirror(project, "dist.root", DIR_PATH)
    _mirror(project, "dist.cmd", PATH)
    _mirror(project, "dist.archives", PATHS)
    _mirror(project, "dist.checksums", PATHS)
    project.config("config.dist.uncommitted", BOOL)
    variables = project.scope.variables
    if project.name and (version := variables.get("version")):
        variables.setdefault("dist.package", STRING(f"{project.name}-{version}"))
