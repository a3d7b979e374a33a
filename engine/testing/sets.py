"""The interface of test formats, and the sets of tests that they read."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from buildscript.source.digests import digest
from buildscript.source.locations import Source
from buildscript.values.context import Context

from ..model.cases import Case, Suite
from ..model.steps import Step
from ..model.targets import Target
from ..model.workspace import Workspace

if TYPE_CHECKING:
    from .planning import TestPlanner


class TestSet:
    """The tests of one target that are written in one place: a `file`, or else its buildfile."""

    def __init__(
        self, format: "TestFormat", target: Target, file: Target | None, context: Context
    ) -> None:
        self.format = format
        self.target = target
        self.file = file
        #: Where its tests look their variables up.
        self.context = context
        #: The text of the file, and of each that it includes.
        self.sources: Sequence[Source] = ()
        #: Its groups and tests in source order, each after the group around it.
        self.suites: list[Suite] = []
        #: The files and directories that its tests are known to read, besides prerequisites.
        self.inputs: Sequence[str] = ()

    @property
    def cases(self) -> list[Case]:
        return [suite for suite in self.suites if isinstance(suite, Case)]

    def text_digest(self, case: Case) -> str:
        """Digest the lines of a test, without what introduces the next."""
        if case.at is None or self.file is None:
            return ""
        source, start = case.at
        text = source.text[start : self._ends.get(case)]
        head, newline, last = text.rpartition("\n")
        while newline and last.lstrip()[:1] in ("", ":", "#", "}"):
            head, newline, last = (text := head).rpartition("\n")
        return digest(text)[:12]

    @cached_property
    def _ends(self) -> dict[Suite, int]:
        """Where the next test or group starts, if it is in the same file."""
        return {
            suite: after.at.offset
            for suite, after in pairwise(self.suites)
            if suite.at and after.at and after.at.source is suite.at.source
        }


class Tested(NamedTuple):
    """A target with those of its tests that were read. `needs` must be built before they run."""

    target: Target
    needs: tuple[Target, ...]
    sets: tuple[TestSet, ...]


class TestFormat:
    """A way to write tests. `formats/registry.py` lists them."""

    def check(self, target: Target, files: Sequence[Target]) -> None:
        """Raise UserError if one target cannot have all these files of this format."""

    def read(self, target: Target, file: Target | None, context: Context) -> TestSet:
        raise NotImplementedError

    def plan(self, planner: "TestPlanner", tested: Tested, sets: Sequence[TestSet]) -> list[Step]:
        """Return the steps for the chosen tests of a target's `sets`, in source order."""
        raise NotImplementedError

    def leftovers(self, target: Target) -> Iterable[str]:
        """Return the directories that failed tests of a target have left, for `clean`."""
        return ()


def set_of(workspace: Workspace, suite: Suite) -> TestSet:
    """Return the set that a test or a group has been read from."""
    while suite.parent is not None:
        suite = suite.parent
    tests: TestSet = workspace.graph.nodes[suite]["tests"]
    return tests
