"""`noop`: loading the buildfiles, and no more."""

from typing import TYPE_CHECKING

from ...model.operations import Action, Depth, Operation

if TYPE_CHECKING:
    from ..session import Session


class Noop(Operation["Session"]):
    name = "noop"
    is_meta = True
    depth = Depth.BUILDFILES

    def perform(self, session: "Session", action: Action) -> None:
        """Loading was all that there is to it."""


NOOP = Noop()
