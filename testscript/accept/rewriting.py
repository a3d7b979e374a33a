"""The edits that make one here-string or here-document expect new output."""

import re
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from buildscript.shell.failures import Correction
from buildscript.shell.tree import Description, Document, Marker
from buildscript.source.diagnostics import UserError
from buildscript.syntax.tree import Word

from .alignment import Piece, align
from .files import Edit
from .matchers import align_matched, laid_out
from .paths import occurrences
from .pieces import RegexStyle, document_pieces, regex_pieces
from .sites import HOLE, Site

_USE_A_FILE = "keep such output in a file, and compare with it: >?$src_base/FILE"


class Rewrite(NamedTuple):
    """Once `edits` are made, the redirect must parse to this template and these modifiers."""

    edits: tuple[Edit, ...]
    template: str
    modifiers: str
    #: How many lines with a regex or an expansion give way to plain text.
    lost: int
    drops_expansion: bool


class Rewriter:
    """`taken` are the end markers that other rewrites have brought into the line."""

    def __init__(self, site: Site, correction: Correction, taken: frozenset[str]) -> None:
        self.site = site
        self.redirect = redirect = site.redirect
        self.flavor = correction.flavor
        self.text = redirect.at.source.text
        self.taken = taken | {other.marker.name for other in site.neighbors if other.marker}
        self.expected = correction.expected.decode(errors="surrogateescape")
        actual = correction.actual
        if redirect.marker and redirect.marker.introducer:
            actual = actual.replace(b"\r\n", b"\n")  # A regex takes no notice of them.
        output = _as_text(actual)
        if redirect.matcher == "json" and self.expected.count("\n") > 1:
            output = laid_out(output)
        self.newline = output.endswith("\n")
        if redirect.matcher in ("json", "unordered"):
            self.newline = ":" not in redirect.modifiers  # They take no notice of it.
        self.directories = [path for name, path in correction.directories if name == "$~"]
        self.output = output.removesuffix("\n").split("\n") if output else []
        self.style: RegexStyle | None = None
        #: The end marker that this rewrite brings into the line, if it does.
        self.new_marker = ""

        start = redirect.at.offset + self.text[redirect.at.offset].isdigit()
        spelling = self.flavor.redirect_at(self.text, start) or ""
        self.operator = Edit(start, start + len(spelling), spelling)
        self.modifiers_end = self.operator.end + len(redirect.modifiers)

    def rewrite(self) -> Rewrite:
        if self.redirect.document:
            return self._document(self.redirect.document)
        assert self.site.operand, "a here-string has an operand"
        return self._string(self.site.operand)

    def _document(self, document: Document) -> Rewrite:
        marker, expanded = document.marker, self.expected
        if marker.introducer:
            self.style = RegexStyle(marker.introducer, marker.flags, document.at)
        elif ":" in self.redirect.modifiers and document.end > document.at.offset:
            expanded += "\n"
        pieces = document_pieces(document, expanded)
        body = self._align(pieces)
        new, expands = marker, document.expands
        if HOLE in _template(body) and not expands:
            new, expands = marker._replace(quote='"'), True
            body = [item if isinstance(item, str) else item.lines[0] for item in body]

        edits, position, fresh = [], document.at.offset, ""
        for item in [*body, Piece(document.end, document.end, "", ())]:
            if isinstance(item, str):
                fresh += _document_line(item, document.indent, expands)
                continue
            if fresh or position < item.start:
                edits.append(Edit(position, item.start, fresh))
            position, fresh = item.end, ""

        if any(isinstance(line, str) and line.lstrip(" \t") == marker.name for line in body):
            new = new._replace(name=self._free_marker(marker.name, body))
            start = self.text.index(marker.name + "\n", document.end)
            edits.append(Edit(start, start + len(marker.name), new.name))
        if new != marker:
            matcher = self.redirect.matcher
            after = self.modifiers_end + len(matcher) + bool(matcher)
            start = self.text.index(_spelled(marker), after)
            edits.append(Edit(start, start + len(_spelled(marker)), _spelled(new)))
        # An empty here-document stands for no output, and needs no modifier for that.
        bare = bool(self.output) and not self.newline
        return self._finish(edits, _template(body), bare, pieces, body)

    def _string(self, operand: Word) -> Rewrite:
        written = self.text[operand.at.offset : operand.end]
        expanded, template = self.expected, self.site.template
        if "~" in self.redirect.modifiers:
            self.style = RegexStyle(expanded[:1], "", operand.at)
        elif ":" not in self.redirect.modifiers:
            expanded = expanded.removesuffix("\n")
        pieces = [Piece(operand.at.offset, operand.end, f"{template}\n", (*expanded.split("\n"),))]
        if self.style is None and HOLE not in template and self.redirect.matcher != "glob":
            pieces = []
        body = self._align(pieces)

        kept = any(isinstance(item, Piece) for item in body)
        if not kept:
            self.style, body = None, self._portable([*self.output])
        elif len(body) == 1:
            return self._finish([], template, not self.newline, pieces, body)
        place = self._place_for_document()
        if place is not None and len(body) > 1 and (kept or "\n" not in written):
            edits = self._conversion(operand, body, place)
            return self._finish(edits, _template(body), not self.newline, pieces, body)
        if kept:
            raise UserError("it needs a here-document, for which this line leaves no clear place")
        text = _template(body).removesuffix("\n")
        edit = Edit(operand.at.offset, operand.end, _string_literal(text, written))
        return self._finish([edit], text, not self.newline, pieces, body)

    def _conversion(self, operand: Word, body: Sequence[Piece | str], place: int) -> list[Edit]:
        """Turn a here-string into a here-document, which goes in at `place`."""
        written = self.text[operand.at.offset : operand.end]
        carries_expansion = HOLE in _template([i for i in body if isinstance(i, Piece)])
        marker = Marker(
            self._free_marker(("EOO", "EOE")[self.redirect.stream - 1], body), "", "", ""
        )
        if self.style:
            marker = marker._replace(introducer=self.style.introducer)
        if carries_expansion and not re.fullmatch(r'"[^"\\\n]*"|\$[\w.]+', written):
            raise UserError("its expansion still holds, but cannot move to a here-document")
        if HOLE in _template(body):
            marker = marker._replace(quote='"')
        elif self.style and self.style.introducer not in "/%@,":
            marker = marker._replace(quote="'")
        expands = marker.quote == '"' or (self.flavor.draft and not marker.quote)

        line = self.redirect.at.text
        indent = line[: len(line) - len(line.lstrip(" \t"))]
        lines = []
        for item in body:
            if isinstance(item, str):
                lines.append(_document_line(item, indent, expands))
            elif carries_expansion:
                lines.append(_document_line(written.strip('"'), indent, False))
            else:
                lines += (_document_line(line, indent, expands) for line in item.lines)
        self.operator = self.operator._replace(text=">>?" if "?" in self.operator.text else ">>")
        return [
            Edit(operand.at.offset, operand.end, _spelled(marker)),
            Edit(place, place, f"{''.join(lines)}{indent}{marker.name}\n"),
        ]

    def _align(self, pieces: list[Piece]) -> list[Piece | str]:
        """Return the new body, whose plain lines are spelled as a regex needs them."""
        if self.style is None:
            return self._portable(align_matched(self.redirect.matcher, pieces, self.output))
        style, pieces[:] = self.style, regex_pieces(pieces, self.style)
        body = [style.literal(i) if isinstance(i, str) else i for i in align(pieces, self.output)]
        regex = [
            line for item in body for line in ((item,) if isinstance(item, str) else item.lines)
        ]
        if body and not style.matches(regex, self.output, self.newline or not self.output):
            raise UserError("the regex cannot be mended one line at a time")
        return body

    def _portable(self, body: list[Piece | str]) -> list[Piece | str]:
        """Put a hole for `$~` where new lines have the working directory."""
        for pattern in map(occurrences, sorted(self.directories, key=len, reverse=True)):
            body = [pattern.sub(HOLE, item) if isinstance(item, str) else item for item in body]
        return body

    def _place_for_document(self) -> int | None:
        """Here-documents follow their line in the order of their redirects."""
        documents = [(r.at.offset, r.document) for r in self.site.neighbors if r.document]
        earlier = [d.end for offset, d in documents if offset < self.redirect.at.offset]
        if earlier:
            return self.text.index("\n", max(earlier)) + 1
        if documents:
            return documents[0][1].at.offset
        last, ending = self.site.command.items[-1], self.site.line.ending
        start = last.end if isinstance(last, Word) else last.at.offset
        end = self.text.index("\n", ending.at.offset if ending else start)
        continued = self.text[end - 1] == "\\" and not isinstance(ending, Description)
        return None if continued else end + 1

    def _free_marker(self, stem: str, body: Sequence[Piece | str]) -> str:
        used = self.taken | {line.strip(" \t") for line in _template(body).split("\n")}
        names = (stem if number == 1 else f"{stem}{number}" for number in count(1))
        self.new_marker = next(name for name in names if name not in used)
        return self.new_marker

    def _finish(
        self,
        edits: list[Edit],
        template: str,
        bare: bool,
        pieces: Sequence[Piece],
        body: Sequence[Piece | str],
    ) -> Rewrite:
        modifiers = self.redirect.modifiers
        if bare != (":" in modifiers):
            modifiers = f":{modifiers}" if bare else modifiers.replace(":", "")
        if self.style is None:
            modifiers = modifiers.replace("~", "")
        edits.append(Edit(self.operator.start, self.modifiers_end, self.operator.text + modifiers))
        kept = {item.start for item in body if isinstance(item, Piece)}
        lost = [piece for piece in pieces if not piece.is_plain and piece.start not in kept]
        drops_expansion = any(HOLE in piece.template for piece in lost)
        return Rewrite(tuple(sorted(edits)), template, modifiers, len(lost), drops_expansion)


