"""Loading a directory: its buildfile, or what is implied where it has none."""

import os
from typing import TYPE_CHECKING

from buildscript.files.system import System
from buildscript.patterns.wildcards import IGNORE_MARKER
from buildscript.source.locations import Location
from buildscript.values.targets import DIR, TargetName, TargetType

from ..model.scopes import Scope
from ..model.targets import Prerequisite, Target
from . import projects
from .layout import NAMINGS, Roots

if TYPE_CHECKING:
    from .loader import Loader


# A directory that has one of these names, or holds one of these files, is no place for sources.
_FOREIGN_NAMES = ("node_modules", "__pycache__")
_FOREIGN_MARKERS = (IGNORE_MARKER, "CACHEDIR.TAG", "pyvenv.cfg")


def load_directory(loader: "Loader", target: Target) -> None:
    """Give a `dir{}` that nobody has declared its prerequisites, if its directory has any."""
    workspace, reads = loader.workspace, loader.workspace.reads
    scope = projects.open_scope(loader, target.directory)
    project, naming = scope.project, buildfile_naming(reads, scope.src_base)
    if naming and project.simple and not buildfile_naming(reads, project.src_root):
        # Without a buildfile above to tie them together, each is what it would be on its own.
        project = projects.bootstrap_simple(
            workspace, Roots(scope.out_base, scope.src_base, naming)
        )
        projects.load_root(loader, project)
    if reads.is_present(path := scope.src_base + project.buildfile):
        projects.include(loader, scope, path, None)
    imply(scope, target.at)


def buildfile_naming(system: System, directory: str) -> str | None:
    """Return the naming of the buildfile in a directory, if it has one."""
    return next((n for n in NAMINGS if system.is_present(f"{directory}{n}file")), None)


def directory_target(scope: Scope, at: Location | None) -> Target:
    return scope.workspace.enter_target(TargetName(DIR, scope.out_base, ""), scope, at)


def imply(scope: Scope, at: Location | None) -> bool:
    """Declare `./` if nobody has, with the testscripts and directories found. Say if it exists."""
    target = directory_target(scope, at)
    if not target.declared and (names := implied_names(scope)):
        target.prerequisites += (Prerequisite(name, scope, at) for name in names)
        target.declared = True
    return target.declared


def implied_names(scope: Scope) -> list[TargetName]:
    """Return the testscripts of a directory, and the nearest directories with something to do."""
    script = scope.project.target_types.get("testscript")
    names: list[TargetName] = []
    pending = [""]
    while pending:
        directory = pending.pop()
        files, below = _listing(scope.system, scope.src_base + directory)
        scripts = [f for f in files if f".{f}".endswith(".testscript")] if script else []
        if not directory:
            names += (_script_name(script, leaf) for leaf in scripts if script)
        elif any(marker in files for marker in _FOREIGN_MARKERS):
            continue
        elif scripts or any(f"{naming}file" in files for naming in NAMINGS):
            names.append(TargetName(DIR, directory, ""))
            continue
        pending += (f"{directory}{name}/" for name in reversed(below))
    return names


def _script_name(kind: TargetType, leaf: str) -> TargetName:
    stem, extension = os.path.splitext(leaf)
    return TargetName(kind, "", stem, extension[1:])


def _listing(system: System, directory: str) -> tuple[list[str], list[str]]:
    """Return the files of a directory, and those of its subdirectories that are worth a look."""
    try:
        entries = system.listing(directory, hidden=False)
    except OSError:
        return [], []
    files = [entry.name for entry in entries if entry.kind != "directory"]
    files += [IGNORE_MARKER] * system.is_present(directory + IGNORE_MARKER)
    below = (entry.name for entry in entries if entry.kind == "directory" and not entry.is_link)
    return files, [name for name in below if name not in _FOREIGN_NAMES]
