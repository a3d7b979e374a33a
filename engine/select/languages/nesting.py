"""The token filter that keeps filters and tag globs from nesting without end."""

from collections.abc import Iterator

from buildscript.source.diagnostics import NESTING_LIMIT, too_deep
from buildscript.source.locations import Location
from buildscript.syntax.parser import Lexer, Token

from ...base.options import UsageError


def within_limit(lexer: Lexer) -> Iterator[Token]:
    """Yield the tokens. A parenthesis is a level, and so is a negation until its operand ends."""
    levels: list[str] = []
    for token in lexer.tokenize():
        if token.type in ("LPAREN", "NOT"):
            levels.append(token.type)
            if len(levels) > NESTING_LIMIT:
                raise nested_too_deep(lexer.at(token))
        else:
            if token.type == "RPAREN" and levels:
                levels.pop()
            while levels and levels[-1] == "NOT":
                levels.pop()
        yield token


def nested_too_deep(at: Location) -> UsageError:
    return UsageError(too_deep(at).message, at)
