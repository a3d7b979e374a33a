"""Loading a directory: its buildfile, or what is implied where it has none."""

import os

from buildscript.patterns.wildcards import IGNORE_MARKER
from buildscript.source.locations import Location
from buildscript.values.targets import DIR, TargetName, TargetType

from ..model.scopes import Scope
from ..model.targets import Prerequisite, Target
from . import projects
from .layout import NAMINGS, Roots

# A directory that has one of these names, or holds one of these files, is no place for sources.
_FOREIGN_NAMES = ("node_modules", "__pycache__")
_FOREIGN_MARKERS = (IGNORE_MARKER, "CACHEDIR.TAG", "pyvenv.cfg")


def load_directory(target: Target) -> None:
    """Give a `dir{}` that nobody has declared its prerequisites, if its directory has any."""
    workspace = target.workspace
    scope = projects.open_scope(workspace, target.directory)
    project, naming = scope.project, buildfile_naming(scope.src_base)
    if naming and project.simple and not buildfile_naming(project.src_root):
        # Without a buildfile above to tie them together, each is what it would be on its own.
        project = projects.bootstrap_simple(
            workspace, Roots(scope.out_base, scope.src_base, naming)
        )
        projects.load_root(project)
    if os.path.lexists(path := scope.src_base + project.buildfile):
        projects.include(scope, path, None)
    imply(scope, target.at)


def buildfile_naming(directory: str) -> str | None:
    """Return the naming of the buildfile in a directory, if it has one."""
    return next((n for n in NAMINGS if os.path.lexists(f"{directory}{n}file")), None)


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
        files, below = _listing(scope.src_base + directory)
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


def _listing(directory: str) -> tuple[list[str], list[str]]:
    """Return the files of a directory, and those of its subdirectories that are worth a look."""
    files: list[str] = []
    directories: list[str] = []
    try:
        with os.scandir(directory) as entries:
            for entry in entries:
                if entry.name.startswith(".") and entry.name != IGNORE_MARKER:
                    continue
                if entry.is_dir(follow_symlinks=False):
                    directories.append(entry.name)
                elif not entry.is_dir():
                    files.append(entry.name)
    except OSError:
        return [], []
    return sorted(files), sorted(set(directories).difference(_FOREIGN_NAMES))
