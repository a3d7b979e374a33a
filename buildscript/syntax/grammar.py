"""The grammar of words, which the grammars of buildfiles and scripts extend with their lines."""

import re
from typing import TypeVar

from ..source.diagnostics import NESTING_LIMIT, UserError, too_deep
from ..source.locations import Location
from .lexer import WordLexer
from .parser import Grammar, Production, Token
from .tree import (
    Attribute,
    Call,
    Eval,
    Expression,
    Group,
    Lookup,
    Not,
    Operation,
    Qualified,
    Quoted,
    Subscript,
    Ternary,
    Values,
    Word,
)

WORD_TOKENS = (
    *("WORD", "WORD_END", "TEXT", "VARIABLE", "LOOKUP", "CALL", "QUOTE", "UNQUOTE", "AT"),
    *("LPAREN", "RPAREN", "LBRACE", "RBRACE", "LBRACKET", "RBRACKET", "LSUBSCRIPT", "RSUBSCRIPT"),
    *("COMMA", "COLON", "EQUALS", "QUESTION", "OR", "AND", "NOT", "COMPARISON", "NEWLINE"),
)

_SPELLINGS = {
    "RBRACE": "'}'",
    "RPAREN": "')'",
    "RBRACKET": "']'",
    "RSUBSCRIPT": "']'",
    "OPEN": "'{' on a line of its own",
    "NEWLINE": "the end of the line",
    "COLON": "':'",
    "WORD": "a word",
}

_CLOSERS = {
    **dict.fromkeys(["LPAREN", "LOOKUP", "CALL"], "RPAREN"),
    "LBRACE": "RBRACE",
    "LBRACKET": "RBRACKET",
    "LSUBSCRIPT": "RSUBSCRIPT",
}

# Tokens that open a level of nesting which the lexer does not see end.
_NESTING = frozenset({"NOT", "QUESTION", "IF", "ELIF", "ELSE", "FOR", "WHILE"})

_Lexer = TypeVar("_Lexer", bound=WordLexer)


