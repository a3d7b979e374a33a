"""From a target on the command line to its project, its buildfile and the target itself."""

import os
import sys
from itertools import takewhile
from typing import TYPE_CHECKING

from buildscript.source.diagnostics import UserError, suggestion
from buildscript.source.locations import Location
from buildscript.source.reading import SIZE_LIMIT, decode_source
from buildscript.values.names import Name
from buildscript.values.targets import CORE_TYPES, identify

from ..base.options import Options
from ..model.operations import Depth
from ..model.scopes import Scope, normalize, upwards
from ..model.targets import Prerequisite, Target, relative
from . import directories, projects
from .buildspec import Request, Wanted
from .layout import Roots, forwarded, roots_at, source_naming
from .overrides import Overrides

if TYPE_CHECKING:
    from .loader import Loader


class Goals:
    """Loads the targets that the requests of one command line name."""

    def __init__(self, loader: "Loader", options: Options) -> None:
        self.loader = loader
        self.workspace = workspace = loader.workspace
        self.buildfile = options.buildfile
        self.overrides = Overrides(workspace, options.variables)
        self.has_read_stdin = False

    def load(self, request: Request) -> tuple[Target, ...]:
        goals = []
        for wanted in request.wanted:
            try:
                goals.append(self._load(wanted, request))
            except UserError as error:
                if error.at is None and wanted.name.is_simple and "." not in wanted.name.value:
                    for note in suggestion(wanted.name.value, self.loader.operations):
                        error.note(note)
                raise
        return tuple(dict.fromkeys(goals))

    def _load(self, wanted: Wanted, request: Request) -> Target:
        loader, workspace, depth = self.loader, self.workspace, request.operation.depth
        out = normalize(workspace.directory, directory_of(wanted.name))
        src = None if wanted.source is None else normalize(workspace.directory, wanted.source)
        scope = locate(loader, out, src, settled=self.buildfile is not None)
        self.overrides.place(scope)
        if depth is Depth.BOOTSTRAP:
            return directories.directory_target(scope, None)

        projects.load_root(loader, scope.project)
        if self.buildfile is not None:
            self._read(scope, self.buildfile)
        if depth is Depth.BUILDFILES and self.buildfile is not None:
            return directories.directory_target(scope, None)
        target = load_target(loader, scope, wanted.name, None, search=self.buildfile is None)
        if depth is Depth.TREE:
            _load_below(loader, target)
        return target

    def _read(self, scope: Scope, buildfile: str) -> None:
        if buildfile != "-":
            base = self.workspace.directory if "/" in buildfile else scope.src_base
            projects.include(
                self.loader, scope, os.path.normpath(os.path.join(base, buildfile)), None
            )
        elif not self.has_read_stdin:
            self.has_read_stdin = True
            self.workspace.reads.mark_unrepeatable()
            data = sys.stdin.buffer.read(SIZE_LIMIT + 1) if sys.stdin else b""
            evaluator = self.loader.evaluator(scope)
            evaluator.evaluate(decode_source("<stdin>", data, self.workspace.warn), None)
            evaluator.finish()


def directory_of(name: Name) -> str:
    """Return the directory of a target, before it is known which types its project has."""
    kind = name.type if name.type in ("", "dir", "fsdir") else "alias"
    return identify(name._replace(type=kind), CORE_TYPES).directory


def locate(loader: "Loader", out: str, src: str | None, settled: bool = False) -> Scope:
    """Return the scope of a directory, in a project that is bootstrapped.

    A directory that is `settled` is given its buildfile, and need not look for one above it.
    """
    workspace, reads = loader.workspace, loader.workspace.reads
    if src is not None:
        return _locate_pair(loader, out, src)
    for directory in upwards(out):
        if (known := workspace.scopes.get(directory)) and known.project.stage != "blank":
            return projects.find_scope(loader, out)
        if roots := roots_at(reads, directory):
            roots = forwarded(reads, roots) if roots.out == roots.src else roots
            projects.bootstrap(loader, roots)
            return projects.find_scope(loader, roots.out + out[len(directory) :])
    nearby = list(takewhile(lambda path: path.startswith(workspace.directory), upwards(out)))
    nearby = [out] if settled or not nearby else nearby
    root = next((path for path in nearby if directories.buildfile_naming(reads, path)), nearby[-1])
    naming = directories.buildfile_naming(reads, root) or "build"
    projects.bootstrap_simple(workspace, Roots(root, root, naming))
    return projects.find_scope(loader, out)


