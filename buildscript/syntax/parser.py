"""The glue between our lexers and grammars and PLY.

A grammar's LALR tables are stored beside its module, so that no start pays for building them.
They carry a digest of the grammar; if it does not match, they are built in memory instead.
"""

import json
import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar, Generic, TypeVar

from ply import lex, yacc

from ..source.diagnostics import UserError
from ..source.digests import digest
from ..source.locations import Location, Source

Token = Any
Production = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])


def rule(pattern: str) -> Callable[[_Function], _Function]:
    """Give a `t_` method of a lexer its regular expression."""

    def decorate(function: _Function) -> _Function:
        function.regex = pattern  # type: ignore[attr-defined]
        return function

    return decorate


class Lexer:
    """A PLY lexer over a stretch of a source. Subclasses add `states` and `t_` rules."""

    tokens = ("TEXT",)  # PLY wants a list, but it is the grammar that checks the kinds.

    def __init__(self) -> None:
        quiet = yacc.NullLogger()
        self.lexer = lex.lex(object=self, optimize=True, lextab=False, reflags=0, errorlog=quiet)

    def start(self, source: Source, state: str, begin: int = 0, end: int | None = None) -> None:
        self.source, self.base = source, begin
        self.lexer.input(source.text[begin:end])
        self.lexer.lexstatestack = []
        self.lexer.begin(state)
        self.reset()

    def reset(self) -> None:
        """Forget the previous input."""

    def tokenize(self) -> Iterator[Token]:
        return iter(self.lexer.token, None)

    def at(self, token: Token) -> Location:
        return Location(self.source, self.base + token.lexpos)


_Lexer = TypeVar("_Lexer", bound=Lexer)
_Grammar = TypeVar("_Grammar", bound="Grammar[Any]")


class Grammar(Generic[_Lexer]):
    """A PLY parser with its lexer. Subclasses add `tokens`, `start` and `p_` rules."""

    tokens: ClassVar[tuple[str, ...]]
    start: ClassVar[str]
    precedence: ClassVar[tuple[tuple[str, ...], ...]] = ()

    def __init__(self, lexer: _Lexer) -> None:
        self.lexer = lexer
        tables = _tables(type(self))
        productions = [yacc.MiniProduction("", *fields, "", 0) for fields in tables["productions"]]
        for production in productions:
            production.callable = production.func and getattr(self, production.func)
        self.parser = yacc.LRParser(
            SimpleNamespace(
                lr_action=dict(enumerate(tables["action"])),
                lr_goto=dict(enumerate(tables["goto"])),
                lr_productions=productions,
            ),
            self.p_error,
        )

    def parse(self, tokens: Iterator[Token] | None = None) -> Any:
        """Parse what the lexer was started on."""
        feed = partial(next, tokens or self.lexer.tokenize(), None)
        return self.parser.parse(lexer=self.lexer, tokenfunc=feed)

    def at(self, p: Production, index: int) -> Location:
        """Return the place of a production's token."""
        return self.lexer.at(p.slice[index])

    def expected(self) -> set[str]:
        """Return the kinds of token that the parser could take now; `$end` is the end."""
        return set(self.parser.action[self.parser.state])

    def unexpected(self, token: Token | None, at: Location) -> UserError:
        """Return the error for a token, or the end of the input, that the grammar rejects."""
        raise NotImplementedError

    def p_error(self, token: Token | None) -> None:
        lexer = self.lexer
        end = Location(lexer.source, lexer.base + lexer.lexer.lexlen)
        raise self.unexpected(token, lexer.at(token) if token else end)


class Parsers(Generic[_Grammar]):
    """Parsers for reuse. Each serves one caller at a time, since parses nest and run in threads."""

    def __init__(self, make: Callable[[], _Grammar]) -> None:
        self._make = make
        self._idle: list[_Grammar] = []

    def parse(self, prepare: Callable[[_Grammar], Iterator[Token] | None]) -> Any:
        """Have `prepare` start a parser's lexer, and maybe return the tokens; then parse."""
        try:
            grammar = self._idle.pop()
        except IndexError:
            grammar = self._make()
        try:
            return grammar.parse(prepare(grammar))
        finally:
            self._idle.append(grammar)


def tables_path(grammar: type[Grammar[Any]]) -> str:
    return f"{os.path.splitext(sys.modules[grammar.__module__].__file__ or '')[0]}.tables.json"


def _rules_digest(grammar: type[Grammar[Any]]) -> str:
    rules = [
        (name, (getattr(grammar, name).__doc__ or "").split())
        for name in dir(grammar)
        if name.startswith("p_")
    ]
    return digest(grammar.start, grammar.precedence, rules)


def build_tables(grammar: type[Grammar[Any]]) -> dict[str, Any]:
    """Have PLY make a grammar's tables. A conflict in the grammar is an error."""
    rules = {name: getattr(grammar, name) for name in dir(grammar) if name.startswith("p_")}
    model = yacc.Grammar(grammar.tokens)
    for level, (associativity, *terminals) in enumerate(grammar.precedence, 1):
        for terminal in terminals:
            model.set_precedence(terminal, associativity, level)
    for name, function in rules.items():
        for _, _, symbol, body in yacc.parse_grammar(function.__doc__ or "", name, 0):
            model.add_production(symbol, body, name)
    model.set_start(grammar.start)
    if undefined := model.undefined_symbols():
        raise yacc.GrammarError(f"undefined symbols: {undefined}")
    table = yacc.LRGeneratedTable(model, "LALR")
    if table.sr_conflicts or table.rr_conflicts:
        raise yacc.GrammarError(f"conflicts: {table.sr_conflicts + table.rr_conflicts}")
    states = range(len(table.lr_action))
    return {
        "digest": _rules_digest(grammar),
        "productions": [[p.name, p.len, p.func] for p in table.lr_productions],
        "action": [dict(sorted(table.lr_action[state].items())) for state in states],
        "goto": [dict(sorted(table.lr_goto[state].items())) for state in states],
    }


def write_tables(grammar: type[Grammar[Any]]) -> None:
    with open(tables_path(grammar), "w", encoding="ascii") as file:
        print(json.dumps(build_tables(grammar), separators=(",", ":")), file=file)


def _tables(grammar: type[Grammar[Any]]) -> dict[str, Any]:
    try:
        with open(tables_path(grammar), "rb") as file:
            tables: dict[str, Any] = json.load(file)
    except (OSError, ValueError):
        return build_tables(grammar)
    # Under `python -OO` the rules are gone with the docstrings, and the tables are all there is.
    if sys.flags.optimize > 1 or tables["digest"] == _rules_digest(grammar):
        return tables
    return build_tables(grammar)
