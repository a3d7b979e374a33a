"""`clean`: removing what was built."""

from typing import TYPE_CHECKING

from ...model.operations import Action, Operation
from ...plan.planner import Planner
from ..cleaning import clean_steps, forget

if TYPE_CHECKING:
    from ..session import Session


class Clean(Operation["Session"]):
    name = "clean"

    def perform(self, session: "Session", action: Action) -> None:
        session.lock()
        by_target = clean_steps(session.workspace, action.goals)
        steps = [step for each in by_target.values() for step in each]
        session.execute(Planner(session.workspace), steps, session.options._replace(jobs=1))
        if not session.options.dry_run:
            forget(session.workspace, action.goals)


CLEAN = Clean()
