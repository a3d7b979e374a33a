"""The named directories of an installation, such as `bin/`, and how files are put into each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from buildscript.source.diagnostics import UserError, suggestion
from buildscript.values.context import Context
from buildscript.values.names import Pattern
from buildscript.values.types import DIR_PATH, PATH, STRING, STRINGS
from buildscript.values.value import ValueType

from ..model.scopes import Project, normalize
from ..model.variables import NamePattern, PatternVariable

LOCATIONS = {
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
    **{f"man{n}": f"man/man{n}/" for n in range(1, 10)},
}

#: What can be set for all locations, and for each with those that are named after it.
SETTINGS: dict[str, ValueType] = {
    "mode": STRING,
    "dir_mode": STRING,
    "sudo": STRING,
    "cmd": PATH,
    "options": STRINGS,
}
#: By location, of which the empty one stands for all, and setting.
_DEFAULTS: dict[tuple[str, str], object] = {
    ("", "mode"): "644",
    ("", "dir_mode"): "755",
    ("", "cmd"): "install",
    ("", "sudo"): "",
    ("", "options"): (),
    ("exec_root", "mode"): "755",
    ("pkgconfig", "mode"): "644",
}


class Place(NamedTuple):
    """An absolute directory. `top` is the one that its `locations`, outermost first, start at."""

    directory: str
    top: str
    locations: tuple[str, ...]
    chroot: str = ""
    mode: str = ""
    #: The mode of the directories at and below each of some, outermost first.
    dir_modes: tuple[tuple[str, str], ...] = ()
    sudo: str = ""
    cmd: str = ""
    options: tuple[str, ...] = ()

    def mode_of(self, directory: str) -> str:
        return next(mode for top, mode in self.dir_modes[::-1] if directory.startswith(top))

    def on_disk(self, path: str) -> str:
        return self.chroot.rstrip("/") + path


def install_by_default(project: Project, directories: Mapping[str, str]) -> None:
    """Say where the targets of some types go, behind all that a buildfile says."""
    if "install" not in project.modules:
        return
    project.scope.patterns.setdefault("install", []).extend(
        PatternVariable(NamePattern(project.target_types[k], Pattern.WILDCARD, "*"), "=", PATH(d))
        for k, d in directories.items()
    )


def variable(context: Context, name: str, kind: ValueType) -> Any:
    value = context.lookup(name)
    return None if value is None or value.is_null else value.to(kind)


def place_of(directory: str, context: Context) -> Place:
    """Replace the location that a directory starts with, again and again, until it is absolute."""
    seen: list[str] = []
    top = directory
    while not directory.startswith("/"):
        location, _, rest = directory.partition("/")
        if location in seen:
            raise UserError("installation directories form a cycle: " + " -> ".join(seen))
        if not (top := variable(context, f"install.{location}", DIR_PATH)):
            raise _unknown(location)
        seen.append(location)
        directory = top + rest
    return Place(normalize("/", directory), normalize("/", top), tuple(reversed(seen)))


def with_settings(place: Place, context: Context) -> Place:
    """Give a place the settings of its locations, of which the innermost wins."""

    def setting(name: str, location: str) -> Any:
        names = [f"config.install.{name}"]
        if location:
            names = [f"install.{location}.{name}", f"config.install.{location}.{name}"]
        values = (variable(context, each, SETTINGS[name]) for each in names)
        return next((v for v in values if v is not None), _DEFAULTS.get((location, name)))

    def innermost(name: str) -> Any:
        values = (setting(name, location) for location in (*place.locations[::-1], ""))
        return next(value for value in values if value is not None)

    modes = [("/", setting("dir_mode", ""))]
    for location in place.locations:
        if mode := setting("dir_mode", location):
            modes.append((place_of(f"{location}/", context).directory, mode))
    return place._replace(
        chroot=variable(context, "install.chroot", DIR_PATH) or "",
        dir_modes=tuple(modes),
        **{name: innermost(name) for name in ("mode", "sudo", "cmd", "options")},
    )


def _unknown(location: str) -> UserError:
    notes = [f"set config.install.{location}"]
    if location not in LOCATIONS:
        notes = suggestion(location, LOCATIONS) or [f"start it with one of {', '.join(LOCATIONS)}"]
    return UserError(f"the installation directory '{location}' is not known", None, notes)
