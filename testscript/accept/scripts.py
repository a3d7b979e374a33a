"""Correcting one script: every place that can be, checked by parsing the result, in one write."""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from itertools import accumulate

from buildscript.process.deadlines import Expired
from buildscript.shell.failures import STREAM_NAMES, Correction, fingerprint
from buildscript.shell.flavors import Flavor
from buildscript.shell.grammar import parse_in_full
from buildscript.shell.tree import Line
from buildscript.source.diagnostics import Diagnostic, Note, UserError
from buildscript.source.locations import Location, Source
from buildscript.source.reading import detect_encoding

from .files import Edit, edited, edited_bytes, read_file, save_file, text_of
from .paths import check_portable
from .rewriting import Rewrite, Rewriter
from .sites import Site, sites_in

#: The line and column of a redirect.
Place = tuple[int, int]


def correct_script(path: str, corrections: Sequence[Correction]) -> list[Diagnostic]:
    groups: dict[Place, list[Correction]] = {}
    for correction in sorted(corrections, key=lambda correction: correction.matched):
        groups.setdefault(_place(correction.at), []).append(correction)
    groups = {place: group for place, group in sorted(groups.items()) if not group[0].matched}

    refused: dict[Place, UserError] = {}
    try:
        script = Script(path, [c for c in corrections if not c.matched])
        for place, group in groups.items():
            try:
                script.plan(place, group)
            except UserError as error:
                refused[place] = error
        script.save()
    except UserError as error:
        return [
            refusal(first, refused.get(place, error), first.at)
            for place, (first, *_) in groups.items()
        ]

    diagnostics = []
    for place, (first, *_) in groups.items():
        at = script.moved(first.at)
        if place in refused:
            diagnostics.append(refusal(first, refused[place], at))
            continue
        message = f"accepted the new {STREAM_NAMES[first.stream]}"
        if lost := script.rewrites[place].lost:
            what = "a regex or expansion" if lost == 1 else f"{lost} regexes or expansions"
            message += f", in place of {what} that no longer matched"
        diagnostics.append(Diagnostic("info", message, at))
    return diagnostics


def refusal(correction: Correction, error: UserError, at: Location) -> Diagnostic:
    message = f"cannot accept the new {STREAM_NAMES[correction.stream]}: {error.message}"
    return Diagnostic("error", message, at.detached(), tuple(Note(n.message) for n in error.notes))


