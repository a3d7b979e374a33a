"""`--accept` for transcripts: replacing the lines that differ, and no other byte of the file."""

import os
from collections.abc import Iterable, Iterator, Sequence

from buildscript.shell.failures import fingerprint
from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.source.locations import Location, Source
from testscript.accept.files import save_file

from .saved_text import SavedText, to_text
from .tree import Revision


def apply_revisions(revisions: Iterable[Revision]) -> Iterator[Diagnostic]:
    """Yield an info for each command whose output was rewritten, and an error for each refusal."""
    files: dict[str, dict[int, list[Revision]]] = {}
    for revision in revisions:
        places = files.setdefault(os.path.realpath(revision.file), {})
        places.setdefault(revision.replaced.start, []).append(revision)
    for path, places in sorted(files.items()):
        agreed = []
        for _, (first, *others) in sorted(places.items()):
            if any(other.lines != first.lines for other in others):
                yield _refusal(first, "it ran more than once, and printed different things")
            elif not first.matched:
                agreed.append(first)
        try:
            yield from _rewrite(path, agreed) if agreed else ()
        except UserError as error:
            yield from (_refusal(revision, error.message) for revision in agreed)


def _rewrite(path: str, revisions: Sequence[Revision]) -> list[Diagnostic]:
    saved = SavedText.read(path)
    current = fingerprint(saved.source(path))
    if any(revision.fingerprint != current for revision in revisions):
        raise UserError("the file has changed since it was read")
    old, newline = saved.lines, saved.newline
    missing = "" if old[-1].endswith(newline[-1]) else newline
    old[-1] += missing

    new: list[str] = []
    diagnostics, position = [], 0
    for at, _, replaced, margin, lines in revisions:
        moved = Location(Source(at.path, at.text, at.line + len(new) - position), at.offset)
        diagnostics.append(Diagnostic("info", "accepted the new output", moved))
        new += old[position : replaced.start]
        new += (
            old[replaced[line]] if isinstance(line, int) else to_text(margin + line[:-1]) + newline
            for line in lines or ()
        )
        position = replaced.stop
    new += old[position:]
    if new[-1] != missing:
        new[-1] = new[-1].removesuffix(missing)
    save_file(path, saved._replace(lines=new).encode())
    return diagnostics


def _refusal(revision: Revision, reason: str) -> Diagnostic:
    return Diagnostic("error", f"cannot accept the new output: {reason}", revision.at)
