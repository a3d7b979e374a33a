"""Rewriting an ECMAScript regex in the syntax that `re` and `regex` read alike.

The flavour is C++11's as libstdc++ has it, and so are the errors: `sed` prints them, and scripts
compare what it prints.
"""

import re
from typing import NamedTuple

from ..source.diagnostics import UserError

# `regex` unrolls counted repeats, so their product needs a bound. This one is libstdc++'s.
SIZE_LIMIT = 100_000
# Both engines compile a regex by recursion, several calls to a level.
DEPTH_LIMIT = 100

_PARENTHESES = "mismatched '(' and ')' in regular expression"
_BRACES = "invalid range in '{}' in regular expression"
_BRACKETS = "unexpected character within '[...]' in regular expression"

_ANY = r"[^\n\r]"
_CONTROLS = {"0": "\0", "b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v"}
_CLASSES = {
    "alnum": "0-9A-Za-z",
    "alpha": "A-Za-z",
    "blank": r" \t",
    "cntrl": r"\x00-\x1f\x7f",
    "digit": "0-9",
    "graph": "!-~",
    "lower": "a-z",
    "print": " -~",
    "punct": r"!-/:-@\[-`{-~",
    "space": r" \t-\r",
    "upper": "A-Z",
    "xdigit": "0-9A-Fa-f",
    "d": "0-9",
    "s": r" \t-\r",
    "w": "0-9A-Z_a-z",
}
# Ranges, because `regex` mishandles a class such as [^\w\W].
_COMPLEMENTS = {
    "D": r"\x00-/:-\U0010ffff",
    "S": r"\x00-\x08\x0e-\x1f!-\U0010ffff",
    "W": r"\x00-/:-@\[-\^`{-\U0010ffff",
}
_COUNTS = re.compile(r"([0-9]+)(,([0-9]*))?")
_DIGITS = re.compile("[0-9]*")
_HEX = re.compile("[0-9A-Fa-f]*")


class _Term(NamedTuple):
    """A piece of the translation. `size` is about how long it is with its repeats unrolled."""

    text: str
    size: int = 1
    repeatable: bool = True
    repeated: bool = False
    depth: int = 0


class _Set(NamedTuple):
    """Characters, written as they are between brackets."""

    members: str


def translate(pattern: str, idot: bool) -> str:
    """Return the regex for use under the ASCII flag, or raise a UserError that gives the reason."""
    reader = _Reader(pattern, idot)
    whole = reader.alternatives()
    if reader.accept(")"):
        raise UserError(_PARENTHESES)
    return whole.text


def _within_limit(depth: int) -> int:
    if depth > DEPTH_LIMIT:
        raise UserError(f"more than {DEPTH_LIMIT} levels of nesting")
    return depth


