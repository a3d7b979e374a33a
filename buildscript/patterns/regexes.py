"""The regexes of buildfiles and scripts, which are C++11's ECMAScript, run by Python's engines."""

import contextlib
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from ..process.deadlines import Timer
from ..source.diagnostics import UserError
from .regex_syntax import translate

Match = re.Match[str]

_FORMAT_TOKEN = re.compile(r"\$(?:\d\d?|[$&`'])|\\.?|\$|[^$\\]+", re.ASCII | re.DOTALL)
_CONVERSIONS = ("\\u", "\\l", "\\U", "\\L", "\\E")
_LOWER = "abcdefghijklmnopqrstuvwxyz"
_TO_UPPER = str.maketrans(_LOWER, _LOWER.upper())
_TO_LOWER = str.maketrans(_LOWER.upper(), _LOWER)


class Regex:
    """A compiled regex. As in build2, a search finds no empty match unless the text is empty.

    `re` is quick to load and to run, but nothing can stop it. So a match under a deadline goes
    through the `regex` package, and raises Expired when the time is up.
    """

    __slots__ = ("_plain", "_stoppable", "groups")

    def __init__(self, plain: re.Pattern[str]) -> None:
        self._plain = plain
        self._stoppable: Any = None
        self.groups = plain.groups

    def fullmatch(self, text: str, timer: Timer | None = None) -> Match | None:
        if timer is None or timer.deadline is None:
            return self._plain.fullmatch(text)
        return self._fullmatch_in_time(text, timer, partial=False)

    def could_match(self, start: str, timer: Timer) -> bool:
        """Whether some text that begins with `start` may match in full."""
        return self._fullmatch_in_time(start, timer, partial=True) is not None

    def search(self, text: str, timer: Timer | None = None) -> Match | None:
        return next(self.finditer(text, timer), None)

    def finditer(self, text: str, timer: Timer | None = None) -> Iterator[Match]:
        if timer is None or timer.deadline is None:
            matches = self._plain.finditer(text)
        else:
            matches = self._finditer_in_time(text, timer)
        # After an empty match, both engines look for a longer one in the same place.
        return (match for match in matches if match.end() > match.start() or not text)

    # The engine's timeout counts the CPU time of all our threads, so it may strike early. Then the
    # match is tried again, until `_engine` finds that the deadline has passed by the wall clock.

    def _finditer_in_time(self, text: str, timer: Timer) -> Iterator[Match]:
        end = 0
        while True:
            with contextlib.suppress(TimeoutError):
                engine = self._engine(timer)
                for match in engine.finditer(text, end, timeout=timer.remaining(), concurrent=True):
                    end = match.end()
                    yield match
                return

    def _fullmatch_in_time(self, text: str, timer: Timer, partial: bool) -> Match | None:
        while True:
            with contextlib.suppress(TimeoutError):
                match: Match | None = self._engine(timer).fullmatch(
                    text, partial=partial, timeout=timer.remaining(), concurrent=True
                )
                return match

    def _engine(self, timer: Timer) -> Any:
        timer.check()
        if self._stoppable is None:
            import regex

            icase = regex.IGNORECASE if self._plain.flags & re.IGNORECASE else 0
            self._stoppable = regex.compile(self._plain.pattern, regex.V0 | regex.ASCII | icase)
        return self._stoppable


@lru_cache(maxsize=1024)
def compile_regex(pattern: str, *, icase: bool = False, idot: bool = False) -> Regex:
    """With `idot`, a dot stands for itself and an escaped dot for any character."""
    try:
        flags = re.ASCII | re.IGNORECASE if icase else re.ASCII
        return Regex(re.compile(translate(pattern, idot), flags))
    except UserError as error:
        raise InvalidRegex(pattern, error.message) from None


class InvalidRegex(UserError):
    def __init__(self, pattern: str, reason: str) -> None:
        super().__init__(f"invalid regex '{pattern}': {reason}")
        self.pattern = pattern
        self.reason = reason

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.pattern, self.reason), self.__dict__


def format_match(match: Match, format: str, start: int = 0) -> str:
    """Fill in a replacement. What precedes the match, for $`, is taken from `start` on."""
    if "$" not in format and "\\" not in format:
        return format
    pieces, conversion = [], ""
    for token in _FORMAT_TOKEN.findall(format):
        if token in _CONVERSIONS:
            conversion = token[1].strip("E")
            continue
        text = _substitute(token, match, start)
        if conversion and text:
            table = _TO_UPPER if conversion in "uU" else _TO_LOWER
            if conversion.isupper():
                text = text.translate(table)
            else:
                text, conversion = text[0].translate(table) + text[1:], ""
        pieces.append(text)
    return "".join(pieces)


def replace(
    regex: Regex,
    text: str,
    format: str,
    *,
    first_only: bool = False,
    copy_unmatched: bool = True,
    timer: Timer | None = None,
) -> tuple[str, bool]:
    """Return the text with its matches replaced, and whether there were any."""
    pieces, end = [], 0
    for match in regex.finditer(text, timer):
        if copy_unmatched:
            pieces.append(text[end : match.start()])
        pieces.append(format_match(match, format, end))
        end = match.end()
        if first_only:
            break
    return "".join(pieces) + (text[end:] if copy_unmatched else ""), bool(pieces)


def _substitute(token: str, match: Match, start: int) -> str:
    sign, name = token[0], token[1:]
    if sign not in "$\\":
        return token
    if name.isascii() and name.isdigit() and (number := int(name)):
        return (match[number] or "") if number <= match.re.groups else ""
    if sign == "\\":
        return "\n" if name == "n" else name
    match name:
        case "&":
            return match[0]
        case "`":
            return match.string[start : match.start()]
        case "'":
            return match.string[match.end() :]
    return "$0" if name.isdigit() else "$"
