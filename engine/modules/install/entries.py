"""The files and links that the selected targets come to in an installation."""

import json
import os
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from buildscript.patterns.wildcards import search
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location
from buildscript.values.types import BOOL, PATH, STRING

from ...base.builds import build_record
from ...load.unused import unused_names
from ...model.scopes import Project, TargetLike, upwards
from ...model.targets import Target
from ..cc.descriptions import descriptions
from ..cc.file_names import file_names
from ..cc.linking import LinkRule, installable_file
from ..cc.target_types import HEADERS, UTILITIES
from ..locations import Place, place_of, variable, with_settings
from ..version import stamped_manifest
from .filters import is_wanted
from .selection import install_value


class Entry(NamedTuple):
    """A copy of `source`, a file that holds `text`, or a `link`. `subject` names its target."""

    subject: str
    at: Location | None
    place: Place
    leaf: str
    source: str = ""
    text: bytes | None = None
    link: str = ""

    @property
    def path(self) -> str:
        return self.place.directory + self.leaf

    @property
    def on_disk(self) -> str:
        return self.place.on_disk(self.path)


def destination(target: Target, value: str | None = None) -> tuple[Place, str]:
    """Return where a target's `install` variable sends it, and the name there if it gives one."""
    directory, slash, leaf = (value or install_value(target) or "").rpartition("/")
    try:
        if not slash:
            hint = f"end a directory in a slash, as in {leaf if leaf != 'true' else 'bin'}/"
            raise UserError(f"'{leaf}' names no directory to install into", None, [hint])
        place = with_settings(place_of(directory + slash, target), target)
    except UserError as error:
        error.locate(target.at).note(f"while installing {target.name}")
        for note in _why_unset(target):
            error.note(note)
        raise error from None
    if not leaf:
        place = place._replace(directory=_with_subdirectories(target, place))
    return place, leaf


def _why_unset(target: Target) -> Iterator[str]:
    workspace, name = target.workspace, "config.install.root"
    if name in workspace.overrides and not target.scope.overrides(name):
        yield f"write !{name} to reach an imported project, or set config.install.scope=project"
    unused = (each for each in unused_names(workspace) if each.startswith("config.install."))
    yield from (f"nothing uses {each}" for each in unused)


def entries_of(target: Target, is_runtime: bool) -> list[Entry]:
    """Return what is installed for one target that is matched, less what the filter leaves out."""
    found = list(_own_entries(target, is_runtime))
    for member in _dynamic_members(target):
        if not (is_runtime and member.type.is_a(*HEADERS)):
            found += _own_entries(member, is_runtime)
    if target.type.is_a("dir") and target.directory == target.project.out_root:
        found += _exported_buildfiles(target.project)
    return [entry for entry in found if is_wanted(entry.path, bool(entry.link), target)]


def _own_entries(target: Target, is_runtime: bool) -> Iterator[Entry]:
    if not target.type.is_a("file") or target.type.is_a(*UTILITIES) or not install_value(target):
        return
    if is_runtime and target.type.is_a("liba"):
        return
    place, leaf = destination(target)
    is_linked = isinstance(target.rule, LinkRule)
    if target.path:
        source = installable_file(target) if is_linked else target.path
        is_manifest = source == f"{target.project.src_root}manifest"
        text = stamped_manifest(target.project) if is_manifest else None
        own = place._replace(mode=_mode(target, place))
        leaf = leaf or os.path.basename(target.path)
        yield Entry(target.name, target.at, own, leaf, source, text)
    if target.path and is_linked:
        names = file_names(target)
        for link in names.links:
            if link != leaf and not (is_runtime and link == names.linked != names.soname):
                yield Entry(target.name, target.at, place, link, link=leaf)
                leaf = link
    if is_linked and not is_runtime and target.type.is_a("liba", "libs"):
        yield from _descriptions(target)


def _mode(target: Target, place: Place) -> str:
    usual = "755" if target.type.is_a("exe") else "644" if target.type.is_a("liba") else place.mode
    mode: str = target.get("install.mode", STRING, usual)
    return mode