class WordGrammar(Grammar[_Lexer]):
    def p_value(self, p: Production) -> None:
        """value : attributes words
        | attributes
        | words
        |
        """
        attributes = p[1] if len(p) > 1 and p.slice[1].type == "attributes" else ()
        words = tuple(p[len(p) - 1]) if p.slice[-1].type == "words" else ()
        if attributes or words:
            p[0] = Values(attributes, words, attributes[0].name.at if attributes else words[0].at)
        else:
            before = next(s for s in reversed(p.stack) if hasattr(s, "lexpos"))
            p[0] = Values((), (), self.lexer.at(before))

    def p_attributes(self, p: Production) -> None:
        """attributes : LBRACKET attribute_list RBRACKET
        | LBRACKET attribute_list COMMA RBRACKET
        | LBRACKET RBRACKET
        """
        p[0] = tuple(p[2]) if len(p) > 3 else ()

    def p_attribute(self, p: Production) -> None:
        """attribute : word
        | word EQUALS
        | word EQUALS words
        """
        p[0] = Attribute(p[1], None if len(p) == 2 else tuple(p[3] if len(p) == 4 else ()))

    def p_first_of_list(self, p: Production) -> None:
        """words : word
        parts : part
        quoted_parts : quoted_part
        attribute_list : attribute
        expressions : ternary
        indexes : index
        """
        p[0] = [p[1]]

    def p_rest_of_list(self, p: Production) -> None:
        """words : words word
        parts : parts part
        quoted_parts : quoted_parts quoted_part
        attribute_list : attribute_list COMMA attribute
        expressions : expressions COMMA ternary
        indexes : indexes index
        """
        p[0] = items = p[1]
        items.append(p.slice[-1].value)

    def p_same(self, p: Production) -> None:
        """word : WORD
        part : quoted_part
        | AT
        quoted_part : TEXT
        | expansion
        expansion : VARIABLE
        operand : value
        """
        p[0] = p[1]

    def p_word(self, p: Production) -> None:
        """word : parts WORD_END"""
        p[0] = Word(tuple(p[1]), p[1][0].at, p[2])

    def p_quoted(self, p: Production) -> None:
        """part : QUOTE quoted_parts UNQUOTE"""
        p[0] = Quoted(tuple(p[2]), self.at(p, 1))

    def p_group(self, p: Production) -> None:
        """part : LBRACE words RBRACE
        | LBRACE RBRACE
        """
        p[0] = Group(tuple(p[2]) if len(p) == 4 else (), self.at(p, 1))

    def p_subscript(self, p: Production) -> None:
        """part : expansion indexes"""
        p[0] = Subscript(p[1], tuple(p[2]), p[1].at)

    def p_index(self, p: Production) -> None:
        """index : LSUBSCRIPT value RSUBSCRIPT"""
        p[0] = p[2]

    def p_eval(self, p: Production) -> None:
        """expansion : LPAREN contents RPAREN"""
        p[0] = Eval(p[2], self.at(p, 1))

    def p_lookup(self, p: Production) -> None:
        """expansion : LOOKUP contents RPAREN"""
        p[0] = Lookup(Eval(p[2], self.at(p, 1)), self.at(p, 1))

    def p_call(self, p: Production) -> None:
        """expansion : CALL contents RPAREN"""
        first, *rest = p[2]
        nothing = not rest and isinstance(first, Values) and not (first.words or first.attributes)
        p[0] = Call(p[1], () if nothing else p[2], self.at(p, 1))

    def p_contents(self, p: Production) -> None:
        """contents : expressions
        | value COLON value
        """
        p[0] = tuple(p[1]) if len(p) == 2 else (Qualified(p[1], p[3], p[1].at),)

    def p_ternary(self, p: Production) -> None:
        """ternary : disjunction
        | disjunction QUESTION ternary COLON ternary
        """
        first = _operation(p[1])
        p[0] = first if len(p) == 2 else Ternary(first, p[3], p[5], self.nested(p, 2))

    def p_operation(self, p: Production) -> None:
        """disjunction : conjunction
        | disjunction OR conjunction
        conjunction : comparison
        | conjunction AND comparison
        comparison : operand
        | comparison COMPARISON operand
        """
        last = p.slice[-1]
        operand = last.value if last.type == "operand" else _operation(last.value)
        p[0] = [] if len(p) == 2 else p[1]
        p[0].append(("" if len(p) == 2 else p[2], operand))

    def p_not(self, p: Production) -> None:
        """operand : NOT operand"""
        p[0] = Not(p[2], self.nested(p, 1))

    def p_attributed_not(self, p: Production) -> None:
        """operand : attributes NOT operand"""
        at = self.nested(p, 2)
        negation = Word((Eval((Not(p[3], at),), at),), at, at.offset + 1)
        p[0] = Values(p[1], (negation,), at)

    def nested(self, p: Production, index: int) -> Location:
        """Return the place of a token that nests, once sure that it does not nest too deep."""
        at = self.at(p, index)
        if len(p.stack) >= NESTING_LIMIT:
            depth = sum(symbol.type in _NESTING for symbol in p.stack)
            if depth >= NESTING_LIMIT:
                raise too_deep(at)
        return at

    def unexpected(self, token: Token | None, at: Location) -> UserError:
        if token is None:
            found = "the end of the file"
        elif token.type == "NEWLINE":
            found = "the end of the line"
        else:
            spelling = re.match(r"\S{0,30}", at.source.text[at.offset : at.offset + 30])
            found = f"'{spelling and spelling[0]}'"
        if token and token.type == "WORD" and self._awaited_closers()[-1:] == ["RBRACKET"]:
            hint = "commas separate attributes, as in [string, null]"
            return UserError(f"expected ',' or ']' instead of {found}", at, [hint])
        # A state that could only reduce lists every token that may follow anywhere.
        expected = self.expected() - set(_CLOSERS.values())
        if closers := self._awaited_closers():
            expected.discard("NEWLINE")
            expected |= self.expected() & {closers[-1]}
        wanted = next((text for kind, text in _SPELLINGS.items() if kind in expected), None)
        if wanted is None:
            return UserError(f"unexpected {found.removeprefix('the ')}", at)
        return UserError(f"expected {wanted} instead of {found}", at)

    def _awaited_closers(self) -> list[str]:
        """Return the tokens that would close the brackets open now, the innermost last."""
        closers: list[str] = []
        for symbol in self.parser.symstack:
            if symbol.type in _CLOSERS:
                closers.append(_CLOSERS[symbol.type])
            elif closers and symbol.type == closers[-1]:
                closers.pop()
        return closers


def _operation(terms: list[tuple[str, Expression]]) -> Expression:
    """Make one node of operands, each with the operator before it."""
    first = terms[0][1]
    if len(terms) == 1:
        return first
    operators, operands = zip(*terms, strict=True)
    return Operation(operands, operators[1:], first.at)
