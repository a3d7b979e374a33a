"""`import`: finding targets in other projects, or among the installed programs."""

import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING

from buildscript.buildfile.tree import Assignment, Definition
from buildscript.source.diagnostics import UserError, suggestion
from buildscript.source.locations import Location
from buildscript.values.names import Name, Names, pairs
from buildscript.values.targets import CORE_TYPES, identify
from buildscript.values.type_names import type_named
from buildscript.values.types import DIR_PATH, NAME, PATH
from buildscript.values.value import NULL, Value, untyped

from ..model.scopes import Project, Scope, normalize
from ..model.targets import Prerequisite, Target
from ..model.workspace import as_variable, not_imported
from . import assignments, goals, projects
from .layout import NAMINGS, forwarded, roots_at

if TYPE_CHECKING:
    from .evaluation import Evaluator
    from .loader import Loader

_ATTRIBUTES = ("metadata", "rule_hint", "once", "no_default_target")
_LIBRARIES = ("lib", "liba", "libs")


def perform(evaluator: "Evaluator", definition: Definition) -> None:
    """Perform `import [attributes] variable = targets`, or `import project%buildfile{name}`."""
    scope, link, at = evaluator.scope, definition.subject, definition.at
    if scope.project.stage == "booting":
        raise UserError("nothing can be imported while a project bootstraps")
    plain = evaluator.expander.plain()
    attributes = plain.attributes(link.attributes)
    if definition.value is None:
        for name in assignments.link_names(plain, link):
            _import_buildfile(evaluator, name, definition, _checked(attributes))
        return
    if definition.operator not in ("=", "+=", "=+"):
        raise UserError(f"expected =, += or =+ instead of '{definition.operator}'")

    own = {key: attributes.pop(key) for key in _ATTRIBUTES if key in attributes}
    of_value = plain.attributes(definition.value.attributes)
    kind = next(filter(None, map(type_named, of_value)), None)
    own |= _checked({key: value for key, value in of_value.items() if not type_named(key)})
    variable = assignments.variable_name(scope, link._replace(attributes=()))
    if attributes:
        assignments.declare(scope, variable, attributes)
    wanted = evaluator.expander.names(definition.value.words)
    found: list[Name] = []
    for name, out in pairs(wanted):
        if out is not None or name.is_empty:
            raise UserError("expected the targets to import", definition.value.at)
        if name.type == "buildfile":
            found += _import_buildfile(evaluator, name, definition, own)
        elif definition.keyword == "import":
            found += import_target(evaluator.loader, scope, name, at)
        else:
            found += _import_now(evaluator.loader, scope, name, definition, own)
    missing = definition.keyword == "import?" and not found
    value = NULL if missing else untyped(found)
    assignments.store(
        scope, variable, definition.operator, value.converted(kind) if kind else value
    )


def _checked(attributes: dict[str, Value | None]) -> dict[str, Value | None]:
    if unknown := next((key for key in attributes if key not in _ATTRIBUTES), None):
        notes = suggestion(unknown, _ATTRIBUTES)
        raise UserError(f"unknown import attribute '{unknown}'", None, notes)
    return attributes


def import_target(
    loader: "Loader", scope: Scope, name: Name, at: Location, optional: bool = False
) -> Names:
    """Return the absolute names of a target, or if no project has it, the name as it is."""
    if name.project is None:
        if name.is_directory or (name.directory + name.value).startswith("/"):
            return _import_ad_hoc(loader, scope, name, at)
        exporter: Project | None = scope.project.package
    elif target := _configured_target(scope, name, at):
        return target.as_names()
    else:
        exporter = _find_project(loader, scope, name.project)
    if exporter is None:
        return (name,)
    return _run_stub(loader, scope, exporter, name._replace(project=None), at, optional)


