"""The syntax tree of words, expansions and evaluation contexts."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..source.locations import Location
from .node import Node

#: After `$`, a name is these, joined by dots. So in `$major.2`, the `.2` is plain text.
NAME_PART = "[A-Za-z_][A-Za-z0-9_]*+"


class Text(Node):
    """Literal text, with its escapes resolved. `quote` is the quote character, if it had one."""

    text: str
    quote: str
    at: Location


class Variable(Node):
    """`$name`"""

    name: str
    at: Location


class Lookup(Node):
    """`$(name)`, `$(dir/ name)` or `$(target: name)`"""

    name: "Eval"
    at: Location


class Call(Node):
    """`$function(argument, argument)`"""

    name: str
    arguments: tuple["Expression", ...]
    at: Location


class Eval(Node):
    """`(expression)`. Only calls and buildspecs may hold several, separated by commas."""

    expressions: tuple["Expression", ...]
    at: Location


class Subscript(Node):
    """`$name[index][index]`"""

    base: "Expansion"
    indexes: tuple["Values", ...]
    at: Location


class Quoted(Node):
    """A double-quoted string with expansions in it."""

    parts: tuple["Text | Expansion", ...]
    at: Location


class Group(Node):
    """`{word word}`"""

    words: tuple["Word", ...]
    at: Location


class Pair(Node):
    """The `@` between the halves of a pair."""

    at: Location


Expansion = Variable | Lookup | Call | Eval | Subscript
Part = Text | Expansion | Quoted | Group | Pair


class Word(Node):
    """Parts with no white space between them. `end` is the offset just past the last."""

    parts: tuple[Part, ...]
    at: Location
    end: int

    @property
    def literal(self) -> str | None:
        """The text of a word that has neither quotes nor expansions."""
        text = ""
        for part in self.parts:
            if not isinstance(part, Text) or part.quote:
                return None
            text += part.text
        return text


class Attribute(Node):
    """`name` or `name=value`, between square brackets."""

    name: Word
    value: tuple[Word, ...] | None


class Values(Node):
    """`[attributes] word word`, where both may be missing."""

    attributes: tuple[Attribute, ...]
    words: tuple[Word, ...]
    at: Location


class Not(Node):
    operand: "Expression"
    at: Location


class Operation(Node):
    """Operands joined by operators of one precedence, which apply from left to right."""

    operands: tuple["Expression", ...]
    operators: tuple[str, ...]
    at: Location


class Ternary(Node):
    condition: "Expression"
    then: "Expression"
    otherwise: "Expression"
    at: Location


class Qualified(Node):
    """`target: variable`, inside parentheses."""

    target: Values
    variable: Values
    at: Location


Expression = Values | Not | Operation | Ternary | Qualified


def walk(nodes: Iterable[Node]) -> Iterator[Node]:
    """Yield some nodes and every node under them, in source order."""
    pending: list[Any] = [tuple(nodes)]
    while pending:
        current = pending.pop()
        pending += [
            c for c in reversed(current) if isinstance(c, tuple) and type(c) is not Location
        ]
        if type(current) is not tuple:
            yield current
