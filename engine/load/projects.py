"""Bootstrapping and loading projects, and finding the project that a directory is in."""

from typing import TYPE_CHECKING

from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location
from buildscript.values.names import Name, join_pair, pairs
from buildscript.values.types import BOOL, DIR_PATH, PROJECT_NAME
from buildscript.values.value import untyped

from ..model.scopes import Project, Scope, normalize, upwards
from ..model.targets import relative
from ..model.workspace import Workspace, as_variable
from . import using
from .config_report import Report
from .layout import Roots, forwarded, project_name, roots_at, subdirectories

if TYPE_CHECKING:
    from .loader import Loader


def bootstrap(loader: "Loader", roots: Roots) -> Project:
    """Return a project that has its name and its amalgamations, but may not be loaded yet."""
    workspace = loader.workspace
    if known := project_at(workspace, roots.out):
        if known.src_root != roots.src:
            sources = f"both {known.src_root} and {roots.src}"
            raise UserError(f"{roots.out} cannot be the output directory of {sources}")
        return known
    project = workspace.enter_project(roots.out, roots.src)
    project.naming = roots.naming
    path = roots.src + project.build_path("bootstrap")
    _run_hooks(loader, project, "bootstrap", "pre")
    loader.evaluator(project.scope).source(path, None)
    name = project.scope.variables.setdefault("project", PROJECT_NAME(""))
    project.name = name.data or ""
    _find_subprojects(project)
    _run_hooks(loader, project, "bootstrap", "post")
    project.stage = "booted"
    _find_amalgamation(loader, project)
    return project


def bootstrap_simple(workspace: Workspace, roots: Roots) -> Project:
    """Return a project that is just a directory, with or without a buildfile."""
    if known := project_at(workspace, roots.out):
        return known
    project = workspace.enter_project(roots.out, roots.src)
    project.naming, project.simple, project.stage = roots.naming, True, "booted"
    project.scope.variables["project"] = PROJECT_NAME("")
    return project


def load_root(loader: "Loader", project: Project) -> None:
    """Load the configuration, the early modules and `root.build`, the amalgamation's first."""
    if project.stage != "booted":
        return
    project.stage = "loaded"
    if project.amalgamation is not None:
        load_root(loader, project.amalgamation)
    using.use_early(loader, project)
    _describe_configuration(project)
    if not project.simple:
        _run_hooks(loader, project, "root", "pre")
        evaluator = loader.evaluator(project.scope)
        evaluator.report = report = Report(project)
        if project.scope.system.is_present(path := project.src_root + project.build_path("root")):
            evaluator.source(path, None)
        _run_hooks(loader, project, "root", "post")
        report.show()


def find_scope(loader: "Loader", out: str) -> Scope:
    """Return the scope of a directory, after bootstrapping the subprojects on the way to it."""
    workspace = loader.workspace
    scope = workspace.find_scope(out)
    if scope.out_base != out and scope.project.stage in ("booted", "loaded"):
        between = [path for path in upwards(out) if len(path) > len(scope.out_base)]
        for directory in reversed(between):
            if roots := roots_at(
                workspace.reads, directory, scope.src_base + directory[len(scope.out_base) :]
            ):
                scope = bootstrap(loader, roots).scope
    return workspace.enter_scope(out)


def open_scope(loader: "Loader", out: str) -> Scope:
    """Return the scope of a directory, with its project loaded."""
    scope = find_scope(loader, out)
    load_root(loader, scope.project)
    return scope


def include(loader: "Loader", scope: Scope, path: str, at: Location | None) -> None:
    """Evaluate a buildfile in its scope, unless that has been done or is under way."""
    if scope not in scope.workspace.buildfiles.get(path, ()):
        evaluator = loader.evaluator(scope)
        evaluator.source(path, at, may_recur=True)
        evaluator.finish()


def subproject_roots(project: Project) -> list[str]:
    """Return the output root of each subproject, with or without a name."""
    listed = project.scope.variables["subprojects"].names if not project.simple else ()
    return [normalize(project.out_root, (path or name).text) for name, path in pairs(listed)]


def project_at(workspace: Workspace, out: str) -> Project | None:
    scope = workspace.scopes.get(out)
    return scope.project if scope is not None and scope.project.scope is scope else None


def _describe_configuration(project: Project) -> None:
    """Set `forwarded`, and `build.readonly`, which a project inherits from its amalgamation."""
    scope, roots = project.scope, Roots(project.src_root, project.src_root, project.naming)
    is_apart = project.out_root != project.src_root
    project.forwarded = is_apart and forwarded(scope.system, roots).out == project.out_root
    scope.variables["forwarded"] = BOOL(project.forwarded)
    name = f"config.{as_variable(project.name)}.build.readonly"
    if project.name and (readonly := project.config(name, BOOL)) and readonly.data:
        scope.variables["build.readonly"] = readonly


def _find_amalgamation(loader: "Loader", project: Project) -> None:
    workspace, variables = project.scope.workspace, project.scope.variables
    candidates = list(upwards(project.out_root))[1:]
    if (given := variables.get("amalgamation")) is not None:
        project.isolated = given.is_empty
        candidates = [c for c in candidates if c == normalize(project.out_root, given.data or "")]
    for directory in candidates:
        outer = project_at(workspace, directory)
        if outer is None and (roots := roots_at(workspace.reads, directory)):
            outer = bootstrap(loader, roots)
        if outer is not None and not outer.simple:
            project.amalgamation = outer
            variables["amalgamation"] = DIR_PATH(relative(directory, project.out_root))
            return
    if given is not None and not given.is_empty:
        message = f"the amalgamation {given} of {project.src_root} is not a project around it"
        raise UserError(message)
    variables["amalgamation"] = DIR_PATH(None)


def _find_subprojects(project: Project) -> None:
    out, src, reads = project.out_root, project.src_root, project.scope.system
    if (given := project.scope.variables.get("subprojects")) is None:
        found = {*subdirectories(reads, src), *subdirectories(reads, out)} - {f"{project.naming}/"}
        entries = [("", directory) for directory in sorted(found)]
    else:
        entries = [((b and a.text) or "", (b or a).text) for a, b in pairs(given.names)]
    names: list[Name] = []
    for name, directory in entries:
        try:
            roots = roots_at(reads, normalize(out, directory), normalize(src, directory))
        except UserError:
            continue  # A configuration whose source is gone is an error only if it is entered.
        if roots is not None:
            name = name or project_name(reads, roots)
            project.subprojects.setdefault(name, roots.out)
            names += join_pair(Name(name), Name("", relative(roots.out, out)))
    project.subprojects.pop("", None)
    project.scope.variables["subprojects"] = untyped(names)


def _run_hooks(loader: "Loader", project: Project, phase: str, when: str) -> None:
    """Evaluate files such as `build/root/pre-*.build`, which belong to the output tree."""
    directory = f"{project.out_root}{project.naming}/{phase}/"
    if project.scope.system.is_directory(directory):
        from buildscript.patterns.wildcards import search

        for name in search(f"{when}-*.{project.naming}", directory, system=project.scope.system):
            loader.evaluator(project.scope).source(directory + name, None)
