"""`test`: building what the chosen tests need, and running them."""

from typing import TYPE_CHECKING

from ...model.operations import Action, Operation

if TYPE_CHECKING:
    from ..session import Session


class Test(Operation["Session"]):
    name = "test"
    runs_tests = True

    def perform(self, session: "Session", action: Action) -> None:
        session.lock()
        session.testing(action.goals).run()


TEST = Test()
