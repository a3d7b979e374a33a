"""The interface of operations, such as `update` and `test`."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import Any, Generic, NamedTuple, TypeVar

from .targets import Target
from .workspace import Workspace

#: What is done when the command line or a recipe names no operation.
DEFAULT = "update"

SessionT = TypeVar("SessionT", contravariant=True)


class Depth(Enum):
    """How much has to be loaded for an operation."""

    #: Only the `bootstrap.build` of each goal's project.
    BOOTSTRAP = auto()
    #: The buildfiles. One that `--buildfile` names need not declare the goal.
    BUILDFILES = auto()
    GOALS = auto()
    #: Every directory and subproject below the goals too.
    TREE = auto()


class Operation(Generic[SessionT]):
    """Loading goes by the attributes, and the session then calls `perform`."""

    name = ""
    depth = Depth.GOALS
    #: Whether it takes the place of `perform`, as in `configure(update(...))`.
    is_meta = False
    #: The words that may follow its targets, after a comma; None for any lists of words.
    parameters: tuple[str, ...] | None = ()
    #: Whether no other operation can follow it on the command line.
    comes_last = False
    #: Whether it only brings its goals up to date, and whether it runs their tests.
    only_builds = False
    runs_tests = False
    #: Whether it saves the command line's variables, and so has its own word on unused ones.
    saves_configuration = False
    #: Whether a program that it runs may ask for a password.
    needs_terminal = False

    def prepare(
        self,
        workspace: Workspace,
        directories: Sequence[str],
        parameters: Sequence[str],
        dry_run: bool,
    ) -> bool:
        """Act on the directories of the goals before they are loaded, and say whether to load."""
        return True

    def perform(self, session: SessionT, action: "Action") -> None:
        raise NotImplementedError


class Action(NamedTuple):
    """An operation, with what the command line asks it of."""

    operation: Operation[Any]
    goals: tuple[Target, ...]
    parameters: tuple[str, ...] = ()
