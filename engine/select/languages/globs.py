"""The globs of filters: `*` (which crosses `/`), `?`, `[a-z]`, `[!a]` and `{a,b}`."""

import re
from collections.abc import Callable

from buildscript.source.locations import Location

from ...base.options import UsageError
from .automaton import Automaton, anything

_PIECE = re.compile(
    r"""(?P<directories> (?<![^/{,]) \*\*/ )
      | (?P<star> \*+ )
      | \[ (?P<negated>[!^]?+) (?P<members> .[^\]]* ) \]
      | .""",
    re.VERBOSE | re.DOTALL,
)


def compile_glob(glob: str, place: Callable[[int], Location]) -> Callable[[str], bool]:
    """Return a test of a whole name. `place` tells where a character of the glob was written."""
    automaton: Automaton[str] = Automaton()
    state = 0
    #: For each open brace: its offset, the state before it, and those after its alternatives.
    braces: list[tuple[int, int, list[int]]] = []
    for piece in _PIECE.finditer(glob):
        text = piece[0]
        if piece["directories"]:
            slash = automaton.one(automaton.many(state, anything), "/".__eq__)
            state = automaton.join(state, slash)
        elif piece["star"]:
            state = automaton.many(state, anything)
        elif piece["members"]:
            state = automaton.one(state, _class(piece, place(piece.start())))
        elif text == "{":
            braces.append((piece.start(), state, []))
        elif text == "," and braces:
            braces[-1][2].append(state)
            state = braces[-1][1]
        elif text == "}" and braces:
            state = automaton.join(state, *braces.pop()[2])
        elif text in "[}":
            raise _unmatched(text, place(piece.start()))
        else:
            state = automaton.one(state, anything if text == "?" else text.__eq__)
    if braces:
        raise _unmatched("{", place(braces[-1][0]))
    start = automaton.start()
    return lambda name: state in start.after(name)


def _class(piece: re.Match[str], at: Location) -> Callable[[str], bool]:
    spans = re.findall("(.)(?:-(.))?", piece["members"], re.DOTALL)
    ranges = [(low, high or low) for low, high in spans]
    for low, high in ranges:
        if low > high:
            raise UsageError(f"the range {low}-{high} is backwards", at)
    negated = bool(piece["negated"])
    return lambda character: any(low <= character <= high for low, high in ranges) != negated


def _unmatched(character: str, at: Location) -> UsageError:
    hint = f"[{character}] matches the character itself"
    return UsageError(f"unmatched '{character}' in a glob", at, [hint])
