"""`test`: building what the chosen tests need, and running them; and `update-for-test`."""

from typing import TYPE_CHECKING

from ...model.operations import Action, Operation
from ...plan.planner import Planner
from ..backlinks import backlink_steps

if TYPE_CHECKING:
    from ..session import Session


class Test(Operation["Session"]):
    name = "test"
    runs_tests = True

    def perform(self, session: "Session", action: Action) -> None:
        session.lock()
        session.testing(action.goals).run()
        if links := backlink_steps(session.workspace, None):
            session.execute(Planner(session.workspace), links)


class UpdateForTest(Operation["Session"]):
    name = "update-for-test"
    only_builds = True

    def perform(self, session: "Session", action: Action) -> None:
        session.lock()
        planner, _ = session.testing(action.goals).plan()
        session.execute(planner, backlink_steps(session.workspace, planner))


TEST, UPDATE_FOR_TEST = Test(), UpdateForTest()
