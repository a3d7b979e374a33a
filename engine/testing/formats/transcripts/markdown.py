"""The examples in Markdown: the `console` blocks under one heading are one test."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from markdown_it import MarkdownIt
from markdown_it.token import Token

from buildscript.patterns.output_globs import ANY_TEXT, find_mismatch, is_gap
from buildscript.source.diagnostics import NESTING_LIMIT, Diagnostic, UserError, Warn
from buildscript.source.locations import Location, Source

from .format import TranscriptFormat, TranscriptSet
from .saved_text import to_bytes, to_text
from .tree import Command, File, Notation, Transcript

_STATUS = re.compile(rb"\[([0-9]{1,3})\]\n")
_TITLE = re.compile(r"""(?<![\w-])title=(?:"([^"]*)"|'([^']*)'|([^\s"']\S*)|)""")
_FRONT_MATTER = re.compile(r"---\n\w[\w-]*:.*\n(?:.*\n)*?---\n")
#: Output that would be read back as something else: a command, or the end of the block.
_MISREAD = re.compile(rb"\$ |\s*(```|~~~)")
_UNWRITABLE = re.compile("[\0-\x08\x0b-\x1f\x7f\udc80-\udcff]+")
#: Stands for a carriage return within a line, where the parser would see the end of the line.
_RETURN = "\udc0d"


class Console(Notation):
    def holds(self, command: Command, output: Iterable[bytes], status: int) -> bool:
        expected, wanted = _apart(command.expected)
        return status == wanted and find_mismatch(expected, map(_plain, output)) is None

    def spelled(self, command: Command, output: Iterable[bytes], status: int) -> list[bytes]:
        lines = [_writable(_plain(line), is_first=not i) for i, line in enumerate(output)]
        return lines + _status_line(lines, status)

    def portable(self, line: bytes, paths: re.Pattern[bytes]) -> bytes:
        return paths.sub(ANY_TEXT, line)

    def revised(self, command: Command, output: Sequence[bytes], status: int) -> list[int | bytes]:
        from testscript.accept.output_globs import accept_glob

        expected = _apart(command.expected)[0]
        items = [
            item if isinstance(item, int) else _writable(item, is_first=not index)
            for index, item in enumerate(accept_glob(expected, list(map(_plain, output))))
        ]
        if items and isinstance(items[0], int) and _continues(expected[items[0]]):
            items[0] = ANY_TEXT + expected[items[0]]
        last = [expected[item] if isinstance(item, int) else item for item in items[-1:]]
        return [*items, *_status_line(last, status)]


def _apart(expected: tuple[bytes, ...]) -> tuple[tuple[bytes, ...], int]:
    """Return the output and the status that some lines expect."""
    status = _STATUS.fullmatch(expected[-1]) if expected else None
    return (expected[:-1], int(status[1])) if status else (expected, 0)


def _status_line(lines: Sequence[bytes], status: int) -> list[bytes]:
    return [b"[%d]\n" % status] if status or (lines and _STATUS.fullmatch(lines[-1])) else []


def _plain(line: bytes) -> bytes:
    """A page cannot show how a line ends, or that the last one does not."""
    return line.removesuffix(b"\n").removesuffix(b"\r") + b"\n"


def _writable(line: bytes, is_first: bool) -> bytes:
    line = _UNWRITABLE.sub(ANY_TEXT.decode(), to_text(line)).encode()
    misread = _MISREAD.match(line) or is_gap(line) or (is_first and _continues(line))
    return ANY_TEXT + line if misread else line


def _continues(line: bytes) -> bool:
    return line.startswith(b"> ") or line == b">\n"  # Editors strip the space off an empty one.


class Section(NamedTuple):
    anchor: str
    title: str
    at: Location
    commands: list[Command]


