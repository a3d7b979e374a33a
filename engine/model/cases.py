"""Tests and groups of tests, as nodes of the graph."""

from typing import TYPE_CHECKING, NamedTuple

from buildscript.source.locations import Location
from testscript.marks import Marks

if TYPE_CHECKING:
    from .targets import Target

Tags = tuple[frozenset[str], ...]


class Suite:
    """A script or a group. `name` is `TARGET@ID-PATH`, and `tags` has a set for each level."""

    __slots__ = ("at", "id_path", "marks", "name", "summary", "tags")

    def __init__(
        self, name: str, id_path: str, at: Location | None, summary: str, tags: Tags, marks: Marks
    ) -> None:
        self.name = name
        self.id_path = id_path
        self.at = at
        self.summary = summary
        self.tags = tags
        self.marks = marks

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


class Case(Suite):
    """One test. A simple test, or a test recipe, has no id path, and its target's name."""

    __slots__ = ()


class Found(NamedTuple):
    """A test with the target that it tests. `key` names it from the output root, for the cache."""

    target: "Target"
    case: Case
    key: str
