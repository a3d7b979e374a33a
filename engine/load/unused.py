"""The `config.*` variables on the command line that nothing has used."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence

from buildscript.source.diagnostics import Diagnostic, UserError, suggestion

from ..model.operations import Action
from ..model.workspace import Workspace, as_variable

# The files in which a variable may be expanded after loading is over.
_EXPANDED_LATER = ("testscript", ".test", ".in", ".md", ".t")


def warn_of_unused(workspace: Workspace, actions: Sequence[Action]) -> None:
    """Call it once the run is over, as a directory may be loaded at any time before."""
    projects = {goal.project for action in actions for goal in action.goals}
    saves = any(action.operation.saves_configuration for action in actions)
    if workspace.overrides and not saves and all(p.stage == "loaded" for p in projects):
        for name in unused_names(workspace):
            workspace.warn(unused_warning(workspace, name, ""))


def unused_names(workspace: Workspace) -> list[str]:
    known, unloaded = _known_names(workspace), tuple(_unloaded_prefixes(workspace))
    names = {
        name
        for name in workspace.overrides.keys() - known - workspace.expanded_overrides
        if name.startswith("config.")
        and not f"{name}.".startswith(unloaded)
        and not name.endswith(".develop")  # Tools pass it to every project, whether it asks or not.
    }
    for text in _texts(workspace) if names else ():
        names -= set(re.findall(r"config(?:\.\w+)+", text))
    return sorted(names)


def unused_warning(workspace: Workspace, name: str, consequence: str) -> Diagnostic:
    offered = (each for module in workspace.modules for each in module.optional_settings())
    notes = suggestion(name, sorted({*_known_names(workspace), *offered}))
    error = UserError(f"nothing uses {name}{consequence}", None, notes)
    return error.diagnostic._replace(severity="warning")


def _known_names(workspace: Workspace) -> set[str]:
    names = set(workspace.consulted)
    for project in workspace.projects:
        names.update(project.config_names, project.saved)
        for name in filter(None, (project.name, *project.subprojects)):
            names.add(f"config.import.{as_variable(name)}")
    return names


def _unloaded_prefixes(workspace: Workspace) -> Iterator[str]:
    """Yield how the variables start of the subprojects that this run had no need of."""
    loaded = {project.name for project in workspace.projects if project.stage == "loaded"}
    for project in workspace.projects:
        yield from (f"config.{as_variable(n)}." for n in project.subprojects if n not in loaded)


def _texts(workspace: Workspace) -> Iterator[str]:
    """Yield the buildfiles, whose recipes and untaken branches count, the scripts and templates."""
    later = (path for path in workspace.reads.files if path.endswith(_EXPANDED_LATER))
    listed = (t.path for t in workspace.targets() if t.path and t.type.is_a("testscript", "in"))
    for path in filter(os.path.isfile, {*workspace.buildfiles, *later, *listed}):
        with contextlib.suppress(OSError), open(path, encoding="utf-8", errors="replace") as file:
            yield re.sub(r"(?m)^\s*#(?!\w).*", "", file.read())