def _locate_pair(loader: "Loader", out: str, src: str) -> Scope:
    workspace, reads = loader.workspace, loader.workspace.reads
    if not reads.is_directory(src):
        raise UserError(f"the source directory {relative(src, workspace.directory)} does not exist")
    src_root = next((path for path in upwards(src) if source_naming(reads, path)), None)
    if src_root is None:
        naming = directories.buildfile_naming(reads, src) or "build"
        return projects.bootstrap_simple(workspace, Roots(out, src, naming)).scope
    below = src[len(src_root) :]
    if not out.endswith(f"/{below}"):
        hint = f"the source directory is {below} in its project, so the output must end in that too"
        raise UserError(f"{out} cannot be the output directory of {src}", None, [hint])
    roots = roots_at(reads, out.removesuffix(below), src_root)
    assert roots
    if reads.real_path(roots.src) != reads.real_path(src_root):
        raise UserError(f"{roots.out} is configured for the source directory {roots.src}")
    projects.bootstrap(loader, roots)
    return projects.find_scope(loader, out)


def load_target(
    loader: "Loader", scope: Scope, name: Name, at: Location | None, search: bool = True
) -> Target:
    """Return a target in the directory of `scope`; `search` loads the nearest buildfile first."""
    workspace, project = scope.workspace, scope.project
    if name.type in ("", "dir") and identify(name, CORE_TYPES).type.is_a("dir"):
        return _load_directory_goal(loader, scope, at, search)
    if search:
        _include_nearest(loader, scope)
    parts = identify(name, project.target_types)._replace(directory="")
    target = workspace.search(Prerequisite(parts, scope, at))
    if not _is_known(target):
        raise _unknown(target)
    return target


def _load_directory_goal(
    loader: "Loader", scope: Scope, at: Location | None, search: bool
) -> Target:
    target = directories.directory_target(scope, at)
    has_buildfile = not search or scope.system.is_present(scope.src_base + scope.project.buildfile)
    if search and not has_buildfile and not target.declared:
        # An outer buildfile may declare this directory, and it decides how its scripts run.
        _include_nearest(loader, scope)
    elif search and has_buildfile:
        scope.workspace.load_directory(target)
    if not directories.imply(scope, at) and not has_buildfile:
        shown = relative(scope.src_base, scope.workspace.directory) or "./"
        if not scope.system.is_directory(scope.src_base):
            raise UserError(f"the directory {shown} does not exist", at)
        hints = directories.how_to_name_transcripts(scope)
        raise UserError(f"there is no buildfile or testscript in or below {shown}", at, hints)
    return target


def _include_nearest(loader: "Loader", scope: Scope) -> None:
    project = scope.project
    for out in takewhile(lambda path: path.startswith(project.out_root), upwards(scope.out_base)):
        path = project.src_root + out[len(project.out_root) :] + project.buildfile
        if scope.system.is_present(path):
            projects.include(loader, scope.workspace.enter_scope(out), path, None)
            return
    directories.imply(scope, None)


def _is_known(target: Target) -> bool:
    """Whether a buildfile speaks of a target, or something else could account for it."""
    workspace = target.workspace
    if any(each and (each.declared or each.at) for each in (target, target.group)):
        return True
    if workspace.has_pattern_rules or target.type.is_a("fsdir"):
        return True
    if not target.type.is_a("file"):
        return False
    path = target.default_path(extension="")
    return workspace.reads.exists(path) or workspace.made_elsewhere(path)


def _unknown(target: Target) -> UserError:
    declared = [other for other in target.workspace.targets() if other.declared]
    namesakes = [f"did you mean '{other}'?" for other in declared if other.stem == target.stem]
    notes = namesakes[:1] or suggestion(target.name, map(str, declared))
    return UserError(f"unknown target {target}", None, notes)


def _load_below(loader: "Loader", goal: Target) -> None:
    """Load every directory that a goal needs, as their buildfiles may ask for configuration."""
    seen, pending = {goal}, [goal]
    while pending:
        for prerequisite in pending.pop().included():
            if prerequisite.name.type.is_a("alias") and prerequisite.project is None:
                target = goal.workspace.search(prerequisite)
                if target not in seen:
                    seen.add(target)
                    pending.append(target)
    for project in goal.workspace.projects:  # The list grows as subprojects are found.
        if project.out_root.startswith(goal.project.out_root):
            for out_root in projects.subproject_roots(project):
                projects.open_scope(loader, out_root)
