"""Lexing a plain command, or the plain start of one, in one go.

Most commands are a few bare words, quoted strings and variables, with a simple redirect or two.
Token by token, those would take most of the time that a large script takes to load. The lexer's
ordinary rules give the same nodes, and go on from wherever this stops.

A testscript's line that is plain to its end is only checked when it is read. Whoever runs it makes
its command, which spreads that work over the cores and keeps a large suite small in memory.
"""

import re
from functools import cache

from ..source.locations import Location, Source
from ..syntax.tree import NAME_PART, Text, Variable, Word
from ..values.context import Context
from ..values.names import Name
from ..values.types import CMDLINE
from .commands import Command, Stream
from .flavors import Flavor
from .relexing import needs_relexing
from .tree import (
    CommandLine,
    Description,
    Head,
    Item,
    Keyword,
    Line,
    Operator,
    PlainCommand,
    Redirect,
)

_BARE = r"""(?:[^\s'"\\$(#|&<>;:=!]|=(?!=))++"""
_STATUS = r"[ \t]++(?P<operator>[=!]=)[ \t]++(?P<status>[0-9]++)(?=[ \t\n;])"
_ENDING = r"[ \t]*+(?:(;)[ \t]*+|(:[^\n]*+))?\n"
_STREAMS = {"<": 0, ">": 1, "2": 2}
#: The type, project, pair and pattern of a name that is only text.
_ONLY_TEXT = Name()[2:]

_status_at = re.compile(_STATUS).match
_next_line_at = re.compile(r"[ \t\n]*+(?=\$\*|[:{}])").match


@cache
def _element(has_tests: bool, draft: bool) -> re.Pattern[str]:
    """Return the pattern of a word, with the redirect that it may be the operand of."""
    spelling = "2?>=?|<" if draft else "2?>[=+]?|<"
    modifiers, star, semicolon = ("(?<=>):?~?|(?<=<):|", r"|\*", ";") if has_tests else ("", "", "")
    operand = r"(?=['\w$])(?!(?<=~)[a-z])"  # A word after ~ may be a matcher.
    redirect = rf"(?P<redirect>{spelling})(?P<modifiers>{modifiers}){operand}"
    word = rf"(?P<bare>{_BARE})|'(?P<quoted>[^'\n]*+)'|\$(?P<variable>{NAME_PART}{star})"
    return re.compile(rf"[ \t]*+(?:{redirect})?(?P<word>{word})(?=[ \t\n{semicolon}])")


@cache
def _line(draft: bool) -> re.Pattern[str]:
    command = f"(?:{_element(True, draft).pattern})+(?:{_STATUS})?"
    command = re.sub(r"\?P<\w+>", "?:", command)
    return re.compile(rf"(\{{\{{?|\}}\}}?)\n|(:[^\n]*+)\n|(?![{{}}]){command}{_ENDING}")


def plain_lines(source: Source, base: int, text: str, position: int, flavor: Flavor) -> list[Line]:
    """Return the lines from `position` on that are all plain. `text` is at `base` in `source`.

    Those are commands, descriptions and lone braces. A command after the first starts with `$*`.
    """
    lines: list[Line] = []
    line_at = _line(flavor.draft).match
    while flavor.has_tests and (match := line_at(text, position)):
        brace, description, semicolon, trailing = match.groups()
        at = Location(source, base + position)
        head: Head = PlainCommand(at)
        ending: Operator | Description | None = None
        if brace or description:
            head = Keyword(brace, at) if brace else Description(description[1:], at)
        elif match.lastindex:
            after = Location(source, base + match.start(match.lastindex))
            ending = Operator(";", after) if semicolon else Description(trailing[1:], after)
        lines.append(Line(head, "", ending, at, Location(source, base + match.end() - 1)))
        if not (following := _next_line_at(text, match.end())):
            break
        position = following.end()
    return lines


def spelled_out(command: PlainCommand, flavor: Flavor) -> CommandLine:
    source, start = command.at
    items, end = plain_elements(source, 0, source.text, start, flavor)
    if source.text[end] in " \t":
        items += _status(source, end)
    return CommandLine(tuple(items), command.at)


def assembled(line: PlainCommand, context: Context, flavor: Flavor) -> Command | None:
    """Return what `assemble` would, without the tree. Leave to it, with None, all that is rare."""
    source, position = line.at
    text, element = source.text, _element(True, flavor.draft).match
    command = Command(line.at)
    arguments = command.arguments
    while match := element(text, position):
        redirect, _, _, bare, quoted, variable = match.groups()
        position = match.end()
        if redirect:
            syntax, operand = _redirect(source, 0, match, flavor), _word(source, 0, match)
            if not (bare or quoted) or command.streams[syntax.stream]:
                return None
            command.streams[syntax.stream] = Stream(syntax, bare or quoted, operand)
        elif not variable:
            arguments.append(bare or quoted)
        elif value := context.lookup(variable):
            for name in value.names:
                piece = name.directory + name.value
                if name[2:] != _ONLY_TEXT or (value.type is CMDLINE and needs_relexing(piece)):
                    return None
                arguments.append(piece)
    if text[position] in " \t" and (match := _status_at(text, position)):
        command.status = match["operator"], int(match["status"][:4])
        if len(match["status"]) > 3 or command.status[1] > 255:
            return None
    return command if arguments and arguments[0] != "env" else None


def _status(source: Source, position: int) -> tuple[Item, ...]:
    if (match := _status_at(source.text, position)) is None:
        return ()
    at = Location(source, match.start("status"))
    word = Word((Text(match["status"], "", at),), at, match.end())
    return Operator(match["operator"], Location(source, match.start("operator"))), word


def plain_elements(
    source: Source, base: int, text: str, position: int, flavor: Flavor
) -> tuple[list[Item], int]:
    """Return the plain elements from `position` on, and their end."""
    items: list[Item] = []
    element = _element(flavor.has_tests, flavor.draft)
    while match := element.match(text, position):
        if match["redirect"]:
            items.append(_redirect(source, base, match, flavor))
        items.append(_word(source, base, match))
        position = match.end()
    return items, position


def _redirect(source: Source, base: int, element: re.Match[str], flavor: Flavor) -> Redirect:
    spelling, modifiers = element.group("redirect", "modifiers")
    at = Location(source, base + element.start("redirect"))
    flow = flavor.redirects[spelling.removeprefix("2")]
    return Redirect(_STREAMS[spelling[0]], flow, modifiers, at)


def _word(source: Source, base: int, element: re.Match[str]) -> Word:
    bare, quoted, variable = element.group("bare", "quoted", "variable")
    at = Location(source, base + element.start("word"))
    part = Variable(variable, at) if variable else Text(bare or quoted, "" if bare else "'", at)
    return Word((part,), at, base + element.end())
