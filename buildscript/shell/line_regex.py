"""The regex of an output redirect, whose characters are whole lines.

Each line of output becomes one code point, and each line of the regex the class of the code points
that it matches. An ordinary regex then does the alternatives, repeats and back-references.
"""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from ..patterns.regexes import InvalidRegex, Regex, compile_regex
from ..process.deadlines import Deadline, Expired, Timer
from ..source.diagnostics import UserError
from ..source.digests import digest_bytes
from ..source.locations import Location

SYNTAX_CHARACTERS = ".()|*+?{}\\0123456789,=!"

# Stands for a line among the syntax characters.
_LINE = "L"
# ASCII is left out, so that a syntax character never matches a line by accident.
_FIRST_CODE = 0x80
_NO_LINE = "\x7f"
_MOST_CODES = 1_000_000
_BATCH = 4096
_SHORT_LINE = 256
_EXPLANATION_SECONDS = 1.0


class RegexFailure(NamedTuple):
    """The first line of output that does not fit, and the line of the regex that it should match.

    Both count from 0. Output that ends too soon fails at its last line.
    """

    output_line: int
    pattern_line: int | None


class _Pattern(NamedTuple):
    """What one line must be: `literal`, or a match of one of the `readings` of a regex."""

    literal: bytes | None
    readings: tuple[Regex, ...] = ()

    def matches(self, line: bytes, timer: Timer | None) -> bool:
        if self.literal is not None:
            return line == self.literal
        by_character, by_byte = self.readings[0], self.readings[-1]
        if by_character.fullmatch(line.decode(errors="surrogateescape"), timer):
            return True
        # Scripts written for build2 spend a dot on each byte of a character.
        return not line.isascii() and by_byte.fullmatch(line.decode("latin-1"), timer) is not None


class _Form(NamedTuple):
    """A parsed regex. Each `_LINE` in `syntax` has its pattern, and its line unless it is implied.

    `error` is the number of a line, and what is wrong there.
    """

    syntax: str
    patterns: tuple[_Pattern, ...]
    numbers: tuple[int | None, ...]
    error: tuple[int, str] | None = None

    def compile(self, classes: Iterable[str]) -> Regex:
        pieces = self.syntax.split(_LINE)
        # With no class empty, `re` merges alternatives, and repeats them in constant memory.
        pairs = zip(classes, pieces[1:], strict=True)
        filled = (f"[{members or _NO_LINE}]{piece}" for members, piece in pairs)
        return compile_regex(pieces[0] + "".join(filled))


class LineRegex(NamedTuple):
    """`at` is where a here-document starts. A here-string has none."""

    form: _Form
    newline: bool
    at: Location | None

    def match(self, lines: Iterable[bytes], timer: Timer) -> RegexFailure | None:
        """Match output that was split at newlines. Raises UserError if the regex is invalid."""
        if self.form.error:
            number, message = self.form.error
            raise UserError(message, self.at and _line_after(self.at, number))
        lines = iter(lines)
        first, second = next(lines, b""), next(lines, None)
        if second is not None:
            lines = chain((first, second), lines)
        else:
            # To build2, no output is no line at all if the regex expects no final newline.
            lines = iter([first] if first or self.newline else [])
        if not self.form.syntax.strip(_LINE):
            return _match_in_step(self.form, lines, timer)
        alphabet = _Alphabet(self.form, timer)
        text = alphabet.spell(lines)
        if self.form.compile(alphabet.classes()).fullmatch(text, timer):
            return None
        return _explain(self.form, alphabet, text, timer)


