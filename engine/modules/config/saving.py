"""`configure` and `disfigure`: writing a project's configuration to disk, and removing it."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from itertools import groupby
from typing import Any, NamedTuple

from buildscript.files.writing import replace_file
from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.values.names import pairs
from buildscript.values.types import PATH
from buildscript.values.value import NULL, Value, ValueType

from ...load import projects
from ...load.loader import Loader
from ...load.spelling import quote, spell
from ...load.unused import unused_names, unused_warning
from ...model.scopes import Project
from ...model.targets import Target, relative
from ...model.workspace import Workspace


class Persistence(NamedTuple):
    pattern: str
    condition: str
    saves: bool
    warns: bool


def setting(project: Project, name: str, kind: ValueType, inherited: bool = False) -> Any:
    """Return a `config.config.*` variable, if the command line sets it on this very project."""
    places = {override.directory for override in project.scope.overrides(name)}
    value = project.scope.lookup(name) if inherited or places & {"/", project.out_root} else None
    return None if value is None or value.is_null else value.to(kind)


def configure_projects(loader: Loader, goals: Iterable[Target], forward: bool) -> None:
    """With `forward`, only make the source trees forward to their output trees."""
    for top in _configurable(goals, forward):
        family = list(_with_subprojects(loader, top))
        extra = {} if forward else _unclaimed(top)
        for project in family:
            if forward:
                _write_root(project, project.src_root, "out", project.out_root)
                continue
            if project.out_root != project.src_root:
                _write_root(project, project.out_root, "src", project.src_root)
            if "config" in project.modules:
                _save(project, extra if project is top else {})


def disfigure_projects(loader: Loader, goals: Iterable[Target], forward: bool) -> None:
    for top in _configurable(goals, forward):
        for project in reversed(list(_with_subprojects(loader, top))):
            out, src = project.out_root, project.src_root
            if forward:
                _remove(project, src + project.build_path("bootstrap/out-root"))
                _prune(f"{src}{project.naming}/bootstrap/")
                continue
            _remove(project, out + project.build_path("config"))
            if out != src:
                _remove(project, out + project.build_path("bootstrap/src-root"))
                project.scope.workspace.cache.remove(out)
                _prune(f"{out}{project.naming}/bootstrap/", f"{out}{project.naming}/")
                if not project.scope.workspace.directory.startswith(out):
                    _prune(out)


def _configurable(goals: Iterable[Target], forward: bool) -> Iterator[Project]:
    for project in dict.fromkeys(goal.project for goal in goals):
        if "config" not in (*project.early_modules, *project.modules):
            hint = f"put 'using config' in its {project.build_path('bootstrap')}"
            raise UserError(
                f"the project in {project.src_root} keeps no configuration", None, [hint]
            )
        if forward and project.out_root == project.src_root:
            raise UserError("a project cannot forward to itself", None, ["write SRC/@OUT/,forward"])
        yield project


def _with_subprojects(loader: Loader, project: Project) -> Iterator[Project]:
    """Yield a project before those inside it."""
    yield project
    for out_root in projects.subproject_roots(project):
        inner = projects.find_scope(loader, out_root).project
        if inner.amalgamation is project:
            yield from _with_subprojects(loader, inner)


def persistence(project: Project) -> list[Persistence]:
    """Return the entries of `config.config.persist`, of which the last that applies wins."""
    entries = []
    for pattern, rule in pairs((project.scope.lookup("config.config.persist") or NULL).names):
        form = r"(unused|inherited(?:-used|-unused)?)=(save|drop)(\+warn)?"
        if not (found := re.fullmatch(form, rule.text if rule else "")):
            raise UserError(f"invalid entry for {pattern} in config.config.persist").note(
                "write PATTERN@CONDITION=save or =drop, and +warn for a warning; "
                "the conditions are unused, inherited, inherited-used and inherited-unused"
            )
        entries.append(Persistence(pattern.text, found[1], found[2] == "save", bool(found[3])))
    return entries


def _persists(project: Project, name: str, *conditions: str) -> bool | None:
    """Whether to save a variable that meets some conditions, if the configuration has a say."""
    for entry in reversed(persistence(project)):
        if entry.condition in conditions and fnmatchcase(name, entry.pattern):
            if entry.warns:
                verb = "saving" if entry.saves else "dropping"
                message = f"{verb} the {conditions[0]} variable {name}"
                project.scope.workspace.warn(Diagnostic("warning", message))
            return entry.saves
    return None


def _unclaimed(project: Project) -> dict[str, Value]:
    """Return the command line's `config.*` variables that no project has asked for."""
    workspace = project.scope.workspace
    asked = {name for other in workspace.projects for name in other.config_names}
    unused, values = unused_names(workspace), {}
    for name in sorted(workspace.overrides.keys() - asked - project.saved.keys()):
        if not name.startswith("config.") or not project.scope.overrides(name):
            continue
        is_ours = name.startswith("config.config.")
        saves = False if is_ours else _persists(project, name, "unused")
        if name in unused and (saves is None or is_ours):
            workspace.warn(unused_warning(workspace, name, "" if is_ours else "; saving it anyway"))
        if saves is not False and (value := project.scope.lookup(name)):
            values[name] = value
    return values


