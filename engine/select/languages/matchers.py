"""The name matchers of filters: `=equal`, `~contains`, `#glob` and `/regex/`."""

import re
from collections.abc import Callable
from typing import NamedTuple

from buildscript.source.locations import Location

from ...base.options import UsageError
from .globs import compile_glob

EQUAL, CONTAINS, GLOB, REGEX = "=", "~", "#", "/"

_CHARACTER = re.compile(r"\\u\{([0-9A-Fa-f]{1,6})\}|\\.?|.", re.DOTALL)
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "\\": "\\", "/": "/", ")": ")", ",": ","}


class Matcher(NamedTuple):
    """`text` is the pattern with its escapes resolved, and `at` where the matcher starts."""

    kind: str
    text: str
    at: Location
    matches: Callable[[str], bool]


def parse_matcher(written: str, at: Location, default: str) -> Matcher:
    """Parse a predicate's argument, which is at `at` and starts with no space."""
    if written.startswith(REGEX):
        from .rust_regexes import compile_regex

        pattern = written.rstrip()[1:-1]
        return Matcher(REGEX, pattern, at, compile_regex(pattern, _after(at, 1)))
    if written.startswith((EQUAL, CONTAINS, GLOB)):
        kind, (text, places) = written[0], _unescape(written[1:], _after(at, 1))
    else:
        kind, (text, places) = default, _unescape(written.rstrip(), at)
    if not text:
        raise UsageError("expected a name to match", _after(at, len(written)))
    _refuse_commas(kind, text, places)
    if kind == GLOB:
        return Matcher(kind, text, at, compile_glob(text, places.__getitem__))
    return plain_matcher(kind, text, at)


def plain_matcher(kind: str, text: str, at: Location) -> Matcher:
    return Matcher(kind, text, at, text.__eq__ if kind == EQUAL else lambda name: text in name)


def _unescape(written: str, at: Location) -> tuple[str, list[Location]]:
    """Return the text, and where each of its characters was written."""
    characters, places = [], []
    for found in _CHARACTER.finditer(written):
        character, place = found[0], _after(at, found.start())
        if found[1]:
            if (code := int(found[1], 16)) > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
                raise UsageError(f"'{character}' is not a Unicode character", place)
            character = chr(code)
        elif character.startswith("\\"):
            if character[1:] not in _ESCAPES:
                hint = r"the escapes are \n \r \t \\ \/ \) \, and \u{HEX}"
                raise UsageError(f"invalid escape '{character}'", place, [hint])
            character = _ESCAPES[character[1:]]
        characters.append(character)
        places.append(place)
    return "".join(characters), places


def _refuse_commas(kind: str, text: str, places: list[Location]) -> None:
    """A bare comma looks like a second argument, but for one between a glob's braces."""
    depth = 0
    for character, place in zip(text, places, strict=True):
        if kind == GLOB:
            depth += (character == "{") - (character == "}")
        if depth <= 0 and place.source.text[place.offset] == ",":
            hint = r"there is only one argument; write \, for a comma"
            raise UsageError("unexpected ','", place, [hint])


def _after(at: Location, count: int) -> Location:
    return Location(at.source, at.offset + count)