def compile_lines(
    text: str | None, introducer: str, flags: str, *, newline: bool, at: Location, document: bool
) -> LineRegex:
    """Read a here-string, or a here-document without its final newline: None if it has no lines.

    Like build2, this leaves what is wrong inside the regexes to be reported by `match`.
    """
    if not document:
        return LineRegex(_parse_string(text or "", newline), newline, None)
    lines = () if text is None else tuple(text.split("\n"))
    if introducer in lines:
        message = f"expected a regex or syntax characters after {introducer}"
        raise UserError(message, _line_after(at, lines.index(introducer)))
    if not lines and not newline:
        raise UserError("the regex of this here-document is empty", at)
    return LineRegex(_parse(lines, introducer, flags, newline), newline, at)


def line_matches(pattern_line: str, introducer: str, flags: str, line: str) -> bool:
    """Whether one line of a here-document, whatever syntax follows its regex, matches `line`."""
    try:
        pattern, _ = _parse_line(pattern_line, introducer, flags)
    except UserError:
        return False
    return pattern is not None and pattern.matches(_encode(line).rstrip(b"\r"), None)


def _parse_string(text: str, newline: bool) -> _Form:
    if not text:
        raise UserError("expected a regex between two introducers, as in /fo+/")
    regex, closed, flags = text[1:].partition(text[0])
    if not closed:
        raise UserError(f"the regex {text} lacks its closing {text[0]}")
    if not regex:
        raise UserError(f"the regex {text} is empty")
    if flags.strip("id"):
        raise UserError(f"invalid regex flags '{flags}': the flags are i and d")
    return _parse((text,), text[0], "", newline)


@lru_cache(maxsize=256)
def _parse(lines: Sequence[str], introducer: str, flags: str, newline: bool) -> _Form:
    pieces: list[str] = []
    patterns: list[_Pattern] = []
    numbers: list[int | None] = []
    for number, line in enumerate([*lines, ""] if newline else lines):
        try:
            pattern, syntax = _parse_line(line, introducer, flags)
        except UserError as error:
            return _Form("", (), (), (number, error.message))
        if pattern is not None:
            pieces.append(_LINE)
            patterns.append(pattern)
            numbers.append(number if number < len(lines) else None)
        pieces.append(syntax)
    form = _Form(_simplify("".join(pieces)), tuple(patterns), tuple(numbers))
    if form.syntax.strip(_LINE):
        try:
            form.compile("" for _ in patterns)
        except InvalidRegex as error:
            return form._replace(error=(len(lines), f"invalid regex over lines: {error.reason}"))
    return form


def _parse_line(line: str, introducer: str, flags: str) -> tuple[_Pattern | None, str]:
    """Return a line's pattern, if it has one, and the syntax characters after it."""
    if not line.startswith(introducer):
        return _Pattern(_encode(line)), ""
    regex, closed, rest = line[1:].partition(introducer)
    pattern: _Pattern | None
    if not closed:
        pattern, syntax = None, regex
    elif not regex:
        pattern, syntax = _Pattern(b""), rest
    else:
        syntax = rest.lstrip("id")
        flags += rest.removesuffix(syntax)
        pattern = _Pattern(None, _readings(regex, "i" in flags, "d" in flags))
    if invalid := syntax.lstrip(SYNTAX_CHARACTERS):
        message = f"'{invalid[0]}' is not one of the syntax characters {SYNTAX_CHARACTERS}"
        raise UserError(message if closed else f"{message}; is the closing {introducer} missing?")
    return pattern, syntax


def _readings(regex: str, icase: bool, idot: bool) -> tuple[Regex, ...]:
    readings = [compile_regex(regex, icase=icase, idot=idot)]
    if not regex.isascii():
        with suppress(InvalidRegex):
            readings.append(compile_regex(_encode(regex).decode("latin-1"), icase=icase, idot=idot))
    return tuple(readings)


def _simplify(syntax: str) -> str:
    """Drop the backslash before a line, and captures that nothing refers to: they cost memory."""
    if not syntax.strip(_LINE):
        return syntax
    changes = {"\\" + _LINE: _LINE, "(": "(" if _refers_back(syntax) else "(?:"}
    return re.sub(r"\\.|\((?!\?)", lambda token: changes.get(token[0], token[0]), syntax)


