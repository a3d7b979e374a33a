"""`dist`: preparing the source distribution of a project."""

import hashlib
import os
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from buildscript.files.paths import contains, shorten
from buildscript.files.system import SYSTEM
from buildscript.source.diagnostics import UserError, suggestion
from buildscript.values.names import Name
from buildscript.values.types import BOOL, DIR_PATH, PATH, PATHS, STRING
from buildscript.values.value import ValueType

from ...load import goals, projects
from ...load.layout import source_naming
from ...model.operations import Action, Depth, Operation
from ...model.steps import Step
from ...model.targets import Target
from ...modules.dist.contents import every_file, listed_contents, name_in
from ...modules.dist.module import package_name
from ...modules.dist.steps import CopySources, WriteArchive, WriteChecksum
from ...modules.version import stamped_manifest
from ...plan.planner import Planner

if TYPE_CHECKING:
    from ..session import Session


class Dist(Operation["Session"]):
    name = "dist"
    is_meta = True
    # `config.dist.bootstrap` decides whether any more is loaded.
    depth = Depth.BOOTSTRAP

    def perform(self, session: "Session", action: Action) -> None:
        for goal in action.goals:
            if not session.failed and not session.control.interrupts:
                _distribute(session, goal)


DIST = Dist()


def _distribute(session: "Session", goal: Target) -> None:
    project, workspace = goal.project, session.workspace
    if "dist" not in project.bootstrap_modules:
        hint = f"put 'using dist' in its {project.build_path('bootstrap')}"
        raise UserError(f"the project in {project.src_root} cannot be distributed", None, [hint])
    if goal.directory != project.out_root:
        raise UserError(f"{goal.name} is not the root directory of a project")
    if not (is_unloaded := goal.get("config.dist.bootstrap", BOOL)):
        projects.load_root(session.loader, project)
        goals.load_target(session.loader, project.scope, Name("", "./"), None)
    directory = _directory(goal)
    packing = list(_packing(goal, directory))
    files, generated = every_file(project) if is_unloaded else listed_contents(goal)

    planner = Planner(workspace)
    planner.update(generated.values())
    files |= {name_in(project, each, each.file()): each.file() for each in generated.values()}
    manifests = {f"{each.src_root}manifest": each for each in workspace.projects}
    stamped = ((n, stamped_manifest(manifests[p])) for n, p in files.items() if p in manifests)
    texts = {name: text for name, text in stamped if text is not None}
    session.execute(planner)
    if session.failed or session.control.interrupts:
        return
    title, command = f"dist {goal.name} -> {shorten(directory)}/", _setting(goal, "cmd", PATH)
    steps = [
        CopySources(title, directory, dict(sorted(files.items())), texts, command or ""),
        *packing,
    ]
    session.execute_in_order(steps)


def _setting(goal: Target, name: str, kind: ValueType) -> Any:
    return goal.get(f"dist.{name}", kind, goal.get(f"config.dist.{name}", kind))


def _directory(goal: Target) -> str:
    """Return where the distribution goes, once sure that only an earlier one may be there."""
    project, base = goal.project, goal.workspace.directory
    if not (root := _setting(goal, "root", DIR_PATH)):
        raise UserError("there is no directory to distribute into", None, ["set config.dist.root"])
    name = goal.get("dist.package", STRING, package_name(project))
    if not name or "/" in name or name in (".", ".."):
        hint = "give the project a name and a version, or set dist.package in its root.build"
        raise UserError(f"cannot call the distribution '{name or ''}'", None, [hint])
    is_committed = goal.get("version.snapshot_committed", BOOL, True)
    if not is_committed and not goal.get("config.dist.uncommitted", BOOL):
        hint = "commit the changes, or set config.dist.uncommitted=true"
        raise UserError(f"{name} is a snapshot of what is not committed", None, [hint])
    directory = os.path.normpath(os.path.join(base, root, name))
    real = os.path.realpath(directory)
    is_in_use = any(
        contains(real, os.path.realpath(d)) for d in (project.src_root, project.out_root, base)
    )
    if is_in_use or (os.path.lexists(directory) and not _is_replaceable(directory)):
        message = f"{shorten(directory)} is there already, and is not an earlier distribution"
        raise UserError(message, None, ["move it away, or choose another config.dist.root"])
    return directory


def _is_replaceable(directory: str) -> bool:
    """A distribution is a project that is not under version control, configured or built."""
    if os.path.islink(directory) or not os.path.isdir(directory):
        return False
    naming, names = source_naming(SYSTEM, f"{directory}/"), os.listdir(directory)
    signs = (".git", ".hg", ".svn", ".bdoit", f"{naming}/config.{naming}")
    return not names or (
        bool(naming) and not any(os.path.lexists(f"{directory}/{s}") for s in signs)
    )


def _packing(goal: Target, directory: str) -> Iterator[Step]:
    """Yield the steps for the archives and checksums. Each setting is `[DIRECTORY/]EXTENSION`."""
    root, name = os.path.split(directory)
    archives, checksums = (_setting(goal, each, PATHS) or () for each in ("archives", "checksums"))
    if checksums and not archives:
        raise UserError("config.dist.checksums is set, but config.dist.archives is not")
    for place, extension in map(os.path.split, archives):
        if not re.fullmatch(r"zip|t[gbx]z2?|tar(\.(gz|bz2|xz|zst|lz|lzma|lzo|Z))?", extension):
            hint = "use zip, tar, or tar with a compression, such as tar.gz or tar.xz"
            raise UserError(f"unknown kind of archive '{extension}'", None, [hint])
        archive = os.path.normpath(os.path.join(root, place, f"{name}.{extension}"))
        yield WriteArchive(archive, extension, directory)
        for home, algorithm in map(os.path.split, checksums):
            known = sorted(a for a in hashlib.algorithms_guaranteed if not a.startswith("shake"))
            if algorithm not in known:
                notes = suggestion(algorithm, known)
                raise UserError(f"unknown kind of checksum '{algorithm}'", None, notes)
            beside = os.path.join(root, home) if home else os.path.dirname(archive)
            path = os.path.normpath(f"{beside}/{name}.{extension}.{algorithm}")
            yield WriteChecksum(path, algorithm, archive)
