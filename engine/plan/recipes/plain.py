"""Recipes that are only commands of plain words, `$path($<)` and `$path($>)`, as many are.

Unpickling the tree of one and calling its functions would take a third as long as a quick program.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from buildscript.shell.tree import Body, CommandLine, Directive
from buildscript.source.locations import Location
from buildscript.syntax.tree import Call, Text, Values, Variable, Word


class PlainWord(NamedTuple):
    """`text` is literal, or is `<` or `>` for the paths of that variable. Offsets are its own."""

    text: str
    start: int
    end: int


PlainLines = tuple[tuple[PlainWord, ...], ...]


def plain_diag(diag: Directive) -> tuple[str, ...] | None:
    """Return the words of a `diag` line, if each is plain text, `$<` or `$>`."""
    words = []
    for word in diag.value.words:
        if name := _own_variable(word):
            words.append(f"${name}")
        elif re.fullmatch(r"\w[\w+.-]*", text := word.literal or ""):
            words.append(text)
        else:
            return None
    return None if diag.value.attributes else tuple(words)


def plain_lines(body: Body) -> PlainLines | None:
    """Return the commands of a recipe, if it has no more to it than these and a plain `diag`."""
    lines = []
    for statement in body:
        if isinstance(statement, CommandLine):
            words = tuple(filter(None, map(_plain_word, statement.items)))
            if len(words) < len(statement.items) or words[0].text == "depdb":
                return None
            lines.append(words)
        elif not isinstance(statement, Directive) or plain_diag(statement) is None:
            return None
    return tuple(lines)


def spelled_out(lines: PlainLines, start: Location, paths: Mapping[str, Sequence[str]]) -> Body:
    """Return the tree of a copy of a recipe, with the `paths` of `<` and `>` put in."""
    source, base = start

    def words(line: Sequence[PlainWord]) -> Iterator[Word]:
        for text, offset, end in line:
            at, quote = Location(source, base + offset), "'" * (text in paths)
            for each in paths.get(text, (text,)):
                yield Word((Text(each, quote, at),), at, base + end)

    return tuple(
        CommandLine(tuple(words(line)), Location(source, base + line[0].start)) for line in lines
    )


def _plain_word(word: object) -> PlainWord | None:
    match word:
        case Word(parts=(Call(name="path", arguments=(Values(attributes=(), words=(only,)),)),)):
            text = _own_variable(only)
        case Word(literal=str(literal)) if re.fullmatch(r"[\w^+./-]+", literal):
            text = literal
        case _:
            return None
    return PlainWord(text, word.at.offset, word.end) if text else None


def _own_variable(word: Word) -> str:
    match word.parts:
        case (Variable(name="<" | ">" as name),):
            return name
    return ""
