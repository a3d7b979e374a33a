"""`clean`: removing what was built."""

import contextlib
from collections.abc import Container, Sequence
from typing import TYPE_CHECKING

from buildscript.source.diagnostics import UserError

from ...model.operations import Action, Operation
from ...model.steps import Step
from ...model.targets import Target
from ...model.workspace import Workspace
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
        if any("for_install" in p.variables for t in by_target for p in t.prerequisites):
            steps += _left_by_installing(session.workspace, action.goals, by_target)
        session.execute(Planner(session.workspace), steps, session.options._replace(jobs=1))
        if not session.options.dry_run:
            forget(session.workspace, action.goals)


CLEAN = Clean()


def _left_by_installing(
    workspace: Workspace, goals: Sequence[Target], cleaned: Container[Target]
) -> list[Step]:
    """Return the steps for what binaries are made from only when they are to be installed."""
    from ...modules.install.selection import for_install

    # What cannot be planned here, such as a library that is missing, has not been built either.
    with for_install(workspace), contextlib.suppress(UserError):
        by_target = clean_steps(workspace, goals)
        return [step for t, steps in by_target.items() if t not in cleaned for step in steps]
    return []