def _refers_back(syntax: str) -> bool:
    return re.search(r"\\[1-9]", syntax) is not None


def _match_in_step(form: _Form, lines: Iterator[bytes], timer: Timer) -> RegexFailure | None:
    """Match a regex that has no syntax characters, as most have not, a line at a time."""
    for index, (pattern, number) in enumerate(zip(form.patterns, form.numbers, strict=True)):
        if (line := next(lines, None)) is None:
            return RegexFailure(max(index - 1, 0), number)
        if not pattern.matches(line.rstrip(b"\r"), timer):
            return RegexFailure(index, number)
    return None if next(lines, None) is None else RegexFailure(len(form.patterns), None)


class _Alphabet:
    """The code points of one output. Lines that the regex cannot tell apart share one."""

    def __init__(self, form: _Form, timer: Timer) -> None:
        self.form = form
        self.timer = timer
        self.by_text = _refers_back(form.syntax)
        self.members: dict[_Pattern, list[str]] = {pattern: [] for pattern in form.patterns}
        self.literals = {p.literal: p for p in self.members if p.literal is not None}
        self.regexes = [pattern for pattern in self.members if pattern.literal is None]
        self.codes: dict[object, str] = {}

    def spell(self, lines: Iterable[bytes]) -> str:
        text = ""  # It grows in place, where a join would hold it twice.
        batch: list[str] = []
        recent: dict[bytes, str] = {}
        for line in lines:
            if (code := recent.get(line)) is None:
                code = self._code(line.rstrip(b"\r"))
                if len(line) < _SHORT_LINE:
                    recent[line] = code
            batch.append(code)
            if len(batch) == _BATCH:
                self.timer.check()
                text += "".join(batch)
                batch.clear()
                recent.clear()
        text += "".join(batch)
        return text

    def classes(self) -> list[str]:
        """Return the code points that each line of the regex matches."""
        return ["".join(self.members[pattern]) for pattern in self.form.patterns]

    def _code(self, line: bytes) -> str:
        matched = [pattern for pattern in self.regexes if pattern.matches(line, self.timer)]
        if line in self.literals:
            matched.append(self.literals[line])
        key = digest_bytes(line) if self.by_text else tuple(matched)
        if (code := self.codes.get(key)) is None:
            if len(self.codes) == _MOST_CODES:
                raise UserError(f"this regex cannot tell more than {_MOST_CODES} lines apart")
            code = self.codes[key] = chr(_FIRST_CODE + len(self.codes))
            for pattern in matched:
                self.members[pattern].append(code)
        return code


def _explain(form: _Form, alphabet: _Alphabet, text: str, timer: Timer) -> RegexFailure:
    """Find how much of the output could begin a match, as far as a second allows."""
    # Each line of the regex gets a code point of its own, with which to ask if it may come next.
    first = _FIRST_CODE + len(alphabet.codes)
    probes = [chr(min(first + index, 0x10FFFF)) for index in range(len(form.patterns))]
    regex = form.compile(map(str.__add__, alphabet.classes(), probes))
    budget = Timer(Deadline.after(_EXPLANATION_SECONDS, "the explanation"), timer.halt)

    def is_dead_end(length: int) -> bool:
        try:
            return not regex.could_match(text[:length], budget)
        except Expired:
            return True

    fitting = bisect_left(range(1, len(text)), True, key=is_dead_end)
    with suppress(Expired):
        for probe, number in zip(reversed(probes), reversed(form.numbers), strict=True):
            if number is not None and regex.could_match(text[:fitting] + probe, budget):
                return RegexFailure(fitting, number)
    return RegexFailure(fitting, None)


def _line_after(at: Location, count: int) -> Location:
    text, offset = at.source.text, at.offset
    for _ in range(count):
        offset = text.find("\n", offset, len(text) - 1) + 1 or offset
    return Location(at.source, offset)


def _encode(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
