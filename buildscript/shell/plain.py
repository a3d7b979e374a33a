"""Lexing a plain command, or the plain start of one, in one go.

Most commands are a few bare words, quoted strings and variables, with a simple redirect or two.
Token by token, those would take most of the time that a large script takes to load. The lexer's
ordinary rules give the same nodes, and go on from wherever this stops.
"""

import re
from collections.abc import Callable
from typing import Any

from ..locations import Location, Source
from ..syntax.tree import Text, Variable, Word
from .flavors import Flavor
from .tree import CommandLine, Flow, Item, Line, Operator, Redirect

_ELEMENT = re.compile(
    r"""
    [ \t]*+ () (?: (2?>[=+]?|<) (:?~?) (?=['\w$]) )?
    () (?: ((?:[^\s'"\\$(\#|&<>;:=!] | =(?!=))++) | '([^'\n]*+)' | \$([A-Za-z_]\w*+|\*) )
    (?=[ \t\n;])
    """,
    re.VERBOSE,
)
_LINE_END = re.compile(r"[ \t]*+(;?)[ \t]*+\n")
_STREAMS = {"<": 0, ">": 1, "2": 2}

# A named tuple's own constructor is a Python function, which takes twice as long.
_make: Callable[..., Any] = tuple.__new__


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
            if not takes_modifiers and (modifiers or not flow.takes_operand):
                break
            at = Location(source, base + match.start(1))
            items.append(Redirect(_STREAMS[redirect[0]], flow, modifiers, at))
        start, position = match.start(4), match.end()
        at = _make(Location, (source, base + start))
        if variable:
            part = _make(Variable, (variable, at))
        else:
            part = _make(Text, (bare, "", at) if bare else (quoted, "'", at))
        items.append(_make(Word, ((part,), at, base + position)))
    return items, position


def plain_line(
    items: list[Item], source: Source, base: int, text: str, position: int, flavor: Flavor
) -> Line | None:
    """Return the line that `items` make, if nothing but its end follows them at `position`."""
    match = _LINE_END.match(text, position)
    if match is None or (match[1] and not flavor.has_tests):
        return None
    ending = Operator(";", Location(source, base + match.start(1))) if match[1] else None
    at, end = items[0].at, _make(Location, (source, base + match.end() - 1))
    line: Line = _make(Line, (_make(CommandLine, (tuple(items), at)), "", ending, at, end))
    return line