class _Page:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._lines = source.text.split("\n")
        self._offsets = list(accumulate((len(line) + 1 for line in self._lines), initial=0))
        self._anchors: dict[str, int] = {}
        self._files: list[File] = []
        self.errors: list[UserError] = []
        self.sections = [Section("top", "", Location(source, 0), [])]
        for token, following in pairwise([*self._tokens(), None]):
            if token and token.map and token.type == "fence":
                try:
                    self._take_block(token, token.map[0])
                except UserError as error:
                    self.errors.append(error)
            elif token and token.map and following and token.type == "heading_open":
                self._take_heading(following, token.map[0])

    def _tokens(self) -> list[Token]:
        text = self._source.text.replace("\r", _RETURN)
        if front_matter := _FRONT_MATTER.match(text):
            text = "\n" * front_matter[0].count("\n") + text[front_matter.end() :]
        tokens = MarkdownIt("commonmark", {"maxNesting": NESTING_LIMIT}).parse(text)
        # The parser drops in silence whatever is nested deeper.
        if deep := next((t.map for t in tokens if t.map and t.level >= NESTING_LIMIT - 1), None):
            raise UserError(f"more than {NESTING_LIMIT} levels of nesting", self._at(deep[0]))
        return tokens

    def _at(self, number: int, mark: str = "") -> Location:
        column = max(self._lines[number].find(mark), 0)
        return Location(self._source, self._offsets[number] + column)

    def _take_heading(self, inline: Token, number: int) -> None:
        words = (t for t in inline.children or () if t.type in ("text", "code_inline"))
        title = "".join(token.content for token in words)
        anchor = base = _anchor(title) or str(number + 1)
        is_top_taken = bool(self.sections[0].commands)
        while anchor in self._anchors or (anchor == "top" and is_top_taken):
            self._anchors[base] = self._anchors.get(base, 0) + 1
            anchor = f"{base}-{self._anchors[base]}"
        self._anchors[anchor] = 0
        self.sections.append(Section(anchor, title, self._at(number), []))
        self._files = []

    def _take_block(self, fence: Token, number: int) -> None:
        title = _TITLE.search(fence.info)
        words = re.findall(r"[^\s,{}]+", re.sub(r'"[^"]*"', "", _TITLE.sub(" ", fence.info)))
        data = to_bytes(fence.content.replace(_RETURN, "\r"))
        if "ignore" in words:
            return
        if title:
            at = self._at(number, "title=")
            self._files.append(File(at, _checked("".join(title.groups("")), at), data))
        elif words[:1] == ["console"]:
            for command in self._commands(data, number):
                self.sections[-1].commands.append(command._replace(files=tuple(self._files)))
                self._files = []

    def _commands(self, data: bytes, opening: int) -> Iterator[Command]:
        lines = [line + b"\n" for line in data.split(b"\n")[:-1]]
        starts = [index for index, line in enumerate(lines) if line.startswith(b"$ ")]
        for index, line in enumerate(lines[: starts[0]] if starts else lines):
            if line.strip():
                notes = ["a command starts with '$ '", "a block marked `console ignore` is not run"]
                at = self._at(opening + 1 + index, to_text(line.strip()))
                raise UserError("this line is the output of no command", at, notes)
        for start, end in pairwise([*starts, len(lines)]):
            output = next((i for i in range(start + 1, end) if not _continues(lines[i])), end)
            text = b"".join(line[2:] or b"\n" for line in lines[start:output])
            at = self._at(opening + 1 + start, "$ ")
            margin = self._lines[opening + 1 + start][: at.column - 1]
            margin += " " * margin.endswith(">")  # A quote would take a space from the output.
            yield Command(at, text, tuple(lines[output:end]), opening + 1 + output, margin.encode())


def sections_of(source: Source, report: Warn) -> list[Section]:
    """Return the sections that have commands. Of several errors, all but the last are reported."""
    page = _Page(source)
    for error in page.errors[:-1]:
        report(error.diagnostic)
    if page.errors:
        raise page.errors[-1]
    return [section for section in page.sections if section.commands]


def _anchor(title: str) -> str:
    """Spell a heading as GitHub does in a link to it."""
    kept = (c for c in title.lower() if c in " -_" or unicodedata.category(c)[0] in "LMN")
    return "".join(kept).replace(" ", "-")


def _checked(path: str, at: Location) -> str:
    plain = os.path.normpath(path)
    if plain.partition("/")[0] in ("", "..", "~"):
        raise UserError(f"{path} is outside the test's directory", at)
    if plain == "." or path.endswith("/"):
        raise UserError('expected the path of a file, as in title="PATH"', at)
    return plain


class MarkdownFormat(TranscriptFormat):
    def fill(self, tests: TranscriptSet, source: Source) -> None:
        shell = tests.shell("transcript.shell", ("/bin/sh",))
        tests.add_group(Location(source, 0))
        name = os.path.basename(source.path)
        for anchor, title, at, commands in sections_of(source, tests.target.workspace.warn):
            tests.add(Transcript(Console(), name, tuple(commands), shell), at, anchor, title)
        listed, stem = tests.file and tests.file.at, re.escape(os.path.splitext(name)[0])
        # Of the pages that a wildcard finds, some may well have none.
        if not tests.cases and listed and re.search(rf"\b{stem}\b", listed.text):
            tests.target.workspace.warn(Diagnostic("warning", f"{name} has no example", listed))


FORMAT = MarkdownFormat()
