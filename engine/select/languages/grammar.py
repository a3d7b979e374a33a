"""The grammar of filter expressions, such as `rdeps(libcore) - tag(**::slow)`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from buildscript.source.diagnostics import UserError, suggestion
from buildscript.source.locations import Location, Source
from buildscript.syntax.parser import Grammar, Lexer, Parsers, Production, Token, rule

from ...base.options import UsageError
from ..traits import PLATFORMS
from .logic import Formula, Not, all_of, any_of
from .matchers import CONTAINS, EQUAL, GLOB, Matcher, parse_matcher
from .nesting import within_limit
from .tag_globs import TagGlob, parse_tag_glob

DEFAULT_MATCHERS = {
    "test": CONTAINS,
    **dict.fromkeys(("package", "deps", "rdeps", "binary", "binary_id"), GLOB),
    **dict.fromkeys(("kind", "platform"), EQUAL),
}
PREDICATES = ("all", "none", "tag", *DEFAULT_MATCHERS)

_KEYWORDS = {"and": "AND", "or": "OR", "not": "NOT"}


class Predicate(NamedTuple):
    """An atom of a filter that matches names. The others are TagGlob, True and False."""

    name: str
    matcher: Matcher


class FilterLexer(Lexer):
    """A predicate's name starts a state that takes its parentheses and argument as one token."""

    states = (("matcher", "exclusive"), ("tags", "exclusive"))

    t_ANY_ignore = " \t\r\n"
    t_LPAREN = r"\("
    t_RPAREN = r"\)"
    t_NOT = "!"
    t_AND = "&"
    t_MINUS = "-"
    t_OR = "[|+]"

    @rule(r"&&|\|\|")
    def t_doubled(self, token: Token) -> None:
        hint = f"did you mean '{token.value[0]}'?"
        raise UsageError(f"unknown operator '{token.value}'", self.at(token), [hint])

    @rule(r"\w+")
    def t_PREDICATE(self, token: Token) -> Token:
        word = token.value
        if word in _KEYWORDS:
            token.type = _KEYWORDS[word]
        elif word in PREDICATES:
            self.lexer.begin("tags" if word == "tag" else "matcher")
        else:
            notes = suggestion(word, [*PREDICATES, *_KEYWORDS])
            notes = notes or [f"test({word}) selects tests by name"]
            raise UsageError(f"unknown predicate '{word}'", self.at(token), notes)
        return token

    @rule(r"\(\s*/(?:\\[\s\S]|[^\\/])*+(?P<slash>/?)\s*")
    def t_matcher_regex(self, token: Token) -> Token:
        if not self.lexer.lexmatch["slash"]:
            raise self._unclosed("'/' at the end of the regex")
        return self._argument(token)

    @rule(r"\((?:\\[\s\S]|[^\\)])*+")
    def t_matcher_text(self, token: Token) -> Token:
        return self._argument(token)

    @rule(r"\(")
    def t_tags_glob(self, token: Token) -> Token:
        text, depth = self.lexer.lexdata, 0
        self.lexer.lexpos = len(text)
        for found in re.compile("[()]").finditer(text, token.lexpos):
            if not (depth := depth + (1 if found[0] == "(" else -1)):
                self.lexer.lexpos = found.start()
                break
        return self._argument(token)

    def _argument(self, token: Token) -> Token:
        """Finish a token whose value is the span between the parentheses."""
        end = self.lexer.lexpos
        if not self.lexer.lexdata.startswith(")", end):
            raise self._unclosed("')'")
        token.type, token.value = "ARGUMENT", (token.lexpos + 1, end)
        self.lexer.lexpos += 1
        self.lexer.begin("INITIAL")
        return token

    def _unclosed(self, wanted: str) -> UserError:
        return UsageError(f"expected {wanted}", Location(self.source, self.lexer.lexpos))

    def t_ANY_error(self, token: Token) -> None:
        found = f"'{token.value[0]}'"
        if self.lexer.lexstate == "INITIAL":
            raise UsageError(f"unexpected {found} in a filter", self.at(token))
        raise UsageError(f"expected '(' instead of {found}", self.at(token))


class FilterGrammar(Grammar[FilterLexer]):
    start = "expression"
    tokens = ("PREDICATE", "ARGUMENT", "LPAREN", "RPAREN", "NOT", "AND", "MINUS", "OR")

    def p_expression(self, p: Production) -> None:
        """expression : union"""
        p[0] = any_of(p[1])

    def p_term(self, p: Production) -> None:
        """term : intersection"""
        p[0] = all_of(p[1])

    def p_first(self, p: Production) -> None:
        """union : term
        intersection : set
        """
        p[0] = [p[1]]

    def p_next(self, p: Production) -> None:
        """union : union OR term
        intersection : intersection AND set
        | intersection MINUS set
        """
        p[1].append(Not(p[3]) if p[2] == "-" else p[3])
        p[0] = p[1]

    def p_complement(self, p: Production) -> None:
        """set : NOT set"""
        p[0] = Not(p[2])

    def p_parentheses(self, p: Production) -> None:
        """set : LPAREN expression RPAREN"""
        p[0] = p[2]

    def p_predicate(self, p: Production) -> None:
        """set : PREDICATE ARGUMENT"""
        p[0] = _atom(p[1], self.lexer.source, *p[2])

    def unexpected(self, token: Token | None, at: Location) -> UserError:
        found = f"'{token.value}'" if token else "the end of the filter"
        if "ARGUMENT" in self.expected():
            wanted = "'('"
        elif "PREDICATE" in self.expected():
            wanted = "a predicate"
        else:
            wanted = "an operator" if token else "')'"
        return UsageError(f"expected {wanted} instead of {found}", at)


def _atom(name: str, source: Source, begin: int, end: int) -> Predicate | TagGlob | bool:
    if name == "tag":
        return parse_tag_glob(source, begin, end)
    written = source.text[begin:end].lstrip()
    at = Location(source, end - len(written))
    if name in ("all", "none"):
        if written:
            raise UsageError(f"{name}() takes no argument", at)
        return name == "all"
    matcher = parse_matcher(written, at, DEFAULT_MATCHERS[name])
    if name == "platform" and not any(map(matcher.matches, PLATFORMS)):
        notes = suggestion(matcher.text, PLATFORMS) or ["the platforms are host and target"]
        raise UsageError(f"unknown platform '{matcher.text}'", at, notes)
    return Predicate(name, matcher)


_PARSERS = Parsers(lambda: FilterGrammar(FilterLexer()))


def parse_filter(text: str) -> Formula:
    def prepare(grammar: FilterGrammar) -> Iterator[Token]:
        grammar.lexer.start(Source("<filter>", text), "INITIAL")
        return within_limit(grammar.lexer)

    return _PARSERS.parse(prepare)
