"""The grammar of script lines.

It stops at lines. What nests in what depends on the dialect and on included files, whose names
are only known once variables are expanded, so `blocks` does that afterwards.
"""

import re
from collections.abc import Iterator
from itertools import chain

from ..source.diagnostics import UserError
from ..source.locations import Location, Source
from ..syntax.grammar import WORD_TOKENS, WordGrammar
from ..syntax.parser import Parsers, Production, Token
from ..syntax.tree import Word
from .flavors import Flavor
from .lexer import ScriptLexer
from .plain import spelled_out
from .tree import (
    Assignment,
    CommandLine,
    Condition,
    Directive,
    Document,
    Each,
    Head,
    Item,
    Line,
    Loop,
    Malformed,
    Operator,
    PlainCommand,
    Redirect,
    StreamLoop,
)

_EXPANDING = re.compile(r"[$(\\]")
EACH_USAGE = "write .each NAME: VALUES, or .each NAME... <<END with a row on each line"


class ScriptGrammar(WordGrammar[ScriptLexer]):
    start = "input"
    tokens = (
        *WORD_TOKENS,
        *("SIGN", "SEMICOLON", "DESCRIPTION", "DIRECTIVE", "KEYWORD", "ASSIGN"),
        *("IF_COMMAND", "IF_VALUE", "ELSE", "FOR", "EACH"),
        *("PIPE", "LOGICAL", "STATUS", "REDIRECT", "WHOLE_REDIRECT", "CLEANUP"),
        *("PLAIN_LINES", "ELEMENTS", "DOCUMENT"),
    )

    def p_input(self, p: Production) -> None:
        """input : lines
        | DOCUMENT quoted_parts
        """
        p[0] = tuple(p[1] if len(p) == 2 else p[2])

    def p_no_lines(self, p: Production) -> None:
        """lines :"""
        p[0] = []

    def p_line(self, p: Production) -> None:
        """lines : lines head NEWLINE
        | lines head SEMICOLON NEWLINE
        | lines head DESCRIPTION NEWLINE
        """
        lines, head, *ending, (documents, end) = [symbol.value for symbol in p.slice[1:]]
        at = head.at
        if documents:
            head = self._complete(head, documents)
        lines.append(Line(head, "", ending[0] if ending else None, at, end))
        p[0] = lines

    def p_plain_lines(self, p: Production) -> None:
        """lines : lines PLAIN_LINES"""
        p[0] = lines = p[1]
        lines += p[2]

    def p_signed_line(self, p: Production) -> None:
        """lines : lines SIGN head NEWLINE
        | lines SIGN head SEMICOLON NEWLINE
        | lines SIGN head DESCRIPTION NEWLINE
        """
        p[0] = lines = p[1]
        documents, end = p.slice[-1].value
        head = self._complete(p[3], documents)
        lines.append(Line(head, p[2], p[4] if len(p) == 6 else None, self.at(p, 2), end))

    def p_whole_head(self, p: Production) -> None:
        """head : KEYWORD
        | DESCRIPTION
        """
        p[0] = p[1]

    def p_directive(self, p: Production) -> None:
        """head : DIRECTIVE value"""
        p[0] = Directive(p[1], p[2], self.at(p, 1))

    def p_assignment(self, p: Production) -> None:
        """head : word ASSIGN value"""
        p[0] = Assignment(p[1], p[2], p[3], p[1].at)

    def p_condition(self, p: Production) -> None:
        """head : IF_COMMAND expression
        | IF_COMMAND
        | IF_VALUE value
        | ELSE
        """
        test = p[2] if len(p) == 3 else None
        if p.slice[-1].type == "expression":
            test = CommandLine(tuple(p[2]), p[2][0].at)
        p[0] = Condition(p[1], test, self.at(p, 1))

    def p_loop(self, p: Production) -> None:
        """head : FOR word COLON value
        | FOR word attributes COLON value
        """
        p[0] = Loop(p[2], p[3] if len(p) == 6 else (), p[len(p) - 1], self.at(p, 1))

    def p_each(self, p: Production) -> None:
        """head : EACH word COLON value
        | EACH elements
        """
        at = self.at(p, 1)
        p[0] = Each(Loop(p[2], (), p[4], at) if len(p) == 5 else CommandLine(tuple(p[2]), at), at)

    def p_command_line(self, p: Production) -> None:
        """head : expression"""
        items = tuple(p[1])
        command = CommandLine(items, items[0].at)
        p[0] = StreamLoop(command, command.at) if _runs_for(items) else command

    def p_command(self, p: Production) -> None:
        """expression : elements
        | elements STATUS word
        """
        p[0] = p[1] if len(p) == 2 else [*p[1], p[2], p[3]]

    def p_joined_commands(self, p: Production) -> None:
        """expression : expression PIPE elements
        | expression PIPE elements STATUS word
        | expression LOGICAL elements
        | expression LOGICAL elements STATUS word
        """
        p[0] = p[1]
        p[0] += [p[2], *p[3], *(symbol.value for symbol in p.slice[4:])]

    def p_plain_elements(self, p: Production) -> None:
        """elements : ELEMENTS"""
        p[0] = p[1]

    def p_first_element(self, p: Production) -> None:
        """elements : word
        | WHOLE_REDIRECT
        | REDIRECT word
        | CLEANUP word
        """
        p[0] = [symbol.value for symbol in p.slice[1:]]

    def p_next_element(self, p: Production) -> None:
        """elements : elements word
        | elements WHOLE_REDIRECT
        | elements REDIRECT word
        | elements CLEANUP word
        """
        p[0] = elements = p[1]
        for symbol in p.slice[2:]:
            elements.append(symbol.value)

    def _complete(self, head: Head, documents: dict[str, Document]) -> Head:
        """Give a line's redirects the here-documents that follow it."""
        if not documents:
            return head
        flavor = self.lexer.flavor
        try:
            parsed = {name: _with_expansions(each, flavor) for name, each in documents.items()}
        except UserError as error:
            if not flavor.draft:
                raise
            hints = tuple(note.message for note in error.notes)
            return Malformed(error.message, hints, error.at or head.at)

        def attach(command: CommandLine) -> CommandLine:
            items = [
                item._replace(document=parsed[item.marker.name])
                if isinstance(item, Redirect) and item.marker
                else item
                for item in command.items
            ]
            return CommandLine(tuple(items), command.at)

        match head:
            case StreamLoop():
                return head._replace(command=attach(head.command))
            case Each(table=CommandLine() as command):
                return head._replace(table=attach(command))
            case Condition(test=CommandLine() as command):
                return head._replace(test=attach(command))
            case _:
                assert isinstance(head, CommandLine), "no other line has redirects"
                return attach(head)

    def unexpected(self, token: Token | None, at: Location) -> UserError:
        before = self.parser.symstack[-1]
        if before.type in ("PIPE", "LOGICAL"):
            return UserError(f"expected a command after {before.value.text}", at)
        if before.type == "STATUS":
            return UserError(f"expected an exit status after {before.value.text}", at)
        if before.type == "CLEANUP":
            return UserError(f"expected a path to clean up after {before.value.text}", at)
        if any(symbol.type == "EACH" for symbol in self.parser.symstack):
            return super().unexpected(token, at).note(EACH_USAGE)
        if before.type == "REDIRECT":
            return UserError("expected an operand after the redirect", at)
        if token is not None and token.type == "ASSIGN":
            return UserError(f"expected one variable name before {token.value}", at)
        if before.type in ("lines", "SIGN", "NEWLINE", "PLAIN_LINES", "$end"):
            return UserError("expected a command", at)
        return super().unexpected(token, at)


