"""`configure`, `create` and `disfigure`: saving the configuration of projects, and removing it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...model.operations import Action, Depth, Operation
from ...model.workspace import Workspace
from ...modules.config.creating import check_empty, create_project, project_files
from ...modules.config.saving import configure_projects, disfigure_projects
from ...modules.registry import MODULES

if TYPE_CHECKING:
    from ..session import Session


class Configure(Operation["Session"]):
    name = "configure"
    is_meta = True
    saves_configuration = True
    depth = Depth.TREE
    parameters: tuple[str, ...] | None = ("forward",)

    def perform(self, session: "Session", action: Action) -> None:
        if not session.options.dry_run:
            configure_projects(session.loader, action.goals, "forward" in action.parameters)


class Create(Configure):
    name = "create"
    parameters = None

    def prepare(
        self,
        workspace: Workspace,
        directories: Sequence[str],
        parameters: Sequence[str],
        dry_run: bool,
    ) -> bool:
        files = project_files(parameters, list(MODULES))
        for directory in directories:
            check_empty(workspace, directory)
        for directory in () if dry_run else directories:
            create_project(workspace, directory, files)
        return not dry_run

    def perform(self, session: "Session", action: Action) -> None:
        configure_projects(session.loader, action.goals, False)


class Disfigure(Operation["Session"]):
    name = "disfigure"
    is_meta = comes_last = True
    depth = Depth.BOOTSTRAP
    parameters = ("forward",)

    def perform(self, session: "Session", action: Action) -> None:
        if not session.options.dry_run:
            disfigure_projects(session.loader, action.goals, "forward" in action.parameters)


CONFIGURE, CREATE, DISFIGURE = Configure(), Create(), Disfigure()