def _import_now(
    loader: "Loader",
    scope: Scope,
    name: Name,
    definition: Definition,
    attributes: Mapping[str, Value | None],
) -> Names:
    """Serve `import!` and `import?`, which do not leave an unresolved target to the rules."""
    optional, at = definition.keyword == "import?", definition.at
    found = import_target(loader, scope, name, at, optional)
    if name.project is not None and found == (name,):
        if optional and name.type not in scope.target_types():
            return ()
        parts = identify(name, scope.target_types())
        target = scope.workspace.find_installed(Prerequisite(parts, scope, at, None, name.project))
        if target is None and not optional:
            raise not_imported(name.project, parts)
        found = () if target is None else target.as_names()
    if "metadata" in attributes and name.type == "exe" and found:
        program = scope.workspace.existing_target(scope, *next(pairs(found)))
        if not program.declared:  # Otherwise, its own buildfile gives it the variables.
            _read_metadata(scope, program)
    return found


def _configured(scope: Scope, variable: str) -> str | None:
    """Return the path that a `config.*` variable is set to, which `configure` will then save."""
    scope.workspace.consulted.add(variable)
    if (value := scope.lookup(variable)) is None:
        return None
    scope.project.config(variable, None)
    return None if value.is_null else str(value.to(PATH))


def _configured_target(scope: Scope, name: Name, at: Location) -> Target | None:
    """Return the file that `config.import.PROJECT.NAME.TYPE` or a shorter form points to."""
    if not name.project or not name.value or name.type in _LIBRARIES:
        return None
    project, stem = as_variable(name.project), as_variable(name.value)
    variables = [f"config.import.{project}.{stem}.{name.type}", f"config.import.{project}.{stem}"]
    if name.type == "exe" and name.value == name.project:
        variables.append(f"config.{project}")
    for variable in variables:
        if path := _configured(scope, variable):
            workspace, parts = scope.workspace, identify(name, scope.target_types())
            if "/" not in path and parts.type.is_a("exe"):
                program = parts._replace(stem=path, extension="")
                target = workspace.find_installed(Prerequisite(program, scope, at))
            elif scope.system.is_file(os.path.join(workspace.directory, path)):
                target = workspace.enter_file(parts.type, path, scope, at)
            else:
                target = None
            if target is None:
                raise UserError(f"cannot import {name}: {variable} is {path}, which is not there")
            return target
    return None


def _find_project(loader: "Loader", scope: Scope, name: str) -> Project | None:
    """Look where `config.import.NAME` says, or among the subprojects and amalgamations."""
    workspace, variable = scope.workspace, f"config.import.{as_variable(name)}"
    if not name or (path := _configured(scope, variable)) == "":
        return None
    if path is not None:
        directory = normalize(workspace.directory, path)
        # One that is being configured has nothing in its output directory yet.
        if (found := projects.project_at(workspace, directory)) is None or found.simple:
            if (roots := roots_at(scope.system, directory)) is None:
                raise UserError(f"{variable} is {path}, which is not the directory of a project")
            roots = forwarded(scope.system, roots) if roots.src == roots.out else roots
            found = projects.bootstrap(loader, roots)
        if (named := _named(loader, found, name)) is None:
            raise UserError(f"{variable} is {path}, which holds {found.name} and not {name}")
        return named
    candidates = (_named(loader, outer, name) for outer in scope.project.outwards())
    return next(filter(None, candidates), None)


def _named(loader: "Loader", project: Project, name: str) -> Project | None:
    if project.name.lower() == name.lower():
        return project
    out_root = project.subprojects.get(name)
    if out_root is None:
        return None
    return projects.find_scope(loader, out_root).project


def _run_stub(
    loader: "Loader", scope: Scope, exporter: Project, name: Name, at: Location, optional: bool
) -> Names:
    """Ask a project's `export.build` for a target."""
    workspace = scope.workspace
    projects.load_root(loader, exporter)
    path = exporter.src_root + exporter.build_path("export")
    stub = Scope(workspace, exporter.out_root, exporter.src_root, workspace.global_scope)
    stub.variables["src_root"] = DIR_PATH(exporter.src_root)
    stub.variables["out_root"] = DIR_PATH(exporter.out_root)
    stub.variables["import.target"] = NAME(name)
    evaluator = loader.evaluator(stub)
    evaluator.exports = True
    if scope.system.is_present(path):
        try:
            evaluator.evaluate(loader.read(exporter.scope, path, at), at)
        except UserError as error:
            if len(error.notes) < 10:
                error.note(f"while importing {name}", at)
            raise
    if evaluator.exported is None:
        if optional:
            return ()
        why = "exports nothing by that name" if scope.system.is_present(path) else "does not exist"
        message = f"the project {exporter.name or exporter.src_root} does not export {name}"
        raise UserError(message, at, [f"{path} {why}"])
    return _adopted(scope, exporter, evaluator.exported.names)