class Script:
    """A script as it is saved, which must be as it was when the tests ran."""

    def __init__(self, path: str, corrections: Sequence[Correction]) -> None:
        self.path = path
        self.flavor = flavor = corrections[0].flavor
        if not flavor.has_tests:
            raise UserError("only testscripts are rewritten, not recipes")
        if any(correction.flavor.draft != flavor.draft for correction in corrections):
            raise UserError("the file is read in more than one dialect")
        self.data = read_file(path)
        self.source = Source(corrections[0].at.path, text_of(path, self.data))
        if any(c.fingerprint != fingerprint(self.source) for c in corrections):
            raise UserError("the file has changed since it was read")
        self.encoding = detect_encoding(self.data)[1]
        self.lines = parse_in_full(self.source, flavor)
        self.sites = {_place(site.redirect.at): site for site in sites_in(self.lines)}
        self.rewrites: dict[Place, Rewrite] = {}
        self._markers: dict[int, frozenset[str]] = {}
        lengths = (len(line) + 1 for line in self.source.text.split("\n"))
        self._line_starts = list(accumulate(lengths, initial=0))
        self._saved = self.source
        self._ends: list[int] = []
        self._shifts = [0]

    def plan(self, place: Place, corrections: Sequence[Correction]) -> None:
        """Work out the edits for one place, on which all that ran it must agree."""
        if (site := self.sites.get(place)) is None:
            raise UserError("the redirect comes from a variable")
        marker = site.redirect.marker
        if marker and sum(other.marker == marker for other in site.neighbors) > 1:
            raise UserError("another redirect shares this here-document")

        taken = self._markers.get(site.line.at.offset, frozenset())
        distinct = {(c.expected, c.actual): c for c in corrections if not c.matched}
        rewriters = [Rewriter(site, correction, taken) for correction in distinct.values()]
        try:
            rewrite, *others = {rewriter.rewrite() for rewriter in rewriters}
        except Expired:
            raise UserError("it takes too long to tell which regexes still match") from None
        if others or any(correction.matched for correction in corrections):
            raise UserError("this line ran more than once, and printed different things")
        if rewrite.drops_expansion and any(each.parameterized for each in corrections):
            hint = "edit the row of the table, or the call of the helper"
            raise UserError("what is expected comes from a variable", None, [hint])
        written = "".join(edit.text for edit in rewrite.edits)
        check_portable(written, corrections[0].directories)
        try:
            written.encode(self.encoding)
        except UnicodeEncodeError as error:
            character = error.object[error.start]
            message = f"the file's encoding, {self.encoding}, has no U+{ord(character):04X}"
            raise UserError(message, None, ["save the file as UTF-8"]) from None
        self.rewrites[place] = rewrite
        self._markers[site.line.at.offset] = taken | {rewriters[0].new_marker}

    def save(self) -> None:
        # The sort is stable, so here-documents that go in at one offset keep their order.
        edits = [edit for rewrite in self.rewrites.values() for edit in rewrite.edits]
        edits.sort(key=lambda edit: (edit.start, edit.end))
        if not edits:
            return
        data = edited_bytes(self.data, edits)
        saved = Source(self.source.path, edited(self.source.text, edits))
        if text_of(self.path, data) != saved.text or not self._reads_as_planned(saved):
            raise UserError("the script would not read back as it should")
        if read_file(self.path) != self.data:
            raise UserError("the file has changed since it was read")
        save_file(self.path, data)
        self._saved, self._ends = saved, [edit.end for edit in edits]
        self._shifts = list(accumulate(map(_growth, edits), initial=0))

    def moved(self, at: Location) -> Location:
        """Return where a place is in the file that was saved."""
        offset = self._line_starts[at.line - 1] + at.column - 1
        offset += self._shifts[bisect_right(self._ends, offset)]
        return Location(self._saved, offset).detached()

    def _reads_as_planned(self, saved: Source) -> bool:
        """Whether the rewritten redirects say what they should, and all else is as it was."""
        if (lines := _parsed(saved, self.flavor)) is None:
            return False
        sites = list(sites_in(lines))
        if len(sites) != len(self.sites):
            return False
        before, after = [], []
        for (place, old), new in zip(self.sites.items(), sites, strict=True):
            if rewrite := self.rewrites.get(place):
                if (new.template, new.redirect.modifiers) != (rewrite.template, rewrite.modifiers):
                    return False
                before.append(old)
                after.append(new)
        return _shape(self.lines, _nodes(before)) == _shape(lines, _nodes(after))


def _place(at: Location) -> Place:
    return at.line, at.column


def _growth(edit: Edit) -> int:
    return len(edit.text) - (edit.end - edit.start)


def _parsed(source: Source, flavor: Flavor) -> tuple[Line, ...] | None:
    try:
        return parse_in_full(source, flavor)
    except UserError:
        return None


def _nodes(sites: Sequence[Site]) -> set[int]:
    return {id(node) for site in sites for node in (site.redirect, site.operand) if node}


def _shape(node: object, ignored: Collection[int]) -> object:
    """Return a syntax tree without its places, and without the nodes whose ids are `ignored`."""
    if not isinstance(node, tuple):
        return node
    names = getattr(node, "_fields", [""] * len(node))
    children = (c for name, c in zip(names, node, strict=True) if name not in ("at", "end"))
    return type(node), [_shape(child, ignored) for child in children if id(child) not in ignored]
