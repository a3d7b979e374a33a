"""Telling which recipes are only commands of plain words, `$path($<)` and `$path($>)`."""

import re

from buildscript.shell.tree import Body, CommandLine, Directive
from buildscript.syntax.tree import Call, Values, Variable, Word

from ..model.targets import PlainLines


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


def plain_lines(body: Body, begin: int) -> PlainLines | None:
    """Return the commands of a recipe, if it has no more to it than these and a plain `diag`."""
    lines = []
    for statement in body:
        if isinstance(statement, CommandLine):
            words = tuple(map(_plain_word, statement.items))
            if not all(words) or words[0] in ("depdb", "env"):
                return None
            lines.append((statement.at.offset - begin, words))
        elif not isinstance(statement, Directive) or plain_diag(statement) is None:
            return None
    return tuple(lines)


def _plain_word(word: object) -> str:
    match word:
        case Word(parts=(Call(name="path", arguments=(Values(attributes=(), words=(only,)),)),)):
            return _own_variable(only)
        case Word(literal=str(literal)) if re.fullmatch(r"[\w^+./-]+", literal):
            return literal
    return ""


def _own_variable(word: Word) -> str:
    match word.parts:
        case (Variable(name="<" | ">" as name),):
            return name
    return ""
