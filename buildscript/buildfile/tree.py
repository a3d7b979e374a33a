"""The syntax tree of a buildfile."""

from ..source.locations import Location
from ..syntax.node import Node
from ..syntax.tree import Attribute, Values, Word
from ..values.names import Name


class AdhocGroup(Node):
    """`<target member member>`"""

    words: tuple[Word, ...]
    at: Location


class PlainName(Node):
    """`text` or `type{text}` in a line that has only such words, and so nothing to evaluate."""

    name: Name
    at: Location


class Link(Node):
    """What stands before, between or after the colons of a line. It may be empty."""

    attributes: tuple[Attribute, ...]
    items: tuple[Word | PlainName | AdhocGroup, ...]
    at: Location


class Assignment(Node):
    """`variable = value`, after the targets and prerequisites that it is specific to, if any.

    The variable may have a directory before it, which names its scope.
    """

    chain: tuple[Link, ...]
    variable: Link
    operator: str
    value: Values
    at: Location


class Script(Node):
    """`{{ ... }}`, or `recipe LANGUAGE FILE` with those words in `file`.

    The script is the text of `at.source` from `begin` to `end`. How to parse it depends on a
    variable, so that is left to the loader. `language` is what follows the opening braces.
    """

    language: str
    begin: int
    end: int
    file: Values | None
    at: Location


class Recipe(Node):
    """`% [attributes] actions`, which is optional, and a script or a choice among scripts."""

    header: Values | None
    script: "Script | If | Switch"
    at: Location


class Declaration(Node):
    """`targets: prerequisites: ...`, with the variable block and the recipes under it.

    A single link is a scope if it has a block, and otherwise just words to expand.
    """

    chain: tuple[Link, ...]
    block: "Body | None"
    recipes: tuple[Recipe, ...]
    at: Location


class Directive(Node):
    """A keyword and its words, such as `print`, `include` or `break`."""

    keyword: str
    value: Values
    at: Location


class Definition(Node):
    """`import`, `config` or `define`: a subject, and maybe an operator and a value."""

    keyword: str
    subject: Link
    operator: str | None
    value: Values | None
    at: Location


class Branch(Node):
    """`keyword` is `if`, `elif!`, `ifn` and so on; for `else`, the condition is None."""

    keyword: str
    condition: Values | None
    body: "Body"
    at: Location


class If(Node):
    branches: tuple[Branch, ...]
    at: Location


class Subject(Node):
    """`value: function arguments`, in a `switch` line."""

    value: Values
    matcher: tuple[Word, ...]


class Case(Node):
    """For each subject, its alternatives; None for `default`. Without a body it shares the next."""

    patterns: tuple[tuple[Values, ...], ...] | None
    body: "Body | None"
    at: Location


class Switch(Node):
    subjects: tuple[Subject, ...]
    cases: tuple[Case, ...]
    at: Location


class For(Node):
    """`for [variable attributes] name [element attributes]: values`"""

    variable: Link
    attributes: tuple[Attribute, ...]
    values: Values
    body: "Body"
    at: Location


class While(Node):
    keyword: str
    condition: Values
    body: "Body"
    at: Location


# A script is a statement only as the whole body of a recipe's `if` or `switch`.
Statement = Assignment | Declaration | Directive | Definition | If | Switch | For | While | Script
Body = tuple[Statement, ...]
