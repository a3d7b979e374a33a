"""Finding the syntax in expanded text, which is how a `cmdline` value brings its redirects."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..source.diagnostics import UserError
from ..source.locations import Location, Source
from ..syntax.tree import Word
from .flavors import Flavor, Flow
from .redirect_syntax import read_redirect
from .tree import Operator, Redirect

needs_relexing = re.compile(r"""[|&<>'"\\]""").search

_WORD = r"""(?:[^|&<>'"\\]|\\['"\\]?|'[^']*'|"(?:[^"\\]|\\.)*")+"""
_QUOTING = r"""\\(['"\\])|'([^']*)'|"((?:[^"\\]|\\.)*)\""""


class Argument(NamedTuple):
    """Text that is not syntax. `word` is the word that came to just this, if one did."""

    text: str
    at: Location
    word: Word | None = None


def quote(text: str) -> str:
    """Return the spelling that `relex` turns back into `text`."""
    if text and not needs_relexing(text):
        return text
    return "'" + text.replace("'", "'\\''") + "'"


def relex(text: str, flavor: Flavor, origin: Location) -> list[Argument | Redirect | Operator]:
    """Split text at pipes, redirects and cleanups, and take out its quotes. Spaces do not split."""
    try:
        return list(_pieces(Source("<string>", text + "\n"), len(text), flavor, origin))
    except UserError as error:
        raise error.note("in the text that this comes to", origin) from None


def _pieces(
    source: Source, end: int, flavor: Flavor, origin: Location
) -> Iterator[Argument | Redirect | Operator]:
    text, position, after_word, merging = source.text, 0, False, False
    while position < end:
        at = Location(source, position)
        if re.compile(r"[012]?[<>]").match(text, position):
            if after_word:
                raise UserError("only 0, 1 or 2 may touch the start of a redirect", at)
            redirect, position = read_redirect(text, position, flavor, origin)
            if redirect.flow is Flow.DOCUMENT:
                raise UserError("a here-document cannot come from an expansion", at)
            merging = redirect.flow is Flow.MERGE
            yield redirect
        elif match := re.compile(r"\|\|?|&[&?!]?").match(text, position):
            position, after_word = match.end(), False
            yield Operator(match[0], origin)
        elif match := re.compile(_WORD, re.S).match(text, position, end):
            position, after_word = match.end(), True
            yield Argument(
                re.sub(_QUOTING, _unquote, match[0], flags=re.S), at if merging else origin
            )
        else:
            raise UserError(f"missing the closing {text[position]}", at)


def _unquote(match: re.Match[str]) -> str:
    escaped, single, double = match.groups()
    return escaped or single or re.sub(r"""\\(['"\\])""", r"\1", double or "")