class _Reader:
    def __init__(self, pattern: str, idot: bool) -> None:
        self.pattern = pattern
        self.idot = idot
        self.position = 0
        self.groups = 0
        self.open_groups = 0
        self.closed_groups: set[int] = set()

    def peek(self) -> str:
        return self.pattern[self.position : self.position + 1]

    def take(self) -> str:
        char = self.peek()
        self.position += len(char)
        return char

    def accept(self, text: str) -> bool:
        if found := self.pattern.startswith(text, self.position):
            self.position += len(text)
        return found

    def scan(self, token: re.Pattern[str], most: int | None = None) -> re.Match[str] | None:
        end = len(self.pattern) if most is None else self.position + most
        if match := token.match(self.pattern, self.position, end):
            self.position = match.end()
        return match

    def alternatives(self) -> _Term:
        terms: list[_Term] = []
        while self.peek() not in ("", ")"):
            if self.peek() not in "*+?{":
                terms.append(self.term())
            elif terms and terms[-1].repeatable:
                terms.append(self.repeat(terms.pop()))
            else:
                raise UserError(_PARENTHESES)
        size = sum(term.size for term in terms) or 1
        depth = max((term.depth for term in terms), default=0)
        return _Term("".join(term.text for term in terms), size, depth=depth)

    def repeat(self, term: _Term) -> _Term:
        quantifier, size = self.take(), term.size
        if quantifier == "{":
            counts = self.scan(_COUNTS)
            if counts and not self.peek():
                raise UserError("mismatched '{' and '}' in regular expression")
            if not counts or not self.accept("}"):
                raise UserError(_BRACES)
            least, most = float(counts[1]), float(counts[3] or counts[1])
            if least > most:
                raise UserError(_BRACES)
            if most > SIZE_LIMIT or (least > 1 and size * least > SIZE_LIMIT):
                raise UserError(f"counted repeats make it longer than {SIZE_LIMIT} characters")
            quantifier, size = "{" + counts[0] + "}", size * max(int(least), 1)
        lazy = "?" if self.accept("?") else ""
        # Python would take a second quantifier for an error, or for a possessive one.
        text = f"(?:{term.text})" if term.repeated else term.text
        depth = _within_limit(term.depth + term.repeated)
        return _Term(text + quantifier + lazy, size, repeated=True, depth=depth)

    def term(self) -> _Term:
        match char := self.take():
            case "|" | "^":
                return _Term(char, repeatable=False)
            case "$":
                return _Term(r"\Z", repeatable=False)
            case ".":
                return _Term(r"\." if self.idot else _ANY)
            case "(":
                return self.group()
            case "[":
                return _Term(self.brackets())
            case "\\":
                return self.escaped_term()
        return _Term(re.escape(char))

    def group(self) -> _Term:
        kind, number = "", 0
        if not self.accept("?"):
            number = self.groups = self.groups + 1
        elif (kind := "?" + self.take()) == "?":
            raise UserError(_PARENTHESES)
        elif kind not in ("?:", "?=", "?!"):
            raise UserError("invalid '(?...)' zero-width assertion in regular expression")
        self.open_groups = _within_limit(self.open_groups + 1)
        body = self.alternatives()
        if not self.accept(")"):
            raise UserError(_PARENTHESES)
        self.open_groups -= 1
        self.closed_groups.add(number)
        depth = _within_limit(body.depth + 1)
        return _Term(f"({kind}{body.text})", body.size, repeatable=kind in ("", "?:"), depth=depth)

    def escaped_term(self) -> _Term:
        if self.accept("b"):
            return _Term(r"\b", repeatable=False)
        if self.accept("B"):  # Python's own \B never matches in an empty text.
            return _Term(r"(?!\b)", repeatable=False)
        if self.idot and self.accept("."):
            return _Term(_ANY)
        if "1" <= self.peek() <= "9" and (digits := self.scan(_DIGITS, 9)):
            if (number := int(digits[0])) > self.groups:
                raise UserError("back-reference index exceeds current sub-expression count")
            if number not in self.closed_groups:
                raise UserError("back-reference referred to an opened sub-expression")
            if number > 99:
                raise UserError("back-reference index exceeds 99")
            return _Term(f"(?:\\{number})")
        escaped = self.escape()
        return _Term(f"[{escaped.members}]" if isinstance(escaped, _Set) else re.escape(escaped))

    def escape(self) -> str | _Set:
        """Read what follows a backslash, where that is one character or a class of them."""
        match char := self.take():
            case "":
                raise UserError("invalid escape at end of regular expression")
            case "d" | "s" | "w":
                return _Set(_CLASSES[char])
            case "D" | "S" | "W":
                return _Set(_COMPLEMENTS[char])
            case "c":
                if not (letter := self.take()):
                    raise UserError(r"invalid '\cX' control character in regular expression")
                return chr(ord(letter) % 32) if letter.isascii() and letter.isalpha() else letter
            case "x" | "u":
                width = 2 if char == "x" else 4
                if not (digits := self.scan(_HEX, width)) or len(digits[0]) < width:
                    form = "\\" + char + "N" * width
                    raise UserError(f"invalid '{form}' control character in regular expression")
                return chr(int(digits[0], 16))
        return _CONTROLS.get(char, char)

    def brackets(self) -> str:
        negation = "^" if self.accept("^") else ""
        members = []
        while not self.accept("]"):
            first = self.member()
            if self.pattern.startswith("-]", self.position) or not self.accept("-"):
                members.append(first.members if isinstance(first, _Set) else re.escape(first))
                continue
            if isinstance(first, _Set):
                raise UserError("invalid start of '[x-x]' range in regular expression")
            if not self.peek() or isinstance(last := self.member(), _Set):
                raise UserError("invalid end of '[x-x]' range in regular expression")
            if first > last:
                raise UserError("invalid range in bracket expression")
            members.append(f"{re.escape(first)}-{re.escape(last)}")
        if not members:
            return "(?s:.)" if negation else "(?:(?!))"
        # `regex` reads [: as the start of a named class.
        return f"[{negation}{''.join(members)}]".replace("[:", r"[\:")

    def member(self) -> str | _Set:
        char = self.take()
        if char == "[" and not self.peek():
            raise UserError("incomplete '[[' character class in regular expression")
        if char == "\\" and not self.peek():
            raise UserError("invalid escape in regular expression")
        if not char or (char == "\\" and self.peek() in "B123456789"):
            raise UserError(_BRACKETS)
        if char == "\\":
            return self.escape()
        if char != "[" or self.peek() not in (":", ".", "="):
            return char
        kind = self.take()
        end = self.pattern.find(kind + "]", self.position)
        if end < 0:
            raise UserError("invalid character class in regular expression")
        name, self.position = self.pattern[self.position : end], end + 2
        if kind == ":":
            if name.lower() not in _CLASSES:
                raise UserError("invalid character class")
            return _Set(_CLASSES[name.lower()])
        if len(name) != 1:
            raise UserError("invalid collate element")
        return name if kind == "." else _Set(re.escape(name + name.swapcase()[:1]))
