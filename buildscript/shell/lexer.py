"""The lexer of scripts: it tells the kinds of line apart and takes here-documents whole."""

import re

from ..source.diagnostics import UserError
from ..source.locations import Location
from ..syntax.lexer import WordLexer, plain_text
from ..syntax.parser import Token, rule
from .documents import indentation, read_document, read_marker
from .flavors import BLOCK_DIRECTIVES, DOT_COMMANDS, RECIPE, Flavor, Flow
from .plain import plain_elements, plain_lines
from .redirect_syntax import read_redirect
from .tree import Description, Document, Keyword, Operator, Redirect

#: Each keyword's token, and the state for the rest of its line.
KEYWORDS = {
    **dict.fromkeys(["if", "if!", "elif", "elif!", "while"], ("IF_COMMAND", "command")),
    **dict.fromkeys(["ifn", "ifn!", "ife", "ife!"], ("IF_VALUE", "assigned")),
    **dict.fromkeys(["elifn", "elifn!", "elife", "elife!"], ("IF_VALUE", "assigned")),
    **dict.fromkeys(["end", "break", "continue"], ("KEYWORD", "command")),
    "else": ("ELSE", "command"),
}

_OPERATORS = {"|": "PIPE", "||": "LOGICAL", "&&": "LOGICAL", "==": "STATUS", "!=": "STATUS"}
_ASSIGN = r"(?:=\+|\+=|=(?!=))"
_ASSIGNMENT = re.compile(rf"""(?:[^\s'"\\$(#|&<>;:=!+]|\+(?!=))*+[ \t]*{_ASSIGN}""")
_COMPUTED_ASSIGNMENT = re.compile(rf"(?:[\w.$]|\([^()\n]*\))++[ \t]*{_ASSIGN}")
_KEYWORD = re.compile(r"[a-z]++!?+(?:(?<=!)|(?=[\s(#;:]))")
_LOOP_OVER_VALUES = re.compile(r"[ \t]+[^\s:\[<-][^\s:\[<]*+[ \t]*(?:\[[^\]\n]*\][ \t]*)?:")
_DOTTED_COMMAND = re.compile(rf"\.\.?/|\.(?:{'|'.join(DOT_COMMANDS)})(?=[\s;:<])")


