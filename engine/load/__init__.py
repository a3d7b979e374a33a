"""Loading: from the command line and the buildfiles to the targets that a run is about."""

from typing import NamedTuple

from buildscript.source.diagnostics import UserError

from ..base.options import Options
from ..model.targets import Target
from ..model.workspace import Workspace
from .buildspec import parse_buildspec
from .directories import load_directory
from .goals import Goals
from .predefined import predefine

__all__ = ["Action", "configure", "disfigure", "load"]


class Action(NamedTuple):
    """`operation` is one of update, test, clean, noop, configure and disfigure."""

    operation: str
    goals: tuple[Target, ...]


def load(workspace: Workspace, options: Options) -> list[Action]:
    """Load all that the buildspec names, and return what is to be done, in order."""
    workspace.load_directory = load_directory
    try:
        requests = parse_buildspec(options.buildspec, workspace.directory)
        predefine(workspace, options.verbosity, [request.operation for request in requests])
        goals = Goals(workspace, options)
        return [Action(request.operation, goals.load(request)) for request in requests]
    except RecursionError:
        raise UserError("the buildfiles are nested too deeply") from None


def configure(action: Action) -> None:
    """Save the configuration of the goals' projects and their subprojects."""
    from ..modules.config.saving import configure_projects

    configure_projects(action.goals)


def disfigure(action: Action) -> None:
    """Remove what `configure` saved."""
    from ..modules.config.saving import disfigure_projects

    disfigure_projects(action.goals)
