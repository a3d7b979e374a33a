"""Which files a distribution holds."""

import contextlib
import os
from collections.abc import Iterator
from typing import NamedTuple

from buildscript.patterns.wildcards import search
from buildscript.source.diagnostics import UserError
from buildscript.values.targets import TargetName
from buildscript.values.types import PATH

from ...model.scopes import Project
from ...model.targets import Target, relative
from ...plan.recipes.rule import recipe_rule
from ...plan.rules import missing
from ..substitution import name_templates

#: The files that `configure` writes.
_CONFIGURATION = ("config", "bootstrap/out-root", "bootstrap/src-root")


class Contents(NamedTuple):
    """By their paths from the root of the distribution: the sources, and what has to be built."""

    sources: dict[str, str]
    generated: dict[str, Target]


def listed_contents(goal: Target) -> Contents:
    """Return what the buildfiles mention, whether or not this configuration includes it."""
    project, workspace = goal.project, goal.workspace
    reached, contents = _reach(goal), Contents({}, {})
    contents.sources.update((each[len(project.src_root) :], each) for each in _buildfiles(project))
    for target in workspace.targets():
        if not target.type.is_a("file") or not _is_within(target, project):
            continue
        setting = target.get("dist", PATH)
        if _is_generated(target):
            if setting not in (None, "false"):
                contents.generated[target.name] = target
            continue
        path = _source_path(target)
        if setting == "false":
            contents.sources.pop(relative(path or "/", project.src_root), None)
        elif path and os.path.isfile(path):
            contents.sources[name_in(project, target, path)] = path
        elif target in reached and not target.declared:
            raise missing(target, path).locate(target.at)
    return contents


def every_file(project: Project) -> Contents:
    """Return all of the source tree but what is hidden, for a project that cannot be loaded."""
    root, skipped = project.src_root, [project.build_path(stem) for stem in _CONFIGURATION]
    names = search("**", root, hidden=False, system=project.scope.system)
    wanted = (name for name in names if not f"/{name}".endswith(tuple(f"/{s}" for s in skipped)))
    return Contents({name: root + name for name in wanted}, {})


def name_in(project: Project, target: Target, path: str) -> str:
    """Return the path of a file in the distribution, which its `dist` variable may move."""
    place = os.path.join(target.out[len(project.out_root) :], os.path.basename(path))
    if (setting := target.get("dist", PATH, "true")) == "true":
        return place
    if "/" not in setting:
        hint = f"write true, false, or a path such as ./{setting}"
        raise UserError(f"invalid dist value '{setting}' of {target.name}", target.at, [hint])
    moved = setting + os.path.basename(path) * setting.endswith("/")
    moved = os.path.normpath(os.path.join(project.src_root, os.path.dirname(place), moved))
    for root in (project.out_root, project.src_root):
        if moved.startswith(root):
            return moved[len(root) :]
    raise UserError(f"the dist value of {target.name} leads out of the project", target.at)


def _reach(goal: Target) -> set[Target]:
    """Resolve all prerequisites in the project, which loads its directories and finds its files."""
    workspace, seen, pending = goal.workspace, {goal}, [goal]
    while pending:
        target = pending.pop()
        if workspace.has_pattern_rules:
            recipe_rule(target)
        name_templates(target, (p for p in target.prerequisites if p.name.type.is_a("in")))
        own = (p for p in target.prerequisites if str(p.variables.get("dist")) != "false")
        related = [workspace.search(p) for p in own if p.project is None]
        related += filter(None, (target.group, target.maker, *target.members))
        kinds = (k for k in target.project.target_types.values() if k.group == target.type.name)
        for kind in kinds:  # A member such as libs{} may have prerequisites of its own.
            name = TargetName(kind, target.directory, target.stem)
            related += filter(None, [workspace.find_target(name)])
        for other in related:
            if other not in seen and _is_within(other, goal.project):
                seen.add(other)
                pending.append(other)
    return seen


def _is_within(target: Target, project: Project) -> bool:
    """A project that is only built inside this one has its sources elsewhere."""
    is_inside = target.project.src_root.startswith(project.src_root)
    return is_inside and target.out.startswith(project.out_root)


def _is_generated(target: Target) -> bool:
    if target.directory != target.out:
        return False
    if target.maker or "update" in target.recipes:
        return True
    if target.type.group or any(p.name.type.is_a("in") for p in target.prerequisites):
        return target.declared or not os.path.isfile(_source_path(target) or "")
    try:
        return any(rule.matches(target) for rule in target.project.rules)
    except UserError:  # It is a binary with a library that cannot be imported here.
        return True


def _source_path(target: Target) -> str | None:
    with contextlib.suppress(UserError):
        below = target.out[len(target.project.out_root) :]
        return target.project.src_root + below + os.path.basename(target.default_path())
    return None


def _buildfiles(top: Project) -> Iterator[str]:
    """Yield the files that loading has read, and those that other projects would read."""
    workspace, system = top.scope.workspace, top.scope.system
    projects = [p for p in workspace.projects if p.src_root.startswith(top.src_root)]
    skipped = {p.out_root + p.build_path(stem) for p in projects for stem in _CONFIGURATION}
    made = {target.path for target in workspace.targets() if target.path and _is_generated(target)}
    for path, scopes in workspace.buildfiles.items():
        is_used = any(scope.project.stage == "loaded" for scope in scopes)
        is_output = top.out_root != top.src_root and path.startswith(top.out_root)
        if path.startswith(top.src_root) and is_used and not is_output:
            yield from {path} - skipped - made
    for project in (project for project in projects if project.stage == "loaded"):
        yield from filter(system.is_file, [project.src_root + project.build_path("export")])
        directory = f"{project.src_root}{project.naming}/export/"
        for extension in (project.naming, "buildscript"):
            names = search(f"**.{extension}", directory, hidden=False, system=system)
            yield from (directory + name for name in names)
