"""Tag globs, such as `**::net && !slow`: their grammar, and matching them against a chain."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from buildscript.source.diagnostics import UserError, suggestion
from buildscript.source.locations import Location, Source
from buildscript.syntax.parser import Grammar, Lexer, Parsers, Production, Token, rule

from ...base.options import UsageError
from ...model.cases import Tags
from .automaton import Automaton
from .logic import Formula, Junction, Not, all_of, any_of, atoms, holds, judge
from .nesting import within_limit

EMPTY = "<empty>"
_ANY = Junction(False, ())
_MISTAKEN = {"&": "&&", "|": "||", ":": "::", ",": "||", "and": "&&", "or": "||"}


class Part(NamedTuple):
    """A condition on the tags of consecutive objects. Its atoms are tag names and EMPTY."""

    condition: Formula
    required: bool = True
    repeated: bool = False


_EVERYTHING = Part(_ANY, required=False, repeated=True)


class TagGlob:
    def __init__(self, parts: list[Part]) -> None:
        self.tags = [tag for part in parts for tag in atoms(part.condition) if tag != EMPTY]
        self.is_single = len(parts) == 1 and not parts[0].repeated
        automaton: Automaton[frozenset[str]] = Automaton()
        state = 0
        for part in parts:
            accepts = partial(holds, judge(part.condition, _test_for))
            if part.required:
                state = automaton.one(state, accepts)
            if part.repeated:
                state = automaton.many(state, accepts)
        self._start, self._end = automaton.start(), state
        self._open_ended = parts[-1].repeated and parts[-1].condition is _ANY

    def matches(self, chain: Tags) -> bool:
        return self._end in self._start.after(chain)

    def foresee(self, first: frozenset[str]) -> bool | None:
        """Whether every chain that starts with these tags matches, or none; None if it depends."""
        states = self._start.after([first])
        if self._open_ended and self._end in states:
            return True
        return None if states else False


def _test_for(tag: str) -> Callable[[frozenset[str]], bool]:
    return (lambda tags: not tags) if tag == EMPTY else (lambda tags: tag in tags)


class TagLexer(Lexer):
    t_ignore = " \t\r\n"
    t_TAG = r"[a-zA-Z_][a-zA-Z0-9_.\-]*"
    t_EMPTY = EMPTY
    t_COLONS = "::"
    t_STARS = r"\*\*"
    t_STAR = r"\*"
    t_LBRACKET = r"\["
    t_RBRACKET = r"\]"
    t_LPAREN = r"\("
    t_RPAREN = r"\)"
    t_NOT = "!"
    t_AND = "&&"
    t_OR = r"\|\|"

    @rule(r"<(?!empty>)\w*>?")
    def t_unknown_class(self, token: Token) -> None:
        notes = suggestion(token.value, [EMPTY]) or [f"the only class is {EMPTY}"]
        raise UsageError(f"unknown class '{token.value}'", self.at(token), notes)

    def t_error(self, token: Token) -> None:
        character = token.value[0]
        message = f"unexpected '{character}' in a tag glob"
        raise UsageError(message, self.at(token), _correction(character))


class TagGrammar(Grammar[TagLexer]):
    start = "glob"
    tokens = (
        *("TAG", "EMPTY", "COLONS", "STARS", "STAR", "LBRACKET", "RBRACKET"),
        *("LPAREN", "RPAREN", "NOT", "AND", "OR"),
    )

    def p_glob(self, p: Production) -> None:
        """glob : parts
        |
        """
        p[0] = p[1] if len(p) == 2 else [_EVERYTHING]

    def p_first(self, p: Production) -> None:
        """parts : part
        alternatives : conjunction
        conditions : condition
        """
        p[0] = [p[1]]

    def p_next(self, p: Production) -> None:
        """parts : parts COLONS part
        alternatives : alternatives OR conjunction
        conditions : conditions AND condition
        """
        p[1].append(p[3])
        p[0] = p[1]

    def p_one_object(self, p: Production) -> None:
        """part : expression"""
        p[0] = Part(p[1])

    def p_many_objects(self, p: Production) -> None:
        """part : LBRACKET expression RBRACKET
        | LBRACKET expression RBRACKET STAR
        """
        p[0] = Part(p[2], required=len(p) == 4, repeated=True)

    def p_wildcard(self, p: Production) -> None:
        """part : STAR
        | STARS
        """
        p[0] = Part(_ANY) if p[1] == "*" else _EVERYTHING

    def p_expression(self, p: Production) -> None:
        """expression : alternatives"""
        p[0] = any_of(p[1])

    def p_conjunction(self, p: Production) -> None:
        """conjunction : conditions"""
        p[0] = all_of(p[1])

    def p_negation(self, p: Production) -> None:
        """condition : NOT condition"""
        p[0] = Not(p[2])

    def p_condition(self, p: Production) -> None:
        """condition : TAG
        | EMPTY
        | LPAREN expression RPAREN
        """
        p[0] = p[1] if len(p) == 2 else p[2]

    def unexpected(self, token: Token | None, at: Location) -> UserError:
        found = f"'{token.value}'" if token else "the end of the tag glob"
        opened = [s for s in self.parser.symstack if s.type in ("LPAREN", "LBRACKET", "RBRACKET")]
        if "TAG" in self.expected():
            wanted = "a tag, '[', '*' or '**'" if "STARS" in self.expected() else "a tag"
        elif opened and opened[-1].type != "RBRACKET":
            wanted = "')'" if opened[-1].type == "LPAREN" else "']'"
        else:
            wanted = "'::'"
        notes = _correction(token.value) if token else []
        return UsageError(f"expected {wanted} instead of {found}", at, notes)


def _correction(text: str) -> list[str]:
    return [f"did you mean '{_MISTAKEN[text]}'?"] if text in _MISTAKEN else []


_PARSERS = Parsers(lambda: TagGrammar(TagLexer()))


def parse_tag_glob(source: Source, begin: int = 0, end: int | None = None) -> TagGlob:
    def prepare(grammar: TagGrammar) -> Iterator[Token]:
        grammar.lexer.start(source, "INITIAL", begin, end)
        return within_limit(grammar.lexer)

    return TagGlob(_PARSERS.parse(prepare))
