"""Finding where a script uses what build2 lacks, all of which belongs to syntax 2."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from buildscript.shell.flavors import BLOCK_DIRECTIVES, DOT_COMMANDS, MATCHERS, Flavor
from buildscript.shell.plain import spelled_out
from buildscript.shell.tree import (
    Assignment,
    CommandLine,
    Directive,
    Each,
    Line,
    Operator,
    PlainCommand,
    Redirect,
)
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location, Source
from buildscript.syntax.tree import Call, Word, walk

from .tree import Dialect

SANDBOX = "test.sandbox"

_COMMANDS = frozenset(f".{name}" for name in DOT_COMMANDS)
_SPELLINGS = (
    *_COMMANDS,
    *(f".{name}" for name in (*BLOCK_DIRECTIVES, "each")),
    *(f"~{name}" for name in MATCHERS),
    *("SIG", "env", "free_port", SANDBOX),
)


class NeedsSyntaxTwo(UserError):
    """A script of another dialect uses an addition."""


@lru_cache(maxsize=1)
def mentions_additions(source: Source) -> bool:
    """A quick test that spares most scripts the search through their lines."""
    return any(spelling in source.text for spelling in _SPELLINGS)


def uses_additions(source: Source, lines: Sequence[Line], flavor: Flavor) -> bool:
    return mentions_additions(source) and any(
        any(_additions(line, flavor))
        or (isinstance(line.head, Assignment) and line.head.name.literal == SANDBOX)
        for line in lines
    )


def refuse_additions(line: Line, dialect: Dialect) -> None:
    for spelling, at in _additions(line, dialect.flavor):
        raise NeedsSyntaxTwo(f"'{spelling}' belongs to syntax 2, and this is {dialect}", at)


def commands_of(line: CommandLine) -> Iterator[list[Word]]:
    """Yield the words of each command that are not the operand of anything."""
    words: list[Word] = []
    is_operand = False
    for item in line.items:
        if isinstance(item, Operator) and item.text in ("|", "||", "&&"):
            if words:
                yield words
            words, is_operand = [], False
        elif isinstance(item, Word):
            words += [] if is_operand else [item]
            is_operand = False
        else:
            is_operand = isinstance(item, Operator) or item.flow.takes_operand
    if words:
        yield words


def split_env(words: list[Word]) -> tuple[list[Word], list[Word]]:
    """Return the settings of the `env` that a command starts with, if any, and what it runs."""
    literals = [word.literal for word in words]
    if literals[0] != "env" or "--" not in literals:
        return [], words
    return words[1 : literals.index("--")], words[literals.index("--") + 1 :]


def _additions(line: Line, flavor: Flavor) -> Iterator[tuple[str, Location]]:
    head = line.head
    if isinstance(head, PlainCommand):
        if not head.at.source.text.startswith((".", "env"), head.at.offset):
            return
        head = spelled_out(head, flavor)
    for node in walk([head]):
        if isinstance(node, Each):
            yield ".each", node.at
        elif isinstance(node, Directive) and node.name in BLOCK_DIRECTIVES:
            yield f".{node.name}", node.at
        elif isinstance(node, Redirect) and node.matcher:
            yield f"~{node.matcher}", node.at
        elif isinstance(node, Call) and node.name == "free_port":
            yield "$free_port()", node.at
        elif isinstance(node, CommandLine):
            yield from _in_commands(node)


def _in_commands(line: CommandLine) -> Iterator[tuple[str, Location]]:
    for settings, words in map(split_env, commands_of(line)):
        yield from ((f"env {w.literal}", w.at) for w in settings if w.literal in ("-i", "--tty"))
        yield from ((str(w.literal), w.at) for w in words[:1] if w.literal in _COMMANDS)
    for before, item in zip(line.items, line.items[1:], strict=False):
        is_status = isinstance(before, Operator) and before.text in ("==", "!=")
        if is_status and isinstance(item, Word) and (item.literal or "").startswith("SIG"):
            yield str(item.literal), item.at