def _adopted(scope: Scope, exporter: Project, names: Names) -> Names:
    """Return imported names, after teaching their types to the project that imports them."""
    types = scope.project.target_types
    for kind in {name.type for name in names} & exporter.target_types.keys():
        types.setdefault(kind, exporter.target_types[kind])
    return names


def _import_ad_hoc(loader: "Loader", scope: Scope, name: Name, at: Location) -> Names:
    """Import by path, from a project that needs no export stub."""
    directory = goals.directory_of(name)
    home = goals.locate(loader, scope.out_directory(directory), None)
    projects.load_root(loader, home.project)
    target = goals.load_target(loader, home, name, at)
    names = (Name("", target.directory),) if name.is_directory else target.as_names()
    return _adopted(scope, home.project, names)


def _import_buildfile(
    evaluator: "Evaluator", name: Name, definition: Definition, attributes: Mapping[str, object]
) -> Names:
    """Source a file from the `build/export/` of a project."""
    loader, scope, at = evaluator.loader, evaluator.scope, definition.at
    if name.type != "buildfile":
        raise UserError(f"expected 'import VARIABLE = {name}'")
    parts = identify(name, CORE_TYPES)
    path = _exported_buildfile(loader, scope, name, at)
    if definition.keyword == "import?" and not (path and scope.system.is_present(path)):
        return ()
    if path is None:
        raise not_imported(name.project or "", parts)
    readers = evaluator.workspace.buildfiles.get(path, ())
    if "once" not in attributes or all(other.project is not scope.project for other in readers):
        default = evaluator.default_target
        evaluator.source(path, at)
        if "no_default_target" in attributes:
            evaluator.default_target = default
    return evaluator.workspace.enter_file(parts.type, path, scope, at).as_names()


def _exported_buildfile(loader: "Loader", scope: Scope, name: Name, at: Location) -> str | None:
    """Look where a variable says, in the project, and then where the project may be installed."""
    if configured := _configured_target(scope, name, at):
        return configured.file()
    _, directory, stem, extension = identify(name, CORE_TYPES)
    exporter = scope.project if name.project is None else _find_project(loader, scope, name.project)
    if exporter is not None:
        directory = normalize(f"{exporter.src_root}{exporter.naming}/export/", directory)
        return f"{directory}{stem}.{extension or exporter.naming}"
    configured_root = _configured(scope, "config.install.root")
    paths = (
        os.path.join(root, "share/build2/export", name.project or "", f"{directory}{stem}.{each}")
        for root in filter(None, (configured_root, sys.prefix, "/usr/local", "/usr"))
        for each in ([extension] if extension else NAMINGS)
    )
    return next(filter(scope.system.is_file, paths), None)


def _read_metadata(scope: Scope, program: Target) -> None:
    """Give a program the variables that it prints when asked with `--build2-metadata`."""
    from buildscript.buildfile.grammar import parse_buildfile
    from buildscript.functions.process import run_program
    from buildscript.source.reading import decode_source

    output = run_program([program.file(), "--build2-metadata=1"], scope.system)
    if not output.startswith(b"# build2 buildfile "):
        raise UserError(f"{program.file()} did not print its metadata")
    for statement in parse_buildfile(decode_source("<metadata>", output, scope.workspace.warn)):
        if not isinstance(statement, Assignment) or statement.chain:
            raise UserError("metadata can only assign variables", statement.at)
        assignments.assign_on_target(scope, statement, program)