def _descriptions(library: Target) -> Iterator[Entry]:
    """Yield a library's .pc files. They go with it if it is given a directory by name."""
    kind = library.project.target_types["pca" if library.type.is_a("liba") else "pcs"]
    own = (each.variables.get("install") for each in (library, library.group) if each)
    given = next((value for value in own if value and str(value).endswith("/")), None)
    given = given or library.scope.original("install", TargetLike(kind, library.stem))
    if given and not given.is_null and (value := given.to(PATH)) != "false":
        place, _ = destination(library, value[: value.rfind("/") + 1] or value)
        place = place._replace(mode=library.get("install.mode", STRING, place.mode))
        for leaf, text in descriptions(library, place.directory).items():
            yield Entry(library.name, library.at, place, leaf, text=os.fsencode(text))


def _with_subdirectories(target: Target, place: Place) -> str:
    """Put a target's own directory at the end of its place, or after a location that asks so."""
    if below := _subdirectory(target, "install.subdirs"):
        return place.directory + below
    for location in place.locations:
        if below := _subdirectory(target, f"install.{location}.subdirs"):
            top = place_of(f"{location}/", target).directory
            return top + below + place.directory.removeprefix(top)
    return place.directory


def _subdirectory(target: Target, name: str) -> str:
    """Return where a target is below the scope in which a variable is set to true."""
    if (value := target.original(name)) is not None and variable(target, name, BOOL):
        for scope in target.scope.outwards(name):
            patterns = (pattern.value for pattern in scope.patterns.get(name, ()))
            if any(each is value for each in (scope.variables.get(name), *patterns)):
                return target.out.removeprefix(scope.out_base)
    return ""


def _dynamic_members(target: Target) -> Iterator[Target]:
    """Yield the files that a recipe named as it ran, each with the type that its extension has."""
    recipe, project, scope = target.recipes.get("update"), target.project, target.scope
    if recipe and "dyndep" in recipe.outline.depdb and target.rule:
        step = target.rule.step(target)
        record = build_record(
            scope.workspace.cache, project.outermost.out_root, step.key if step else ""
        )
        for path in record.discovered_outputs:
            stem, extension = os.path.splitext(os.path.basename(path))
            kinds = (k for k in project.target_types.values() if k.is_a("file") and extension)
            matching = (k for k in kinds if scope.default_extension(k, stem) == extension[1:])
            kind = next(matching, project.target_types["file"])
            member = scope.workspace.enter_file(kind, path, scope, target.at)
            member.path = path
            yield member


def _exported_buildfiles(project: Project) -> Iterator[Entry]:
    scope, directory = project.scope, f"{project.src_root}{project.naming}/export/"
    for kind, extension in (("buildfile", project.naming), ("buildscript", "buildscript")):
        for name in search(f"**.{extension}", directory, hidden=False, system=scope.system):
            target = scope.workspace.enter_file(
                project.target_types[kind], directory + name, scope, None
            )
            usual = os.path.join("buildfile", os.path.dirname(name), "")
            if (value := target.get("install", PATH, usual)) != "false":
                place, leaf = destination(target, value)
                yield Entry(
                    target.name, None, place, leaf or os.path.basename(name), directory + name
                )


def manifest_text(entries: Iterable[Entry], base: str | None) -> str:
    """List an installation in JSON lines, with paths that are relative to `base` if it is given."""

    def spelled(path: str) -> str:
        return os.path.relpath(path, base) if base else path.rstrip("/") or "/"

    records: dict[str, dict[str, object]] = {}
    listed: dict[str, list[dict[str, str]]] = {}
    for entry in entries:
        place = entry.place
        for path in reversed([d for d in upwards(place.directory) if d.startswith(place.top)]):
            directory = {"type": "directory", "path": spelled(path), "mode": place.mode_of(path)}
            records.setdefault(path, dict(directory))
        own = listed.setdefault(entry.subject, [])
        records.setdefault(entry.subject, {"type": "target", "name": entry.subject, "entries": own})
        if entry.link:
            own.append({"type": "symlink", "path": spelled(entry.path), "target": entry.link})
        else:
            own.append({"type": "file", "path": spelled(entry.path), "mode": place.mode})
    return "".join(json.dumps(each, separators=(",", ":")) + "\n" for each in records.values())
