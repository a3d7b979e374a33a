"""JSON data, and its text in three dialects: JSON, JSON5 and JSON5E.

The reader is our own because no Python library reads JSON5E. Numbers are 64-bit integers.
"""

import json
import re
from enum import IntEnum
from typing import Any, Literal, NamedTuple

from ..source.diagnostics import NESTING_LIMIT, UserError
from ..source.locations import Location, Source

Dialect = Literal["json", "json5", "json5e"]


class Kind(IntEnum):
    """The kinds of JSON data, in the order that they compare."""

    NULL = 0
    BOOLEAN = 1
    NUMBER = 2
    STRING = 3
    ARRAY = 4
    OBJECT = 5

    def __str__(self) -> str:
        return self.name.lower()


class Json(NamedTuple):
    """An array's content is a tuple of Json, and an object's a tuple of (name, Json)."""

    kind: Kind
    content: Any = None
    hexadecimal: bool = False


JSON_NULL = Json(Kind.NULL)

_CONSTANTS = {
    "null": JSON_NULL,
    "true": Json(Kind.BOOLEAN, True),
    "false": Json(Kind.BOOLEAN, False),
}
_SPACE = {
    "json": r"[ \t\r\n]*",
    "json5": r"(?:[\s\ufeff]|//.*|/\*(?s:.*?)\*/)*+",
    "json5e": r"(?:[\s\ufeff]|(?://|#).*|/\*(?s:.*?)\*/)*+",
}
_NAME = {"json5": r"(?!\d)[\w$]+", "json5e": r"(?!\d)[\w$][\w$.-]*"}
_STRICT_STRING = r'"(?:[^"\\\x00-\x1f]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*+"'
_ESCAPE = r"\\(?:u[0-9a-fA-F]{4}|x[0-9a-fA-F]{2}|\r\n|[^ux1-9])"
_LOOSE_STRING = "|".join(rf"{q}(?:[^{q}\\\r\n]|{_ESCAPE})*+{q}" for q in "\"'")
_ESCAPED = dict(zip("bfnrtv0", "\b\f\n\r\t\v\0", strict=True)) | dict.fromkeys(
    ("\n", "\r", "\r\n", "\u2028", "\u2029"), ""
)


def literal(word: str) -> Json | None:
    """Return the constant or integer that a word spells, if any."""
    if not (match := re.fullmatch(r"[-+]?(?:(0[xX][0-9a-fA-F]+)|[0-9]+)", word)):
        return _CONSTANTS.get(word)
    if len(word) > 1000 or not -(2**63) <= (number := int(word, 16 if match[1] else 10)) < 2**64:
        raise UserError(f"the JSON number {word} does not fit in 64 bits")
    return Json(Kind.NUMBER, number, hexadecimal=bool(match[1]))


def parse(text: str, dialect: Dialect, path: str = "", *, braces: bool = False) -> Json:
    """Read one value. Unless it needs `braces`, a JSON5E object at the top may go without.

    If the text is that of the file at `path`, an error points into the file.
    """
    reader = _Reader(text, dialect, path)
    if dialect == "json5e" and not braces and _Reader(text, dialect, path).at_bare_object():
        return reader.members("", 0)
    value = reader.value(0)
    if not reader.take(""):
        raise reader.error("expected the end of the text")
    return value


def serialize(value: Json, indentation: int = 0) -> str:
    """Return JSON text, which is on one line if the indentation is 0."""
    separators = (",", ": " if indentation else ":")
    text = json.dumps(
        _plain(value), ensure_ascii=False, indent=indentation or None, separators=separators
    )
    return re.sub(r"\\(?:u(\w{4})|.)", lambda m: f"\\u{m[1].upper()}" if m[1] else m[0], text)


def _plain(value: Json) -> Any:
    if value.kind is Kind.ARRAY:
        return list(map(_plain, value.content))
    if value.kind is Kind.OBJECT:
        return {name: _plain(member) for name, member in value.content}
    return value.content


