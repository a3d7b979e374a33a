"""The `regex` family. A search never finds an empty match, unless the text itself is empty."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial

from ..patterns import regexes
from ..patterns.regexes import Match, Regex, compile_regex, format_match
from ..values.names import Name, Names
from ..values.types import BOOL, NAMES, STRING
from ..values.value import NULL, Value, untyped, words
from . import registry
from .registry import flags, or_null

Flags = Collection[str]

function = partial(registry.function, unqualified="never")

_ICASE = flags("icase")
_REPLACING = ("icase", "format_first_only", "format_no_copy")
_APPLYING = flags(*_REPLACING, "format_copy_empty")


@function("regex.match", STRING, STRING, flags("icase", "return_subs"))
def match(text: str, pattern: str, flags: Flags = ()) -> Value:
    """Whether the whole text matches; with `return_subs`, the groups, or null for no match."""
    return _outcome(_compile(pattern, flags).fullmatch(text), flags)


@function("regex.search", STRING, STRING, flags("icase", "return_match", "return_subs"))
def search(text: str, pattern: str, flags: Flags = ()) -> Value:
    """Whether a part matches; with a `return_` flag, the match or groups, or null for no match."""
    return _outcome(_compile(pattern, flags).search(text), flags)


@function("regex.find_match", NAMES, STRING, _ICASE, returns=BOOL)
def find_match(names: Names, pattern: str, flags: Flags = ()) -> bool:
    """Whether any element matches as a whole."""
    regex = _compile(pattern, flags)
    return any(regex.fullmatch(name.text) for name in names)


@function("regex.find_search", NAMES, STRING, _ICASE, returns=BOOL)
def find_search(names: Names, pattern: str, flags: Flags = ()) -> bool:
    """Whether a part of any element matches."""
    regex = _compile(pattern, flags)
    return any(regex.search(name.text) for name in names)


@function("regex.filter_match", NAMES, STRING, _ICASE)
def filter_match(names: Names, pattern: str, flags: Flags = ()) -> Value:
    """The elements that match as a whole."""
    regex = _compile(pattern, flags)
    return untyped(name for name in _unpaired(names) if regex.fullmatch(name.text))


@function("regex.filter_out_match", NAMES, STRING, _ICASE)
def filter_out_match(names: Names, pattern: str, flags: Flags = ()) -> Value:
    """The elements that do not match as a whole."""
    return _without(names, filter_match(names, pattern, flags))


@function("regex.filter_search", NAMES, STRING, _ICASE)
def filter_search(names: Names, pattern: str, flags: Flags = ()) -> Value:
    """The elements of which a part matches."""
    regex = _compile(pattern, flags)
    return untyped(name for name in _unpaired(names) if regex.search(name.text))


@function("regex.filter_out_search", NAMES, STRING, _ICASE)
def filter_out_search(names: Names, pattern: str, flags: Flags = ()) -> Value:
    """The elements of which no part matches."""
    return _without(names, filter_search(names, pattern, flags))


@function("regex.replace", STRING, STRING, STRING, flags(*_REPLACING))
def replace(text: str, pattern: str, format: str, flags: Flags = ()) -> Value:
    """The text with each match replaced by the format."""
    return words(_replace(_compile(pattern, flags), text, format, flags)[0])


@function(
    "regex.replace_lines", STRING, STRING, or_null(STRING), flags(*_REPLACING, "return_lines")
)
def replace_lines(text: str, pattern: str, format: str | None, flags: Flags = ()) -> Value:
    """Each line after `$regex.replace()`. A null format drops the lines that it leaves empty."""
    regex, lines = _compile(pattern, flags), text.split("\n")
    kept = []
    for number, line in enumerate(lines if lines[-1] else lines[:-1], 1):
        result, matched = _replace(regex, line, format or "", flags)
        if (result or format is not None) if matched else "format_no_copy" not in flags:
            ended = "return_lines" in flags and number < len(lines)
            kept.append(result + "\n" if ended else result)
    return words("".join(kept)) if "return_lines" in flags else words(*kept)


@function(
    "regex.split", STRING, STRING, STRING, flags("icase", "format_no_copy", "format_copy_empty")
)
def split(text: str, pattern: str, format: str, flags: Flags = ()) -> Value:
    """A list of the unmatched parts, and of the format for each match."""
    copy, pieces, end = "format_no_copy" not in flags, [], 0
    for found in _compile(pattern, flags).finditer(text):
        pieces += [text[end : found.start()]] if copy else []
        pieces.append(format_match(found, format, end))
        end = found.end()
    return words(*_kept([*pieces, text[end:]] if copy else pieces, flags))


@function("regex.apply", NAMES, STRING, STRING, _APPLYING)
def apply(names: Names, pattern: str, format: str, flags: Flags = ()) -> Value:
    """Each element after `$regex.replace()`, without those left empty."""
    regex = _compile(pattern, flags)
    return words(*_kept((_replace(regex, name.text, format, flags)[0] for name in names), flags))


@function("regex.merge", NAMES, STRING, STRING, or_null(STRING), _APPLYING)
def merge(
    names: Names, pattern: str, format: str, delimiter: str | None = None, flags: Flags = ()
) -> Value:
    """The results of `$regex.apply()`, joined."""
    results = apply(names, pattern, format, flags).names
    return words((delimiter or "").join(name.text for name in results))


def _compile(pattern: str, flags: Flags) -> Regex:
    return compile_regex(pattern, icase="icase" in flags)


def _replace(regex: Regex, text: str, format: str, flags: Flags) -> tuple[str, bool]:
    first_only, copy = "format_first_only" in flags, "format_no_copy" not in flags
    return regexes.replace(regex, text, format, first_only=first_only, copy_unmatched=copy)


def _outcome(found: Match | None, flags: Flags) -> Value:
    if "return_match" not in flags and "return_subs" not in flags:
        return BOOL(found is not None)
    if found is None:
        return NULL
    whole = [found[0]] if "return_match" in flags else []
    return words(*whole, *(found.groups("") if "return_subs" in flags else ()))


def _kept(texts: Iterable[str], flags: Flags) -> list[str]:
    return [text for text in texts if text or "format_copy_empty" in flags]


def _unpaired(names: Names) -> Iterator[Name]:
    return (name._replace(pair="") for name in names)


def _without(names: Names, unwanted: Value) -> Value:
    dropped = set(unwanted.names)
    return untyped(name for name in _unpaired(names) if name not in dropped)
