"""The syntax tree of scripts: lines as they are parsed, and the statements they nest into."""

from ..source.locations import Location
from ..syntax.node import Node
from ..syntax.tree import Attribute, Expansion, Text, Values, Word
from .flavors import Flow


class Marker(Node):
    """The end marker of a here-document, as its redirect gives it: `EOO`, `"EOO"` or `/EOO/i`."""

    name: str
    quote: str
    introducer: str
    flags: str


class Document(Node):
    """A here-document. Its parts are without the indentation, and every line has its newline.

    In the source, the body runs from `at` to `end`, where the line of the end marker starts.
    """

    marker: Marker
    parts: tuple[Text | Expansion, ...]
    expands: bool
    indent: str
    at: Location
    end: int


class Redirect(Node):
    """A redirect of stream 0, 1 or 2. `modifiers` are some of `:/~`.

    `matcher` is the word in `>~contains` and its kin, whose `~` is not a modifier.
    """

    stream: int
    flow: Flow
    modifiers: str
    at: Location
    marker: Marker | None = None
    document: Document | None = None
    matcher: str = ""


class Operator(Node):
    """One of `|`, `&&`, `||`, `==`, `!=`, `&`, `&?` and `&!`."""

    text: str
    at: Location


Item = Word | Redirect | Operator


class CommandLine(Node):
    """A command expression, with each operand after its redirect or operator.

    It stays flat because an expansion of type `cmdline` can add pipes and redirects to it.
    """

    items: tuple[Item, ...]
    at: Location


class PlainCommand(Node):
    """A command line that is known to be plain, and that `plain.spelled_out` makes when needed."""

    at: Location


class Assignment(Node):
    name: Word
    operator: str
    value: Values
    at: Location


class Condition(Node):
    """`test` is a command for `if`, `elif` and `while`, a value for `ifn` and `ife`, or None."""

    keyword: str
    test: CommandLine | Values | None
    at: Location

    @property
    def negated(self) -> bool:
        return self.keyword.endswith("!")


class Loop(Node):
    """`for variable [attributes]: values`"""

    variable: Word
    attributes: tuple[Attribute, ...]
    values: Values
    at: Location


class StreamLoop(Node):
    """A command line in which a command is the word `for`."""

    command: CommandLine
    at: Location


class Keyword(Node):
    """A line that is just `break`, `continue`, `end` or braces."""

    text: str
    at: Location


class Directive(Node):
    """`.include` and its kin in a testscript, without the dot, or `diag` in a recipe.

    Those that take a block have their `body` once the lines are nested.
    """

    name: str
    value: Values
    at: Location
    body: "Body" = ()


class Each(Node):
    """`.each name: values`, or `.each` with names and a here-document of rows."""

    table: Loop | CommandLine
    at: Location


class Malformed(Node):
    """A line whose here-document cannot be parsed, which is an error unless the line is skipped."""

    problem: str
    hints: tuple[str, ...]
    at: Location


class Description(Node):
    """The text after a colon."""

    text: str
    at: Location


_Simple = CommandLine | PlainCommand | Assignment | Keyword | Directive
Head = _Simple | Condition | Loop | StreamLoop | Description | Each | Malformed


class Line(Node):
    """A logical line, here-documents included.

    `sign` is the `+` or `-` before it, and `ending` the semicolon or description after it.
    `end` is its last newline.
    """

    head: Head
    sign: str
    ending: Operator | Description | None
    at: Location
    end: Location


class Branch(Node):
    condition: Condition
    body: "Body"
    end: Location


class If(Node):
    branches: tuple[Branch, ...]
    at: Location


class Repeat(Node):
    """A `for` or `while` loop."""

    head: Loop | StreamLoop | Condition
    body: "Body"
    at: Location


Statement = _Simple | If | Repeat
Body = tuple[Statement, ...]