_PARSERS = Parsers(lambda: ScriptGrammar(ScriptLexer()))


def parse_lines(
    source: Source, flavor: Flavor, begin: int = 0, end: int | None = None
) -> tuple[Line, ...]:
    """Parse a script: all of `source`, or the whole lines between two offsets."""

    def prepare(grammar: ScriptGrammar) -> None:
        grammar.lexer.use(flavor)
        grammar.lexer.start(source, "line", begin, end)

    lines: tuple[Line, ...] = _PARSERS.parse(prepare)
    return lines


def parse_in_full(source: Source, flavor: Flavor) -> tuple[Line, ...]:
    """Parse a script, with its plain commands spelled out."""
    return tuple(
        line._replace(head=spelled_out(line.head, flavor))
        if isinstance(line.head, PlainCommand)
        else line
        for line in parse_lines(source, flavor)
    )


def _with_expansions(document: Document, flavor: Flavor) -> Document:
    source, begin = document.at
    if not document.expands or not _EXPANDING.search(source.text, begin, document.end):
        return document
    first = source.text[begin : begin + len(document.indent)]

    def prepare(grammar: ScriptGrammar) -> Iterator[Token]:
        lexer = grammar.lexer
        lexer.use(flavor)
        lexer.indent = document.indent
        lexer.start(source, "document", begin + len(first) - len(first.lstrip(" \t")), document.end)
        return chain([lexer.made("DOCUMENT", "", 0)], lexer.tokenize(quoted=True))

    return document._replace(parts=_PARSERS.parse(prepare))


def _runs_for(items: tuple[Item, ...]) -> bool:
    starts_command = True
    for item in items:
        if starts_command and type(item) is Word and item.literal == "for":
            return True
        starts_command = type(item) is Operator and item.text in ("|", "||", "&&")
    return False
