"""Cutting what a redirect expects into the pieces that can stay or go on their own."""

import re
from collections.abc import Iterator, Sequence
from functools import cache, reduce

from buildscript.process.deadlines import Deadline, Timer
from buildscript.shell.line_regex import LineRegex, compile_lines
from buildscript.shell.tree import Document
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location

from .alignment import Matcher, Piece
from .sites import HOLE, template_of

_SECONDS = 20
_LINE = re.compile(r"[^\n]*\n")
_CONTINUED_LINE = re.compile(r"(?:[^\\\n]|\\[\s\S])*+\n")


class RegexStyle:
    """How the regex lines of one here-document are read. All its matching shares a deadline."""

    def __init__(self, introducer: str, flags: str, at: Location) -> None:
        self.introducer = introducer
        self.flags = flags
        self.at = at
        self.timer = Timer(Deadline.after(_SECONDS, "--accept"))
        self._compiled: dict[tuple[str, bool], LineRegex] = {}

    def matches(self, regex: Sequence[str], lines: Sequence[str], newline: bool = True) -> bool:
        self.timer.check()
        if (key := (text := "\n".join(regex), newline)) not in self._compiled:
            self._compiled[key] = compile_lines(
                text, self.introducer, self.flags, newline=newline, at=self.at, document=True
            )
        output = [line.encode() for line in lines] + [b""] * newline
        return self._compiled[key].match(output, self.timer) is None

    def syntax(self, line: str) -> tuple[bool, str]:
        """Return whether a line stands for a line of output, and the operators that follow."""
        if not line.startswith(self.introducer):
            return True, ""
        _, closed, rest = line[1:].partition(self.introducer)
        return (True, rest.lstrip("id")) if closed else (False, line[1:])

    def literal(self, line: str) -> str:
        """Spell a line of output so that it matches just itself."""
        if not line.startswith(self.introducer):
            return line
        special = r"[\\^$*+?()[\]{}|]" if "d" in self.flags else r"[\\^$*+?()[\]{}|.]"
        code = ord(self.introducer)
        spelled = f"\\x{code:02x}" if code < 0x80 else f"\\u{code:04x}"
        parts = (re.sub(special, r"\\\g<0>", part) for part in line.split(self.introducer))
        return self.introducer + spelled.join(parts) + self.introducer


def document_pieces(document: Document, expanded: str) -> list[Piece]:
    """Pair each line of a here-document with what it came to. Every line has its newline."""
    pattern = _CONTINUED_LINE if document.expands else _LINE
    source, start = document.at
    spans = [line.span() for line in pattern.finditer(source.text, start, document.end)]
    templates = _LINE.findall(template_of(document.parts))
    lines = expanded.split("\n")[:-1]
    if len(spans) != len(templates) or (spans and spans[-1][1] != document.end):
        raise UserError("cannot tell which lines of the here-document give which output")

    pieces = [Piece(*span, template, ()) for span, template in zip(spans, templates, strict=True)]
    holes = [index for index, template in enumerate(templates) if HOLE in template]
    surplus = len(lines) - len(pieces)
    if surplus:
        # Some expansion came to several lines, and there is no telling which.
        first, last = holes[0], holes[-1] + 1
        pieces[first:last] = [reduce(_joined, pieces[first:last])]
    position = 0
    for index, piece in enumerate(pieces):
        count = piece.template.count("\n") + (surplus if HOLE in piece.template else 0)
        pieces[index] = piece._replace(lines=tuple(lines[position : position + count]))
        position += count
    return pieces


def _joined(first: Piece, second: Piece) -> Piece:
    template, lines = first.template + second.template, first.lines + second.lines
    return Piece(first.start, second.end, template, lines)


def regex_pieces(pieces: Sequence[Piece], style: RegexStyle) -> list[Piece]:
    """Join the lines that operators bind together, and give each regex its matcher."""
    groups: list[Piece] = []
    depth, pending = 0, False
    for piece in pieces:
        stands, operators = style.syntax(piece.lines[0])
        if groups and (depth > 0 or pending or (not stands and operators[:1] in "*+?{|")):
            groups[-1] = _joined(groups[-1], piece)
        else:
            groups.append(piece)
        for _, operators in map(style.syntax, piece.lines):
            depth += operators.count("(") - operators.count(")")
            pending = operators.endswith("|")
    return [
        group._replace(matcher=_matcher(group.lines, style))
        if any(line.startswith(style.introducer) for line in group.lines)
        else group
        for group in groups
    ]


def _matcher(regex: tuple[str, ...], style: RegexStyle) -> Matcher:
    syntax = [style.syntax(line) for line in regex]
    shape = "".join("." * stands + operators for stands, operators in syntax)

    @cache
    def matches(*lines: str) -> bool:
        return style.matches(regex, lines)

    def run(output: Sequence[str], start: int) -> Iterator[int]:
        """A repeat of one line matches a run of lines if it matches each."""
        style.timer.check()
        if shape == ".*":
            yield start
        for end in range(start, len(output)):
            if not matches(output[end]):
                return
            yield end + 1

    def anything(output: Sequence[str], start: int) -> Iterator[int]:
        longest = len(output) if re.search(r"[*+{\\]", shape) else shape.count(".")
        ends = range(start, min(start + longest, len(output)) + 1)
        return (end for end in ends if matches(*output[start:end]))

    return run if shape in (".*", ".+") else anything
