"""The lexer of words, which the lexers of buildfiles and scripts extend with their lines."""

import re
from collections.abc import Iterator
from typing import Any

from ply.lex import LexToken

from ..source.diagnostics import NESTING_LIMIT, UserError, too_deep
from ..source.locations import Location
from .parser import Lexer, Token, rule
from .tree import NAME_PART, Pair, Text, Variable, Word

_UNQUOTED_ESCAPE = re.compile(r"\\(.)")
_QUOTED_ESCAPE = re.compile(r'\\(?:\n|([$()"\\]))')
_STARTS_NAME = re.compile(rf"\.?{NAME_PART}")
_C_ESCAPES = dict(zip("0abfnrtv'\"?\\", "\0\a\b\f\n\r\t\v'\"?\\", strict=True))

# White space, or a token of any other kind, after one of the first kind ends a word.
_ENDS_PART = frozenset({"TEXT", "VARIABLE", "AT", "RPAREN", "RBRACE", "UNQUOTE", "RSUBSCRIPT"})
_STARTS_PART = frozenset({"TEXT", "VARIABLE", "AT", "LPAREN", "LBRACE", "QUOTE", "LOOKUP", "CALL"})
_CONTINUES_WORD = _STARTS_PART | {"UNQUOTE", "LSUBSCRIPT"}
_WITHIN_VALUE = _ENDS_PART | {"LBRACE", "RBRACKET", "WORD"}


_EVAL_OPERATORS = {"?": "QUESTION", ":": "COLON", ",": "COMMA", "!": "NOT", "||": "OR", "&&": "AND"}


def plain_text(stops: str, unless: str = "") -> str:
    """Return the pattern of unquoted text, which ends at white space, quotes, `$(#` and `stops`.

    `unless` matches a character of `stops` where it is not syntax after all.
    """
    return rf"""(?:[^ \t\n'"\\$(\#{stops}]++|\\[^\n]{unless and "|"}{unless})++"""


