"""`configure` and `disfigure`: saving the configuration of projects, and removing it."""

from typing import TYPE_CHECKING

from ...model.operations import Action, Depth, Operation
from ...modules.config.saving import configure_projects, disfigure_projects

if TYPE_CHECKING:
    from ..session import Session


class Configure(Operation["Session"]):
    name = "configure"
    is_meta = True
    saves_configuration = True
    depth = Depth.TREE
    parameters = ("forward",)

    def perform(self, session: "Session", action: Action) -> None:
        if not session.options.dry_run:
            configure_projects(session.loader, action.goals, "forward" in action.parameters)


class Disfigure(Operation["Session"]):
    name = "disfigure"
    is_meta = stands_alone = True
    depth = Depth.BOOTSTRAP
    parameters = ("forward",)

    def perform(self, session: "Session", action: Action) -> None:
        if not session.options.dry_run:
            disfigure_projects(session.loader, action.goals, "forward" in action.parameters)


CONFIGURE, DISFIGURE = Configure(), Disfigure()
