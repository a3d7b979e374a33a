"""The regular expressions of filters, which are Rust's, translated for the `regex` package."""

import re
from collections.abc import Callable
from typing import NamedTuple

import regex

from buildscript.source.diagnostics import NESTING_LIMIT
from buildscript.source.locations import Location

from ...base.options import UsageError
from .nesting import nested_too_deep

#: How long one search may take. Unlike Rust's, this engine backtracks.
PATIENCE_SECONDS = 2
#: The engine writes counted repeats out, so they multiply the size of what they repeat.
_SIZE_LIMIT = 100_000

_ESCAPE = r"""\\(?: [xuU]\{[^}]*\} | x[0-9A-Fa-f]{2} | u[0-9A-Fa-f]{4} | U[0-9A-Fa-f]{8}
                  | [pP](?:\{[^}]*\}|[A-Za-z]) | b\{[a-z-]+\} | . )"""
_TOKEN = re.compile(
    rf"""(?P<escape> {_ESCAPE} )
       | (?P<repeat> (?: [*+?] | \{{ \s* (?P<least>[0-9]{{1,9}}) \s*
                                 (?: , \s* (?P<most>[0-9]{{0,9}}) \s* )? \}} ) \?? )
       | \(\? (?P<flags> [a-zA-Z]* (?:-[a-zA-Z]+)? ) (?P<reach> [:)] )
       | (?P<around> \(\?<?[=!] )
       | (?P<group> \( (?: \?P?<[^\W\d][\w.\[\]]*> | (?!\?) ) )
       | \(\? | . """,
    re.VERBOSE | re.DOTALL,
)
_CLASS_TOKEN = re.compile(
    rf"""(?P<escape> {_ESCAPE} ) | \[: (?P<negated>\^?) (?P<posix>[a-z]+) :\]
       | (?P<open> \[\^? ) (?P<bracket> \]? ) | (?P<operator> && | -- | ~~ ) | . """,
    re.VERBOSE | re.DOTALL,
)