class WordLexer(Lexer):
    """Quotes, expansions, attributes and the operators of evaluation contexts.

    The rules of the INITIAL state serve every inclusive state, after that state's own.
    """

    states: tuple[tuple[str, str], ...] = (
        ("string", "exclusive"),
        ("eval", "inclusive"),
        ("attributes", "inclusive"),
        ("subscript", "inclusive"),
        ("value", "inclusive"),
    )
    t_ignore = " \t"
    t_string_ignore = ""

    #: The variables whose name is one character of punctuation, or one digit.
    special_variables = ""

    def tokenize(self, quoted: bool = False) -> Iterator[Token]:
        """Yield the tokens, with WORD_END after each word: a grammar cannot see white space.

        Most words have just one part. Those become one WORD token, which saves the parser work.
        Text that is `quoted` as a whole is not a word, and does not end like one.
        """
        lexer = self.lexer
        self.previous, self.previous_end, self.braces = "QUOTE" if quoted else "", -1, 0
        first: Token = None
        while True:
            token = lexer.token()
            if token is None and quoted:
                return
            glued = False
            if self.previous in _ENDS_PART:
                glued = bool(token) and token.lexpos == self.previous_end
                glued = glued and token.type in _CONTINUES_WORD
                end = self.base + self.previous_end
                if first and not glued:
                    first.type, first.value = "WORD", Word((first.value,), first.value.at, end)
                if first or not glued:
                    yield first or self.made("WORD_END", end, self.previous_end)
                first = None
            if token is None:
                return
            starts_word = not glued and self.previous != "QUOTE"
            self.previous, self.previous_end = token.type, lexer.lexpos
            if starts_word and token.type in ("TEXT", "VARIABLE"):
                first = token
            else:
                yield token

    @staticmethod
    def made(kind: str, value: Any, position: int) -> Token:
        token = LexToken()
        token.type, token.value, token.lexpos = kind, value, position
        return token

    def follows_word(self, t: Token) -> bool:
        """Whether a token touches the word before it."""
        return self.previous in _ENDS_PART and bool(t.lexpos == self.previous_end)

    def starts_value(self) -> bool:
        """Whether a `[` here opens attributes rather than a wildcard."""
        return self.previous not in _WITHIN_VALUE

    def text(self, t: Token, quote: str = "") -> Token:
        """Make a token into literal text."""
        text = t.value
        if not quote and "\\" in text:
            text = _UNQUOTED_ESCAPE.sub(r"\1", text)
        t.type, t.value = "TEXT", Text(text, quote, self.at(t))
        return t

    def enter(self, t: Token, state: str) -> Token:
        if len(self.opened) + self.braces >= NESTING_LIMIT:
            raise too_deep(self.at(t))
        self.opened.append(self.at(t))
        self.lexer.push_state(state)
        return t

    def leave(self, t: Token) -> Token:
        self.opened.pop()
        self.lexer.pop_state()
        return t

    def name_syntax(self, t: Token) -> Token:
        """Make `{`, `}` or `@` into its token."""
        if t.value == "@":
            t.type, t.value = "AT", Pair(self.at(t))
            return t
        t.type = "LBRACE" if t.value == "{" else "RBRACE"
        self.braces += 1 if t.value == "{" else -1
        if len(self.opened) + self.braces > NESTING_LIMIT:
            raise too_deep(self.at(t))
        return t

    def unclosed(self) -> UserError:
        opener = self.opened[-1]
        closer = {"string": '"', "eval": ")"}.get(self.lexer.lexstate, "]")
        return UserError(f"missing the closing {closer}", opener)

    def end_line(self, t: Token) -> Token:
        self.lexer.begin("line")
        return t

    # Everywhere outside of quotes.

    @rule(r"\n")
    def t_NEWLINE(self, t: Token) -> Token:
        if self.opened:
            raise self.unclosed()
        return self.end_line(t)

    @rule(r"\\\n")
    def t_continuation(self, t: Token) -> None:
        if self.lexer.lexpos == self.lexer.lexlen:
            raise UserError("the last line ends in a backslash, but nothing follows", self.at(t))
        if t.lexpos == self.previous_end:
            self.previous_end = self.lexer.lexpos

    @rule(r"\#[^\n]*")
    def t_comment(self, t: Token) -> None:
        if t.value == "#\\":
            end = self.lexer.lexdata.find("#\\\n", self.lexer.lexpos)
            if end < 0:
                raise UserError("missing the #\\ that closes this comment", self.at(t))
            self.lexer.lexpos = end + 2

    @rule(r"'[^']*+'?")
    def t_single_quoted(self, t: Token) -> Token:
        if len(t.value) < 2 or t.value[-1] != "'":
            raise UserError("missing the closing '", self.at(t))
        t.value = t.value[1:-1]
        return self.text(t, "'")

    @rule(r'"(?:[^"\\$(]*+")?')
    def t_QUOTE(self, t: Token) -> Token:
        if t.value == '"':
            return self.enter(t, "string")
        t.value = t.value[1:-1]
        return self.text(t, '"')

    @rule(r"\[")
    def t_LBRACKET(self, t: Token) -> Token:
        in_eval = self.lexer.lexstate in ("eval", "subscript")
        if (
            in_eval
            and self.follows_word(t)
            and self.previous in ("VARIABLE", "RPAREN", "RSUBSCRIPT")
        ):
            t.type = "LSUBSCRIPT"
            return self.enter(t, "subscript")
        return self.enter(t, "attributes") if self.starts_value() else self.text(t)

    # Expansions, in double quotes too.

    @rule(r"\(")
    def t_INITIAL_string_LPAREN(self, t: Token) -> Token:
        return self.enter(t, "eval")

    @rule(rf"\$(?:\.?{NAME_PART}(?:\.{NAME_PART})*\(?|[0-9]+|\\?[\s\S])")
    def t_INITIAL_string_VARIABLE(self, t: Token) -> Token:
        name = t.value[1:]
        if name[0] in self.special_variables:
            if name[:2].isdigit() and len(name) > 1:
                hint = "write ($*[N]) for an element past the ninth"
                raise UserError("a numbered variable has one digit", self.at(t), [hint])
            name = name[0]
            self.lexer.lexpos = t.lexpos + 2
        elif name.endswith("(") and name[0] != "\\":
            t.type, t.value = ("CALL", name[:-1]) if name[:-1] else ("LOOKUP", "$(")
            return self.enter(t, "eval")
        elif name[0] == "\\" and name[1:] in _C_ESCAPES:
            t.value = _C_ESCAPES[name[1:]]
            return self.text(t, '"')
        elif not _STARTS_NAME.match(name):
            hint = "write \\$ or '$' for a dollar sign"
            if name[0].isalnum():
                hint = f"a name that starts with '{name[0]}' goes in parentheses: $(NAME)"
            raise UserError("expected a variable or function name after $", self.at(t), [hint])
        t.value = Variable(name, self.at(t))
        return t

    @rule(r'(?:[^"\\$(]++|\\[\s\S])++')
    def t_string_TEXT(self, t: Token) -> Token:
        t.value = _QUOTED_ESCAPE.sub(r"\1", t.value)
        return self.text(t, '"')

    @rule(r'"')
    def t_string_UNQUOTE(self, t: Token) -> Token:
        return self.leave(t)

    # Between parentheses.

    @rule(r"(?!\[)" + plain_text("){}@?:,!|<>=&", "=(?!=)|&(?!&)"))
    def t_eval_TEXT(self, t: Token) -> Token:
        return self.text(t)

    @rule(r"[=!<>]=|\|\||&&|[<>?:,!]")
    def t_eval_COMPARISON(self, t: Token) -> Token:
        t.type = _EVAL_OPERATORS.get(t.value, t.type)
        return t

    @rule(r"\)")
    def t_eval_RPAREN(self, t: Token) -> Token:
        return self.leave(t)

    # Between square brackets.

    @rule(plain_text(r")\],="))
    def t_attributes_TEXT(self, t: Token) -> Token:
        return self.text(t)

    @rule(r"[,=]")
    def t_attributes_COMMA(self, t: Token) -> Token:
        t.type = "COMMA" if t.value == "," else "EQUALS"
        return t

    @rule(r"(?!\[)" + plain_text(r")\]"))
    def t_subscript_TEXT(self, t: Token) -> Token:
        return self.text(t)

    @rule(r"\]")
    def t_attributes_subscript_RBRACKET(self, t: Token) -> Token:
        t.type = "RSUBSCRIPT" if self.lexer.lexstate == "subscript" else "RBRACKET"
        return self.leave(t)

    # A list of names that runs to the end of the line.

    @rule(r"(?!\[)" + plain_text("){}@"))
    def t_value_TEXT(self, t: Token) -> Token:
        return self.text(t)

    @rule(r"[{}@]")
    def t_value_eval_AT(self, t: Token) -> Token:
        return self.name_syntax(t)

    def t_ANY_error(self, t: Token) -> None:
        if t.value[0] == ")" and self.opened:
            raise self.unclosed()
        raise UserError(f"unexpected '{t.value[0]}'", self.at(t), ["quote it to make it text"])

    def t_ANY_eof(self, t: Token) -> None:
        if self.opened:
            raise self.unclosed()

    def reset(self) -> None:
        self.opened: list[Location] = []
