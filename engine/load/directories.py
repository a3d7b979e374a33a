"""Loading a directory: its buildfile, or what is implied where it has none."""

import os
from collections.abc import Callable, Container, Iterator
from itertools import islice
from shlex import quote
from typing import TYPE_CHECKING

from buildscript.files.system import System
from buildscript.patterns.wildcards import IGNORE_MARKER
from buildscript.source.diagnostics import Diagnostic
from buildscript.source.locations import Location
from buildscript.values.targets import DIR, TargetName, TargetType

from ..model.scopes import Scope
from ..model.targets import Prerequisite, Target, relative
from . import projects
from .layout import NAMINGS, Roots

if TYPE_CHECKING:
    from .loader import Loader


# A directory that has one of these names, or holds one of these files, is no place for sources.
_FOREIGN_NAMES = ("node_modules", "__pycache__")
_FOREIGN_MARKERS = ("CACHEDIR.TAG", "pyvenv.cfg")
_MOST_SEARCHED = 200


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
    script, workspace = scope.project.target_types.get("testscript"), scope.workspace

    def warn(path: str, error: OSError) -> None:
        message = f"cannot look for tests in {relative(path, workspace.directory) or './'}"
        workspace.warn(Diagnostic("warning", f"{message}: {error.strerror}"))

    names: list[TargetName] = []
    for path, files, below in walk(scope.system, scope.src_base, warn):
        scripts = list(filter(is_script_name, files)) if script else []
        if path == scope.src_base:
            names += (_script_name(script, leaf) for leaf in scripts if script)
        elif scripts or has_buildfile(files):
            names.append(TargetName(DIR, path.removeprefix(scope.src_base), ""))
            below.clear()
    return names


def how_to_name_transcripts(scope: Scope) -> list[str]:
    """Return a hint if there are `.t` files, which are not run unasked as they may be Perl's."""
    for path, files, _ in islice(walk(scope.system, scope.src_base), _MOST_SEARCHED):
        if any(name.endswith(".t") for name in files):
            shown = relative(path, scope.workspace.directory)
            return [f"if the .t files are cram's, name them: b test {shown and quote(shown)}*.t"]
    return []


def is_script_name(leaf: str) -> bool:
    return f".{leaf}".endswith(".testscript")


def has_buildfile(files: Container[str]) -> bool:
    return any(f"{naming}file" in files for naming in NAMINGS)


def walk(
    system: System, top: str, refused: Callable[[str, OSError], None] | None = None
) -> Iterator[tuple[str, list[str], list[str]]]:
    """Yield each directory that may hold sources, with its files and its subdirectories.

    As with `os.walk`, emptying the last keeps the walk out of them.
    """
    pending = [top]
    while pending:
        try:
            entries = system.listing(path := pending.pop(), hidden=False)
        except OSError as error:
            if refused:
                refused(path, error)
            continue
        files = [entry.name for entry in entries if entry.kind != "directory"]
        if path != top and (
            any(marker in files for marker in _FOREIGN_MARKERS)
            or system.is_present(path + IGNORE_MARKER)
        ):
            continue
        below = [entry.name for entry in entries if entry.kind == "directory" and not entry.is_link]
        yield path, files, below
        pending += (f"{path}{name}/" for name in reversed(below) if name not in _FOREIGN_NAMES)


def _script_name(kind: TargetType, leaf: str) -> TargetName:
    stem, extension = os.path.splitext(leaf)
    return TargetName(kind, "", stem, extension[1:])
