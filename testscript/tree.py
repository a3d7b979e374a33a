"""A testscript as a tree of scopes, which is the same in every dialect."""

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

from buildscript.shell.flavors import DRAFT, TESTSCRIPT, Flavor
from buildscript.shell.tree import Body, Condition, Directive
from buildscript.source.locations import Location, Source
from buildscript.syntax.node import Node
from buildscript.values.value import Value

from .marks import NO_MARKS, Marks


class Dialect(Enum):
    """The values are those of the `testscript.syntax` variable."""

    ONE = "1"
    TWO = "2"
    DRAFT = "draft"

    @property
    def flavor(self) -> Flavor:
        return DRAFT if self is Dialect.DRAFT else TESTSCRIPT

    def __str__(self) -> str:
        return "the draft dialect" if self is Dialect.DRAFT else f"syntax {self.value}"


class Heading(NamedTuple):
    """What a description says. `at` is where it starts, and is None if there is none."""

    id: str = ""
    summary: str = ""
    tags: frozenset[str] = frozenset()
    marks: Marks = NO_MARKS
    at: Location | None = None


class Row(NamedTuple):
    """The variables that `.each` gives one of its tests, and where they are written."""

    variables: Mapping[str, Value]
    at: Location


class Helper(NamedTuple):
    """What `.define` defines. `rest` is the parameter that takes the remaining arguments."""

    name: str
    parameters: tuple[str, ...]
    rest: str | None
    body: Body
    at: Location


class Test(Node):
    """`at` is its first line, and `end` its last."""

    heading: Heading
    body: Body
    at: Location
    end: Location
    rows: tuple[Row, ...] = ()


class Group(Node):
    heading: Heading
    setup: Body
    members: tuple["Member", ...]
    teardown: Body
    at: Location
    end: Location
    helpers: Mapping[str, Helper] = {}
    #: The lines of its `.before` blocks.
    before: Body = ()
    #: Its `.finally` blocks. Those among its setup lines are in `setup` too.
    finals: tuple[Directive, ...] = ()


class Choice(Node):
    """Alternatives of one scope, each with its condition, which runs in the group around them."""

    conditions: tuple[Condition, ...]
    scopes: tuple[Test | Group, ...]
    at: Location


class Interlude(Node):
    """Assignments between tests, which hold for the tests after them. Only the draft has these."""

    body: Body
    at: Location


Member = Test | Group | Choice | Interlude


class Script(NamedTuple):
    """`sources` are the script's own file, and then each that it includes."""

    group: Group
    dialect: Dialect
    sources: tuple[Source, ...]
    #: The files and directories that `.copy` and `.compare` may read, as absolute paths.
    inputs: tuple[str, ...] = ()
    sandboxed: bool = False