def settings(project: Project, inherit: bool = True) -> dict[str, Value]:
    """Return the configuration: what was asked for, less what an amalgamation has saved alike."""
    values = {}
    amalgamations = list(project.outwards())[1:] if inherit else []
    asked = {name for other in project.scope.workspace.projects for name in other.config_names}
    for name in dict.fromkeys((*project.config_names, *project.saved)):
        if (value := project.scope.lookup(name)) is None:
            continue
        outer = next((other.saved[name] for other in amalgamations if name in other.saved), None)
        if name not in project.saved and outer is not None and spell(outer) == spell(value):
            is_used = any(name in other.config_names for other in amalgamations)
            condition = "inherited-used" if is_used else "inherited-unused"
            saves = bool(_persists(project, name, "inherited", condition))
        else:
            saves = name in asked or _persists(project, name, "unused") is not False
        if saves:
            values[name] = value
    return values


def config_text(values: Mapping[str, Value]) -> str:
    """Return the text of a `config.build`, with a paragraph for each module or project."""
    text = "# The configuration of this project. Edit it, or run `b configure` again.\n#\n"
    text += "config.version = 1\n"
    for _, names in groupby(values, lambda name: name.split(".")[:2]):
        text += "\n" + "".join(f"{name} = {spell(values[name])}".rstrip() + "\n" for name in names)
    return text


def _save(project: Project, extra: Mapping[str, Value]) -> None:
    workspace = project.scope.workspace
    elsewhere = setting(project, "config.config.save", PATH)
    values = {**settings(project, inherit=elsewhere is None), **extra}
    if elsewhere == "-":
        workspace.print(config_text(values).removesuffix("\n"))
    elif elsewhere is not None:
        write_file(workspace, os.path.join(workspace.directory, elsewhere), config_text(values))
    else:
        write_file(workspace, project.out_root + project.build_path("config"), config_text(values))
        project.saved = values


def _write_root(project: Project, directory: str, side: str, root: str) -> None:
    text = f"# Written by `b configure`.\n#\n{side}_root = {quote(root)}\n"
    write_file(
        project.scope.workspace, directory + project.build_path(f"bootstrap/{side}-root"), text
    )


def write_file(workspace: Workspace, path: str, text: str) -> None:
    real = os.path.realpath(path)
    try:
        os.makedirs(os.path.dirname(real), exist_ok=True)
        replace_file(real, [text.encode(errors="surrogateescape")], durable=True)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
    _announce(workspace, "save", path)


def _remove(project: Project, path: str) -> None:
    try:
        os.unlink(path)
    except FileNotFoundError:
        return
    except OSError as error:
        raise UserError(f"cannot remove {path}: {error.strerror}") from None
    _announce(project.scope.workspace, "rm", path)


def _prune(*directories: str) -> None:
    """Remove those of some directories that are empty."""
    for directory in directories:
        with contextlib.suppress(OSError):
            os.rmdir(directory)


def _announce(workspace: Workspace, verb: str, path: str) -> None:
    if workspace.global_scope.variables["build.verbosity"].data:
        workspace.warn(Diagnostic("text", f"{verb} {relative(path, workspace.directory)}"))
