"""Tests and groups of tests, as nodes of the graph."""

from typing import NamedTuple

from buildscript.source.locations import Location
from testscript.marks import Marks

from .targets import Target

Tags = tuple[frozenset[str], ...]


class Suite:
    """A script or a group. `tags` has a set for each level, and `parent` is the group around."""

    __slots__ = ("at", "id_path", "marks", "name", "parent", "summary", "tags", "target_name")

    def __init__(
        self,
        target_name: str,
        id_path: str,
        at: Location | None,
        summary: str,
        tags: Tags,
        marks: Marks,
        parent: "Suite | None" = None,
    ) -> None:
        self.target_name = target_name
        self.id_path = id_path
        #: What the user sees, and `config.test` takes.
        self.name = f"{target_name}@{id_path}" if id_path else target_name
        self.at = at
        self.summary = summary
        self.tags = tags
        self.marks = marks
        self.parent = parent

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


class Case(Suite):
    """One test. A simple test, or a test recipe, has no id path, and its target's name."""

    __slots__ = ()


class Found(NamedTuple):
    """A test with the target that it tests. `key` names it from the output root, for the cache."""

    target: Target
    case: Case
    key: str
