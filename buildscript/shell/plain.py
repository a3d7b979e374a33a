"""Lexing the plain start of a command in one go.

Most commands are a few bare words, quoted strings and variables, with a simple redirect or two.
Token by token, those would take most of the time that a large script takes to load. The lexer's
ordinary rules give the same nodes, and go on from wherever this stops.
"""

import re

from ..locations import Location, Source
from ..syntax.tree import Text, Variable, Word
from .flavors import Flavor
from .tree import Flow, Item, Redirect

_ELEMENT = re.compile(
    r"""
    [ \t]*+ () (?: (2?>[=+]?|<) (:?~?) (?=['\w$]) )?
    () (?: ((?:[^\s'"\\$(\#|&<>;:=!] | =(?!=))++) | '([^'\n]*+)' | \$([A-Za-z_]\w*+|\*) )
    (?=[ \t\n;])
    """,
    re.VERBOSE,
)


def plain_elements(
    source: Source, base: int, text: str, position: int, flavor: Flavor
) -> tuple[list[Item], int]:
    """Return the elements from `position` on, and their end. `text` is at `base` in `source`."""
    items: list[Item] = []
    while match := _ELEMENT.match(text, position):
        _, redirect, modifiers, _, bare, quoted, variable = match.groups()
        if not flavor.has_tests and (variable == "*" or text[match.end()] == ";"):
            break
        if redirect:
            flow = flavor.redirects[redirect.removeprefix("2")]
            takes_modifiers = flow is Flow.STRING and (redirect != "<" or "~" not in modifiers)
            if not flow.takes_operand or (modifiers and not takes_modifiers):
                break
            stream = {"<": 0, ">": 1, "2": 2}[redirect[0]]
            items.append(Redirect(stream, flow, modifiers, Location(source, base + match.start(1))))
        position = match.end()
        at = Location(source, base + match.start(4))
        part = Variable(variable, at) if variable else Text(bare or quoted, "" if bare else "'", at)
        items.append(Word((part,), at, base + position))
    return items, position