class ScriptLexer(WordLexer):
    states = (
        *WordLexer.states,
        ("line", "inclusive"),
        ("command", "inclusive"),
        ("name", "inclusive"),
        ("assigned", "inclusive"),
        ("document", "exclusive"),
    )
    t_document_ignore = ""

    flavor = RECIPE
    #: The indentation of the here-document being read, in the `document` state.
    indent = ""

    def use(self, flavor: Flavor) -> None:
        self.flavor = flavor
        self.special_variables = flavor.special_variables

    def reset(self) -> None:
        super().reset()
        self.waiting: dict[str, Redirect] = {}

    def starts_value(self) -> bool:
        return super().starts_value() or self.lexer.lexstate == "name"

    def end_line(self, t: Token) -> Token:
        """Give the NEWLINE token the line's here-documents, and the place where they end."""
        documents: dict[str, Document] = {}
        for name, redirect in self.waiting.items():
            assert redirect.marker
            start = Location(self.source, self.base + self.lexer.lexpos)
            limit = self.base + self.lexer.lexlen
            documents[name], after = read_document(
                redirect.marker, start, limit, redirect.at, self.flavor.draft
            )
            self.lexer.lexpos = after - self.base
        self.waiting.clear()
        t.value = documents, Location(self.source, self.base + self.lexer.lexpos - 1)
        return super().end_line(t)

    # At the start of a line. Comments are left to the shared rules.

    @rule(r"\n[ \t\n]*")
    def t_line_blank(self, t: Token) -> None:
        pass

    @rule(r"\{\{?|\}\}?")
    def t_line_KEYWORD(self, t: Token) -> Token:
        return self._plain_lines(t) or self._head(t, Keyword(t.value, self.at(t)))

    @rule(r":[^\n]*")
    def t_line_DESCRIPTION(self, t: Token) -> Token | None:
        if not self.flavor.has_tests:
            return self._statement(t)
        return self._plain_lines(t) or self._head(t, Description(t.value[1:], self.at(t)))

    def _head(self, t: Token, head: Keyword | Description) -> Token:
        self.lexer.begin("command")
        t.value = head
        return t

    @rule(r"\.(?:[{}]|[ \t]*+include\b|[a-z]*!?)")
    def t_line_DIRECTIVE(self, t: Token) -> Token | None:
        lexer, name = self.lexer, t.value[1:].lstrip()
        if (
            not self.flavor.has_tests
            or (self.previous == "SIGN" and name not in BLOCK_DIRECTIVES)
            or _DOTTED_COMMAND.match(lexer.lexdata, t.lexpos)
        ):
            return self._statement(t)
        if not name:
            hint = "to run a program whose name starts with a dot, quote the name"
            if lexer.lexdata[lexer.lexpos] in " \t":
                hint = "there is no . as in sh: to read another testscript, write .include FILE"
            raise UserError("expected the name of a directive after '.'", self.at(t), [hint])
        t.value, state = name, "assigned"
        if name == "each":
            t.type = "EACH"
            state = "name" if _LOOP_OVER_VALUES.match(lexer.lexdata, lexer.lexpos) else "command"
        lexer.begin(state)
        return t

    @rule(r"[^\#]")
    def t_line_SIGN(self, t: Token) -> Token | None:
        if t.value in "+-" and self.flavor.has_tests and self.previous != "SIGN":
            return t
        return self._statement(t)

    def _statement(self, t: Token) -> Token | None:
        """Pick the state for an assignment, a flow control line or a command."""
        lexer, text, start = self.lexer, self.lexer.lexdata, t.lexpos
        lexer.lexpos = start
        if self.previous != "SIGN" and (
            _ASSIGNMENT.match(text, start)
            or (self.flavor.draft and _COMPUTED_ASSIGNMENT.match(text, start))
        ):
            lexer.begin("name")
            return None

        word = match[0] if (match := _KEYWORD.match(text, start)) else ""
        if word in KEYWORDS:
            t.type, state = KEYWORDS[word]
        elif word == "for" and _LOOP_OVER_VALUES.match(text, start + 3):
            t.type, state = "FOR", "name"
        elif word == "diag" and not self.flavor.has_tests:
            t.type, state = "DIRECTIVE", "value"
        else:
            return self._command(t, may_be_whole=word != "for")
        lexer.lexpos += len(word)
        lexer.begin(state)
        t.value = Keyword(word, self.at(t)) if t.type == "KEYWORD" else word
        return t

    def _command(self, t: Token, may_be_whole: bool) -> Token | None:
        """Take as much of a command as is plain, which is often its whole line."""
        lexer = self.lexer
        if may_be_whole and self._plain_lines(t):
            return t
        lexer.begin("command")
        place = (self.source, self.base, lexer.lexdata, t.lexpos, self.flavor)
        t.type = "ELEMENTS"
        t.value, lexer.lexpos = plain_elements(*place)
        return t if t.value else None

    def _plain_lines(self, t: Token) -> Token | None:
        """Make one token of the whole lines from `t` on that need no grammar, if there are any."""
        if self.previous == "SIGN":
            return None
        lines = plain_lines(self.source, self.base, self.lexer.lexdata, t.lexpos, self.flavor)
        if not lines:
            return None
        t.type, t.value = "PLAIN_LINES", lines
        self.lexer.lexpos = lines[-1].end.offset - self.base + 1
        return t

    # Commands.

    @rule(r"[012]?[<>]")
    def t_command_REDIRECT(self, t: Token) -> Token:
        text, at = self.lexer.lexdata, self.at(t)
        if self.follows_word(t):
            hint = "put a space before the redirect, or quote the character"
            raise UserError("only 0, 1 or 2 may touch the start of a redirect", at, [hint])
        t.value, position = read_redirect(text, t.lexpos, self.flavor, at)
        if t.value.flow is Flow.DOCUMENT:
            marker, position = read_marker(text, position, "~" in t.value.modifiers, at)
            t.value = t.value._replace(marker=marker)
            first = self.waiting.setdefault(marker.name, t.value)
            if first.marker != marker or set(first.modifiers) != set(t.value.modifiers):
                message = (
                    f"redirects that share the here-document {marker.name} must spell it alike"
                )
                raise UserError(message, at)
        if not t.value.flow.takes_operand:
            t.type = "WHOLE_REDIRECT"
        self.lexer.lexpos = position
        return t

    @rule(plain_text("|&<>;:=!", "[=!](?!=)"))
    def t_command_TEXT(self, t: Token) -> Token:
        return self.text(t)

    @rule(r"\|\|?|&[&?!]?|[=!]=")
    def t_command_CLEANUP(self, t: Token) -> Token:
        t.type, t.value = _OPERATORS.get(t.value, t.type), Operator(t.value, self.at(t))
        return t

    @rule(r":")
    def t_command_DESCRIPTION(self, t: Token) -> Token:
        return self._description(t) if self.flavor.has_tests else self.text(t)

    @rule(r";")
    def t_command_assigned_SEMICOLON(self, t: Token) -> Token:
        if not self.flavor.has_tests:
            return self.text(t)
        if self.flavor.draft and self._rest_of_line().lstrip()[:1] not in ("", "#"):
            return self._description(t)
        t.value = Operator(";", self.at(t))
        return t

    def _rest_of_line(self) -> str:
        text: str = self.lexer.lexdata
        return text[self.lexer.lexpos : text.index("\n", self.lexer.lexpos)]

    def _description(self, t: Token) -> Token:
        rest = self._rest_of_line()
        self.lexer.lexpos += len(rest)
        t.type, t.value = "DESCRIPTION", Description(rest, self.at(t))
        return t

    # The name in an assignment or a loop, and the value after it.

    @rule(plain_text(r"\[:=+", r"\+(?!=)"))
    def t_name_TEXT(self, t: Token) -> Token:
        return self.text(t)

    @rule(r"=\+|\+?=|:")
    def t_name_ASSIGN(self, t: Token) -> Token:
        t.type = "COLON" if t.value == ":" else "ASSIGN"
        self.lexer.begin("assigned")
        return t

    @rule(r"(?!\[)" + plain_text(";"))
    def t_assigned_TEXT(self, t: Token) -> Token:
        return self.text(t)

    # The body of a here-document that expands.

    @rule(r"(?:[^\\$(]++|\\[\s\S])++")
    def t_document_TEXT(self, t: Token) -> Token:
        if "\\" in t.value:
            escapable = r"[\\$()]" if self.flavor.draft else "."
            pattern = rf"\\\n|\\({escapable})|(?=(\n)){indentation(self.indent)}"
            t.value = re.sub(pattern, r"\1\2", t.value)
        else:  # A replacement without groups is several times as quick.
            t.value = re.sub(indentation(self.indent), "\n", t.value)
        return self.text(t, '"')

    @rule(r"\(")
    def t_document_LPAREN(self, t: Token) -> Token:
        return self.t_INITIAL_string_LPAREN(t)

    @rule(WordLexer.t_INITIAL_string_VARIABLE.regex)  # type: ignore[attr-defined]
    def t_document_VARIABLE(self, t: Token) -> Token:
        return self.t_INITIAL_string_VARIABLE(t)