_CONTROLS = {"a": "\a", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v"}
_ANCHORS = {
    "A": r"\A",
    "z": r"\Z",
    "b": r"\b",
    "B": r"\B",
    "<": r"\m",
    ">": r"\M",
    "b{start}": r"\m",
    "b{end}": r"\M",
    "b{start-half}": r"(?<!\w)",
    "b{end-half}": r"(?!\w)",
}
# In Rust these are always ASCII.
_POSIX = {
    "alnum": "0-9A-Za-z",
    "alpha": "A-Za-z",
    "ascii": r"\x00-\x7f",
    "blank": r"\t\x20",
    "cntrl": r"\x00-\x1f\x7f",
    "digit": "0-9",
    "graph": "!-~",
    "lower": "a-z",
    "print": r"\x20-~",
    "punct": r"!-/:-@\[-`{-~",
    "space": r"\t-\r\x20",
    "upper": "A-Z",
    "word": "0-9A-Za-z_",
    "xdigit": "0-9A-Fa-f",
}
_PERL = {"d": "digit", "s": "space", "w": "word"}


class _Piece(NamedTuple):
    text: str
    size: int = 1


class _Group(NamedTuple):
    offset: int
    outer_flags: frozenset[str]
    pieces: list[_Piece]


_BAR = _Piece("|", 0)


def compile_regex(pattern: str, at: Location) -> Callable[[str], bool]:
    """Return a test of whether a part of a name matches. The pattern starts at `at`."""
    try:
        compiled = regex.compile(_Translation(pattern, at).whole(), regex.VERSION1)
    except regex.error as error:
        reason = str(error).partition(" at position ")[0]
        raise UsageError(f"invalid regex: {reason}", at) from None
    except RecursionError:
        raise UsageError("the regex is nested too deeply", at) from None

    def search(name: str) -> bool:
        try:
            return compiled.search(name, timeout=PATIENCE_SECONDS) is not None
        except TimeoutError:
            hint = "avoid repeating what can match the same text in several ways"
            raise UsageError(f"the regex takes too long on '{name}'", at, [hint]) from None

    return search


class _Translation:
    """Flags are applied to each piece here, so that the two dialects need not agree on them."""

    def __init__(self, pattern: str, at: Location) -> None:
        self._pattern, self._at = pattern, at
        self._offset = self._start = 0
        self._flags = frozenset("u")
        self._groups = [_Group(0, self._flags, [])]

    def whole(self) -> str:
        while token := self._next(_TOKEN):
            self._take(token)
        if len(self._groups) > 1:
            self._start = self._groups[-1].offset
            raise self._error("unmatched '('")
        return self._close().text

    def _next(self, tokens: re.Pattern[str]) -> re.Match[str] | None:
        while token := tokens.match(self._pattern, self._offset):
            self._start, self._offset = token.span()
            if "x" not in self._flags or not (token[0].isspace() or token[0] == "#"):
                break
            if token[0] == "#":
                self._offset = self._pattern.find("\n", self._offset) + 1 or len(self._pattern)
        return token

    def _take(self, token: re.Match[str]) -> None:
        pieces = self._groups[-1].pieces
        if token["repeat"]:
            if not pieces or pieces[-1] is _BAR:
                raise self._error(f"nothing to repeat before '{token[0]}'")
            pieces.append(self._repeated(pieces.pop(), token))
        elif token["group"] or token["reach"]:
            if token["reach"] != ")":
                self._groups.append(_Group(self._start, self._flags, []))
                if len(self._groups) > NESTING_LIMIT + 1:
                    raise nested_too_deep(self._here())
            on, _, off = (token["flags"] or "").partition("-")
            if unknown := sorted(set(on + off) - set("imsRUux")):
                raise self._error(f"unknown flag '{unknown[0]}'")
            self._flags = self._flags.union(on).difference(off)
        elif token["around"]:
            raise self._error("look-around is not supported")
        elif token[0] == ")" and len(self._groups) > 1:
            closed = self._close()
            self._groups[-1].pieces.append(closed)
        else:
            pieces.append(_BAR if token[0] == "|" else _Piece(self._atom(token)))

    def _close(self) -> _Piece:
        _, self._flags, pieces = self._groups.pop()
        text = "".join(piece.text for piece in pieces)
        return self._sized(f"(?:{text})", sum(piece.size for piece in pieces))

    def _repeated(self, piece: _Piece, token: re.Match[str]) -> _Piece:
        least = int(token["least"] or 1)
        if token["most"] and int(token["most"]) < least:
            raise self._error(f"the range {token[0]} is backwards")
        # Laziness makes no difference to whether there is a match.
        count = token[0][0] + "".join(token[0][1:].split()).removesuffix("?")
        operand = piece.text if piece.text.endswith(")") else f"(?:{piece.text})"
        return self._sized(operand + count, max(piece.size, 1) * (least + bool(token["least"])))

    def _sized(self, text: str, size: int) -> _Piece:
        if size > _SIZE_LIMIT:
            raise self._error("it is too large")
        return _Piece(text, size)

    def _atom(self, token: re.Match[str]) -> str:
        match token[0]:
            case "^":
                return "(?m:^)" if "m" in self._flags else r"\A"
            case "$":
                return "(?m:$)" if "m" in self._flags else r"\Z"
            case ".":
                return "(?s:.)" if "s" in self._flags else "."
            case ")" | "{" | "(?" | "\\":
                raise self._error(f"unexpected '{token[0]}'")
            case "[":
                text = self._class()
            case escape if token["escape"]:
                text = _ANCHORS.get(escape[1:]) or self._escape(escape[1:])
            case character:
                text = _literal(character)
        return f"(?i-f:{text})" if "i" in self._flags else text

    def _class(self) -> str:
        """Translate a bracketed class, which may nest and use `&&`, `--` and `~~`."""
        self._offset = opening = self._start
        text, depth = "", 0
        while token := self._next(_CLASS_TOKEN):
            if token["open"]:
                depth += 1
                text += token["open"] + _literal("]") * len(token["bracket"])
            elif token["posix"]:
                if token["posix"] not in _POSIX:
                    raise self._error(f"unknown class '{token[0]}'")
                text += f"[{token['negated']}{_POSIX[token['posix']]}]"
            elif token["escape"]:
                text += self._escape(token[0][1:])
            elif token["operator"] or token[0] in "-]":
                text += token[0]
                if token[0] == "]" and not (depth := depth - 1):
                    return text
            else:
                text += _literal(token[0])
        self._start = opening
        raise self._error("unmatched '['")

    def _escape(self, escape: str) -> str:
        letter, argument = escape[0], escape[1:].strip("{}")
        if letter in "xuU" and re.fullmatch("[0-9A-Fa-f]{1,8}", argument):
            if (code := int(argument, 16)) <= 0x10FFFF:
                return _literal(chr(code))
        elif letter in "pP" and re.fullmatch(r"[\w ]+(?:(?:[:=]|!=)[\w .-]+)?", argument):
            letter = letter.swapcase() if "!=" in argument else letter
            return f"\\{letter}{{{argument.replace('!=', '=')}}}"
        elif name := _PERL.get(letter.lower()):
            return (
                f"\\{letter}" if "u" in self._flags else f"[{'^' * letter.isupper()}{_POSIX[name]}]"
            )
        elif letter in _CONTROLS or (letter.isascii() and not letter.isalnum()):
            return _literal(_CONTROLS.get(letter, letter))
        elif letter.isdigit():
            raise self._error("back-references are not supported")
        raise self._error(f"invalid escape '\\{escape}'")

    def _here(self) -> Location:
        return self._at._replace(offset=self._at.offset + self._start)

    def _error(self, reason: str) -> UsageError:
        return UsageError(f"invalid regex: {reason}", self._here())


def _literal(character: str) -> str:
    return character if character.isalnum() else f"\\U{ord(character):08x}"
