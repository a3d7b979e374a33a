"""Finding here-documents in the text of a script."""

import re

from ..source.diagnostics import UserError
from ..source.locations import Location
from ..syntax.tree import Text
from .tree import Document, Marker

_MARKER = re.compile(
    r"""[ \t]*(?:'([^'\n]*)'|"([^"\n$(\\]*)"|((?:[^\s'"$()\\#|&<>;:=!]|[=!](?!=))+))?"""
)


def read_marker(text: str, position: int, regex: bool, at: Location) -> tuple[Marker, int]:
    """Read the end marker after a redirect, and return it with the position after it."""
    match = _MARKER.match(text, position)
    assert match, "the pattern matches the empty string"
    name = match[1] or match[2] or match[3]
    if text[match.end()] in "'\"$(" or (match[3] is None and text[match.end()].isalnum()):
        raise UserError("a here-document's end marker must be literal, and quoted whole", at)
    if not name:
        raise UserError("expected the end marker of a here-document", at)
    quote = "'" if match[1] else '"' if match[2] else ""
    if not regex:
        return Marker(name, quote, "", ""), match.end()

    introducer = name[0]
    name, closed, flags = name[1:].partition(introducer)
    if not name or not closed:
        raise UserError(f"expected the end marker between two {introducer}, as in /EOO/", at)
    if flags.strip("id"):
        raise UserError(f"invalid regex flags '{flags}': the flags are i and d", at)
    return Marker(name, quote, introducer, flags), match.end()


def read_document(
    marker: Marker, at: Location, limit: int, redirect: Location, draft: bool
) -> tuple[Document, int]:
    """Read the here-document that starts `at`, and return it with the offset after it.

    Its parts are its literal text: expansions are for the grammar to find.
    """
    text = at.source.text
    if draft:
        line = redirect.text
        indent = line[: len(line) - len(line.lstrip(" \t"))]
        found = _find_marker(text, marker.name, at.offset, limit, len(indent))
    else:
        found = None
    if (found := found or _find_marker(text, marker.name, at.offset, limit)) is None:
        raise _unended(marker, at, limit, redirect)
    end, marker_start = found

    expands = marker.quote == '"' or (draft and not marker.quote)
    body = text[at.offset : end]
    if not draft:
        indent = text[end:marker_start]
    if indent:
        stripped = ("\n" + body).replace("\n" + indent, "\n")[1:]
        if len(body) - len(stripped) != len(indent) * body.count("\n"):
            if not draft:
                _check_indentation(body, indent, expands, at)
            stripped = re.sub(indentation(indent), "\n", "\n" + body)[1:]
        body = stripped
    document = Document(marker, (Text(body, "'", at),), expands, indent, at, end)
    return document, marker_start + len(marker.name) + 1


def _unended(marker: Marker, at: Location, limit: int, redirect: Location) -> UserError:
    source, name = at.source, marker.name
    padded = re.compile(rf"^[ \t]*{re.escape(name)}([^\S\n]+)$", re.MULTILINE)
    if near := padded.search(source.text, at.offset, limit):
        message = f"the end marker {name} has trailing white space"
        error = UserError(message, Location(source, near.start(1)))
        return error.note("remove that for it to end this here-document", redirect)
    error = UserError(f"missing the end marker {name}", Location(source, limit))
    error.note("of this here-document", redirect)
    appends = re.compile(r"(2?)>>(?![>?])").match(source.text, redirect.offset)
    if appends and not name.isupper():
        error.note(f"to append to a file, write {appends[1]}>+FILE")
    return error


def indentation(indent: str) -> str:
    """Return the pattern of a newline and as much of a document's indentation as follows it."""
    return rf"\n[ \t]{{0,{len(indent)}}}"


def _find_marker(
    text: str, name: str, begin: int, limit: int, widest: int | None = None
) -> tuple[int, int] | None:
    """Return where the marker's line starts, and where the marker does."""
    position = begin
    while (found := text.find(name + "\n", position, limit)) >= 0:
        start = text.rfind("\n", 0, found) + 1
        if not text[start:found].strip(" \t") and (widest is None or found - start <= widest):
            return start, found
        position = found + 1
    return None


def _check_indentation(body: str, indent: str, expands: bool, at: Location) -> None:
    offset, continued = at.offset, False
    for line in body.split("\n"):
        if not continued and line.strip(" \t") and not line.startswith(indent):
            message = "this line is indented less than the end marker of its here-document"
            raise UserError(message, Location(at.source, offset))
        offset += len(line) + 1
        continued = expands and line.endswith("\\")
