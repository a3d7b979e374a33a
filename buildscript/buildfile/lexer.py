"""The lexer of buildfiles: it tells the kinds of line apart and picks the state for each."""

import re
from functools import cache
from sys import intern

from ..source.diagnostics import NESTING_LIMIT, UserError, too_deep
from ..source.locations import Location
from ..syntax.lexer import WordLexer, plain_text
from ..syntax.parser import Token, rule
from ..syntax.tree import Group, Text, Word
from ..values.names import Name, name_of
from .tree import Link, PlainName, Script

_DIRECTIVES = (
    "assert assert! break config.environment continue dump export fail include info print run "
    "source text update using using? warn"
)

#: Each keyword's token, and the state for the rest of its line.
KEYWORDS = {
    **dict.fromkeys(_DIRECTIVES.split(), ("DIRECTIVE", "value")),
    **dict.fromkeys(["if", "if!", "ifn", "ifn!", "ife", "ife!"], ("IF", "value")),
    **dict.fromkeys(["elif", "elif!", "elifn", "elifn!", "elife", "elife!"], ("ELIF", "value")),
    **dict.fromkeys(["while", "while!"], ("WHILE", "value")),
    **dict.fromkeys(["import", "import?", "import!", "config", "define"], ("DEFINITION", "names")),
    "else": ("ELSE", "value"),
    "for": ("FOR", "names"),
    "switch": ("SWITCH", "cases"),
    "case": ("CASE", "cases"),
    "default": ("DEFAULT", "value"),
    "recipe": ("RECIPE_FILE", "value"),
}

_REST_IS_BLANK = r"(?=[ \t]*[\n\#])"

_PLAIN_WORD = r"[\w./-]++(?:\{[\w./-]++(?<!/)\})?+"
_PLAIN_LINK = rf"{_PLAIN_WORD}(?:[ \t]++{_PLAIN_WORD})*+[ \t]*+"
_plain_chain = re.compile(rf"{_PLAIN_LINK}(?::[ \t]*+{_PLAIN_LINK})++\n").match
_plain_pieces = re.compile(r"([\w./-]++)(?:\{([^}]++)\})?|[:\n]").finditer


class BuildfileLexer(WordLexer):
    states = (
        *WordLexer.states,
        ("line", "inclusive"),
        ("names", "inclusive"),
        ("cases", "inclusive"),
    )

    def reset(self) -> None:
        super().reset()
        self.blocks: list[Location] = []
        self.keyword = ""

    def starts_value(self) -> bool:
        return super().starts_value() or (self.keyword == "for" and self.lexer.lexstate == "names")

    # At the start of a line. Comments are left to the shared rules.

    @rule(r"\n[ \t\n]*")
    def t_line_blank(self, t: Token) -> None:
        pass

    @rule(r"\{\{+(?=[ \t\n\#])[^\n\#{}]*(?:\#[^\n]*)?\n")
    def t_line_RECIPE(self, t: Token) -> Token:
        opening = t.value.partition("#")[0]
        language = opening.lstrip("{")
        closing = "}" * (len(opening) - len(language))
        lexer = self.lexer
        end = _line_of(closing).search(lexer.lexdata, lexer.lexpos)
        if end is None:
            at = Location(self.source, self.base + lexer.lexlen)
            error = UserError(f"expected '{closing}' instead of the end of the file", at)
            raise error.note("the recipe starts here", self.at(t))
        t.value = Script(language.strip(), lexer.lexpos, end.start(), None, self.at(t))
        lexer.lexpos = end.end()
        return t

    @rule(r"[{}]" + _REST_IS_BLANK)
    def t_line_OPEN(self, t: Token) -> Token:
        if t.value == "{":
            self.blocks.append(self.at(t))
            if len(self.blocks) > NESTING_LIMIT:
                raise too_deep(self.at(t))
        elif not self.blocks:
            raise UserError("this '}' closes no block", self.at(t))
        else:
            self.blocks.pop()
            t.type = "CLOSE"
        return t

    @rule(r"%")
    def t_line_PERCENT(self, t: Token) -> Token:
        self.lexer.begin("value")
        return t

    @rule(r"[a-z.]++[!?]?+(?:(?<=!)|(?=[\n(\#]|[ \t]++(?![+?]?=)))|(?!\\\n)(?=[^\#])")
    def t_line_keyword(self, t: Token) -> Token | None:
        if t.value not in KEYWORDS:
            self.keyword = ""
            if line := _plain_chain(self.lexer.lexdata, t.lexpos):
                return self._chain(t, line.end())
            self.lexer.lexpos = t.lexpos
            self.lexer.begin("names")
            return None
        self.keyword = t.value
        t.type, state = KEYWORDS[t.value]
        self.lexer.begin(state)
        return t

    def _chain(self, t: Token, end: int) -> Token:
        """Take a whole line of plain names and colons, as most lines of a large buildfile are."""
        links: list[Link] = []
        items: list[PlainName] = []
        for piece in _plain_pieces(self.lexer.lexdata, t.lexpos, end):
            before, inner = piece.groups()
            if before is None:
                links.append(Link((), tuple(items), items[0].at))
                items = []
                continue
            if inner is None:
                name = name_of(before)
            else:
                directory, slash, kind = before.rpartition("/")
                name = Name(inner, directory + slash, intern(kind))
            items.append(PlainName(name, Location(self.source, self.base + piece.start())))
        t.type, t.value, self.lexer.lexpos = "PLAIN_CHAIN", links, end
        return t

    # Targets, prerequisites and variable names.

    @rule(r"[\w./-]*+\{[\w./-]++\}(?=[ \t\n:])")
    def t_names_WORD(self, t: Token) -> Token:
        """`type{name}` is most of what a large buildfile holds, so it is taken in one match."""
        before, _, name = t.value[:-1].partition("{")
        if not before or self.follows_word(t):
            t.value = before or "{"
            self.lexer.lexpos = t.lexpos + len(t.value)
            return self.text(t) if before else self.name_syntax(t)
        source, start = at = self.at(t)
        brace, end = start + len(before), start + len(t.value)
        inner = Location(source, brace + 1)
        group = Group((Word((Text(name, "", inner),), inner, end - 1),), Location(source, brace))
        t.value = Word((Text(before, "", at), group), at, end)
        return t

    @rule(r"(?!\[)" + plain_text("){}@:<>=+?", "[+?](?!=)"))
    def t_names_TEXT(self, t: Token) -> Token:
        return self.text(t)

    @rule(r"=\+|[+?]?=")
    def t_names_ASSIGN(self, t: Token) -> Token:
        self.lexer.begin("value")
        return t

    @rule(r"[:<>]")
    def t_names_COLON(self, t: Token) -> Token:
        t.type = {":": "COLON", "<": "LANGLE", ">": "RANGLE"}[t.value]
        if self.keyword == "for":
            self.lexer.begin("value")
        return t

    # The lines of a switch.

    @rule(r"(?!\[)" + plain_text("){}@:,|"))
    def t_cases_TEXT(self, t: Token) -> Token:
        return self.text(t)

    @rule(r"[:,|]")
    def t_cases_COMMA(self, t: Token) -> Token:
        t.type = {":": "COLON", ",": "COMMA", "|": "BAR"}[t.value]
        return t

    @rule(r"[{}@]")
    def t_names_cases_AT(self, t: Token) -> Token:
        return self.name_syntax(t)


@cache
def _line_of(text: str) -> re.Pattern[str]:
    return re.compile(rf"^[ \t]*{text}[ \t]*$", re.M)