class _Reader:
    """A position in the text, which is always past white space and comments."""

    def __init__(self, text: str, dialect: Dialect, path: str) -> None:
        self.text = text
        self.dialect = dialect
        self.path = path
        self.space = re.compile(_SPACE[dialect])
        self._advance(0)

    def at_bare_object(self) -> bool:
        return self.take("") or (self._name() is not None and self.take(":"))

    def value(self, depth: int) -> Json:
        if depth > NESTING_LIMIT:
            raise self.error(f"more than {NESTING_LIMIT} levels of nesting")
        if self.take("{"):
            return self.members("}", depth)
        if self.take("["):
            elements: list[Json] = []
            while self._continues("]", first=not elements):
                elements.append(self.value(depth + 1))
            return Json(Kind.ARRAY, tuple(elements))
        if (string := self._string()) is not None:
            return Json(Kind.STRING, string)

        start, word = self.position, self._match(r"[\w.+-]+") or ""
        strict = self.dialect == "json"
        valid = r"[a-z]+|-?(?:0|[1-9]\d*)" + ("" if strict else r"|\+[1-9]\d*|[-+]?0(?:[xX]\w+)?")
        if re.fullmatch(valid, word) and (value := literal(word)):
            return value
        if re.fullmatch(r"[-+]?(?:\d*\.\d*|\d+(?=[eE]))(?:[eE][-+]?\d+)?", word):
            raise self.error(f"only integers are supported, and {word} is not one", start)
        raise self.error("expected a value", start)

    def members(self, closer: str, depth: int) -> Json:
        members: dict[str, Json] = {}
        while self._continues(closer, first=not members):
            start = self.position
            if (name := self._name()) is None:
                raise self.error("expected the name of a member")
            if name in members:
                raise self.error(f"duplicate member '{name}'", start)
            if not self.take(":"):
                raise self.error("expected ':'")
            members[name] = self.value(depth + 1)
        return Json(Kind.OBJECT, tuple(members.items()))

    def take(self, token: str) -> bool:
        """Step over a token if it is next. The empty token is the end of the text."""
        if found := self.text[self.position : self.position + 1] == token:
            self._advance(self.position + len(token))
        return found

    def error(self, message: str, position: int | None = None) -> UserError:
        at = Location(Source(self.path, self.text), self.position if position is None else position)
        if self.path:
            return UserError(message, at)
        return UserError(f"{message} at line {at.line}, column {at.column} of JSON text")

    def _continues(self, closer: str, first: bool) -> bool:
        """Step over a separator or the closer, and tell whether an element follows."""
        if self.take(closer):
            return False
        if first:
            return True
        if self.take(","):
            return self.dialect == "json" or not self.take(closer)
        if self.dialect == "json5e" and self.on_new_line:
            return True
        raise self.error(f"expected ',' or '{closer}'" if closer else "expected ',' or a new line")

    def _name(self) -> str | None:
        name = self._string()
        return self._match(_NAME[self.dialect]) if name is None and self.dialect in _NAME else name

    def _string(self) -> str | None:
        strict = self.dialect == "json"
        if not self.text.startswith('"' if strict else ('"', "'"), self.position):
            return None
        start = self.position
        if (token := self._match(_STRICT_STRING if strict else _LOOSE_STRING)) is None:
            raise self.error("unterminated string or invalid escape sequence")
        units = re.sub(_ESCAPE, _unescape, token[1:-1]).encode("utf-16-le", "surrogatepass")
        try:
            return units.decode("utf-16-le")
        except UnicodeDecodeError:
            raise self.error("invalid Unicode in the string", start) from None

    def _match(self, pattern: str) -> str | None:
        if match := re.compile(pattern).match(self.text, self.position):
            self._advance(match.end())
        return match[0] if match else None

    def _advance(self, position: int) -> None:
        space = self.space.match(self.text, position)
        assert space
        self.position, self.on_new_line = space.end(), "\n" in space[0]


def _unescape(match: re.Match[str]) -> str:
    code = match[0][1:]
    return chr(int(code[1:], 16)) if code[0] in "ux" else _ESCAPED.get(code, code)
