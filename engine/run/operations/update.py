"""`update`: building the goals."""

from typing import TYPE_CHECKING

from ...model.operations import Action, Operation
from ...plan.planner import Planner
from ..backlinks import backlink_steps

if TYPE_CHECKING:
    from ..session import Session


class Update(Operation["Session"]):
    name = "update"
    only_builds = True

    def perform(self, session: "Session", action: Action) -> None:
        planner = Planner(session.workspace)
        planner.update(action.goals)
        session.execute(planner, backlink_steps(session.workspace, planner))


UPDATE = Update()
