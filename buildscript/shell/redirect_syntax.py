"""Reading a redirect, whether from a script or from a word that a variable has expanded to."""

import re

from ..source.diagnostics import UserError, suggestion
from ..source.locations import Location
from .flavors import MATCHERS, Flavor, Flow
from .tree import Redirect

_MODIFIERS = re.compile(r"(?::/?|/:?)?~?")
_MATCHER = re.compile(r"([a-z]{3,})(?=[ \t\n;])")


def read_redirect(text: str, start: int, flavor: Flavor, at: Location) -> tuple[Redirect, int]:
    """Read a redirect with its descriptor and modifiers; return it with the position after it."""
    position = start + text[start].isdigit()
    reads = text[position] == "<"
    stream = int(text[start]) if position > start else 0 if reads else 1
    if reads != (stream == 0):
        raise UserError(f"stream {stream} cannot be redirected with {text[position]}", at)
    spelling = flavor.redirect_at(text, position)
    assert spelling, "every flavor gives < and > a meaning"
    flow = flavor.redirects[spelling]
    position += len(spelling)
    modifiers = ""
    if flow in (Flow.STRING, Flow.DOCUMENT) and (match := _MODIFIERS.match(text, position)):
        modifiers = match[0].removesuffix("~") if reads else match[0]
    position += len(modifiers)
    if "~" in modifiers and flavor.has_tests and (word := _MATCHER.match(text, position)):
        if word[0] in MATCHERS:
            return Redirect(stream, flow, modifiers[:-1], at, matcher=word[0]), word.end()
        if word[0][0] not in word[0][1:]:  # It is no regex either, whose introducer comes twice.
            hints = suggestion(word[0], MATCHERS) or [f"the matchers are {', '.join(MATCHERS)}"]
            raise UserError(f"'{word[0]}' is neither a matcher nor a /regex/", at, hints)
    return Redirect(stream, flow, modifiers, at), position
