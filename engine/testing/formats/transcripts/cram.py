"""cram's `.t` files: each is one test, and gets the verdict that cram 0.7 gives it."""

import codecs
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import zip_longest
from os.path import basename

from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.source.locations import Location, Source

from .cram_settings import CramSettings, cram_settings
from .format import TranscriptFormat, TranscriptSet
from .saved_text import to_bytes
from .tree import Command, Notation, Transcript

_ESCAPED, _GLOB, _REGEX = b" (esc)", b" (glob)", b" (re)"
_UNPRINTABLE = re.compile(rb"[^ -~]")
_ESCAPES = {b"\\": rb"\\", b"\t": rb"\t", b"\r": rb"\r"}
_PROMPTS = (b"$ ", b"> ")


class Cram(Notation):
    """Output is compared as cram would write it down, where the status is just another line."""

    follows_cram = True

    def holds(self, command: Command, output: Iterable[bytes], status: int) -> bool:
        return all(
            expected is not None and actual is not None and _matches(command, expected, actual)
            for expected, actual in zip_longest(command.expected, _written(output, status))
        )

    def spelled(self, command: Command, output: Iterable[bytes], status: int) -> list[bytes]:
        return list(map(_without_prompt, _written(output, status)))

    def portable(self, line: bytes, paths: re.Pattern[bytes]) -> bytes:
        pieces = (re.sub(rb"[*?\\]", rb"\\\g<0>", piece) for piece in paths.split(line[:-1]))
        return b"*".join(pieces) + _GLOB + b"\n"

    def revised(self, command: Command, output: Sequence[bytes], status: int) -> list[int | bytes]:
        from testscript.accept.alignment import Piece, align

        def piece(index: int, expected: bytes) -> Piece:
            def ends(lines: Sequence[str], start: int) -> Iterator[int]:
                if any(_matches(command, expected, to_bytes(s)) for s in lines[start : start + 1]):
                    yield start + 1

            is_plain = not expected[:-1].endswith((_ESCAPED, _GLOB, _REGEX))
            text = _escaped(expected[:-1]).decode() if is_plain else ""
            return Piece(index, index + 1, f"{text}\n", (text,), None if is_plain else ends)

        pieces = [piece(index, line) for index, line in enumerate(command.expected)]
        aligned = align(pieces, [line.decode() for line in _written(output, status)])
        return [_without_prompt(i.encode()) if isinstance(i, str) else i.start for i in aligned]


def _written(output: Iterable[bytes], status: int) -> Iterator[bytes]:
    for whole in output:
        for line in whole.splitlines(keepends=True):  # For cram, a carriage return ends a line too.
            yield _escaped(line[:-1] if line.endswith(b"\n") else line + b" (no-eol)")
    if status:
        yield b"[%d]\n" % status


def _escaped(text: bytes, always: bool = False) -> bytes:
    """Return a line of output as it is written down, with a newline."""
    if always or _UNPRINTABLE.search(text):
        text = re.sub(rb"[^ -~]|\\", lambda m: _ESCAPES.get(m[0], b"\\x%02x" % m[0][0]), text)
        text += _ESCAPED
    return text + b"\n"


def _without_prompt(line: bytes) -> bytes:
    """Escape the start of a line of output that would be read back as a command."""
    if not line.startswith(_PROMPTS):
        return line
    return b"\\x%02x" % line[0] + _escaped(_unescaped(line[:-1]), always=True)[1:]


def _unescaped(text: bytes) -> bytes:
    if not text.endswith(_ESCAPED):
        return text
    with warnings.catch_warnings(action="ignore"):
        try:
            return codecs.escape_decode(text.removesuffix(_ESCAPED))[0]
        except ValueError:
            return text


def _matches(command: Command, expected: bytes, actual: bytes) -> bool:
    if expected == actual:
        return True
    expected, actual = expected[:-1], actual[:-1]
    if _unescaped(expected) in (actual, _unescaped(actual)):
        return True
    # The indentation is part of what cram matches, which `^` and `|` can tell.
    pattern = _pattern(command.margin + expected)
    return bool(pattern and pattern.match(command.margin + actual))


@lru_cache(maxsize=1024)
def _pattern(line: bytes) -> re.Pattern[bytes] | None:
    if line.endswith(_GLOB):
        tokens = re.findall(rb"(?s)\\[*?\\]|.", line.removesuffix(_GLOB))
        regex = b"".join({b"*": b".*", b"?": b"."}.get(t) or re.escape(t[-1:]) for t in tokens)
    elif line.endswith(_REGEX):
        regex = line.removesuffix(_REGEX)
    else:
        return None
    with warnings.catch_warnings(action="ignore"):
        try:
            return re.compile(regex + rb"\Z")
        except (re.error, OverflowError, RecursionError):
            return None


def parse(source: Source, settings: CramSettings) -> Transcript:
    margin = " " * settings.indent
    #: For each command, its place, its lines, those that it expects, and the line after it.
    found: list[tuple[Location, list[bytes], list[bytes], int]] = []
    preamble: list[bytes] = []
    flaws: dict[int, UserError] = {}
    offset, follows_prose = 0, False
    for number, line in enumerate(source.text.split("\n")[:-1]):
        at, offset = Location(source, offset + len(margin)), offset + len(line) + 1
        if not line.startswith(margin):
            follows_prose = True
            continue
        rest = to_bytes(f"{line[len(margin) :]}\n")
        if rest.startswith(b"$ "):
            found.append((at, [rest[2:]], [], number))
            follows_prose = False
        elif rest.startswith(b"> "):
            (found[-1][1] if found else preamble).append(rest[2:])
            if found and (follows_prose or found[-1][2]):
                hint = r"if it is output, write it as \x3e TEXT (esc)"
                flaws[number] = UserError("this line continues no command", at, [hint])
        elif found and not follows_prose:
            found[-1][2].append(rest)
        else:
            hint = f"output comes right after its command, with {len(margin)} spaces on each line"
            notes = [hint, "other text must not be indented, and an empty line ends the output"]
            flaws[number] = UserError("this indented line is the output of no command", at, notes)
    commands = tuple(
        Command(at, b"".join(lines), tuple(expected), number + len(lines), margin.encode())
        for at, lines, expected, number in found
    )
    name, shell, resets = basename(source.path), settings.shell, settings.resets
    firsts = tuple(error.diagnostic for number, error in flaws.items() if number - 1 not in flaws)
    return Transcript(Cram(), name, commands, shell, resets, b"".join(preamble), firsts)


class CramFormat(TranscriptFormat):
    def fill(self, tests: TranscriptSet, source: Source) -> None:
        settings = cram_settings(tests)
        transcript, start = parse(source, settings), Location(source, 0)
        at = transcript.commands[0].at if transcript.commands else start
        tests.add(transcript, at, skip=None if source.text else "the file is empty")
        if source.text and not transcript.commands and not transcript.flaws:
            message = f"there is no command: none starts with {settings.indent} spaces and '$ '"
            tests.target.workspace.warn(Diagnostic("warning", message, start))


FORMAT = CramFormat()