def _as_text(output: bytes) -> str:
    for byte, name in ((b"\0", "a NUL"), (b"\r", "a carriage return")):
        if byte in output:
            raise UserError(f"a script cannot hold {name}", None, [_USE_A_FILE])
    try:
        return output.decode()
    except UnicodeDecodeError:
        raise UserError("the output is not UTF-8 text", None, [_USE_A_FILE]) from None


def _template(body: Sequence[Piece | str]) -> str:
    return "".join(f"{item}\n" if isinstance(item, str) else item.template for item in body)


def _document_line(line: str, indent: str, expands: bool) -> str:
    if expands:
        line = re.sub(r"[\\$(]", r"\\\g<0>", line).replace(HOLE, "$~")
    return f"{indent}{line}\n" if line else "\n"


def _string_literal(text: str, before: str) -> str:
    """Quote text as the here-string was quoted `before`, if that can hold it."""
    if re.fullmatch(r"\w[\w.,/-]*", text) and not re.search("""['"]""", before):
        return text
    if "'" not in text and HOLE not in text and not before.startswith('"'):
        return f"'{text}'"
    return '"' + re.sub(r'[\\$("]', r"\\\g<0>", text).replace(HOLE, "$~") + '"'


def _spelled(marker: Marker) -> str:
    name, quote, introducer, flags = marker.name, marker.quote, marker.introducer, marker.flags
    return f"{quote}{introducer}{name}{introducer}{flags}{quote}"
