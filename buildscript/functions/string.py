"""The `string` family. Case is that of ASCII letters, and sizes are in bytes."""

import os
import re
from collections.abc import Collection

from ..source.diagnostics import UserError
from ..values.types import BOOL, INT64, STRING, STRINGS, UINT64
from ..values.value import Value, words
from .registry import flags, function, only, preferably
from .sequences import ordered

WHITE_SPACE = " \t\r\n"

_TEXT = preferably(STRING)
_LIST = only(STRINGS)
_COMPARISON = flags("icase", "contains", "contains_once", "starts_with", "ends_with")


@function("string.size", only(STRING), returns=UINT64)
def size(text: Value) -> int:
    """The number of bytes."""
    return len(os.fsencode(text.data))


@function("string.icasecmp", STRING, STRING, returns=BOOL)
def icasecmp(left: str, right: str) -> bool:
    """Whether the two are equal but for case."""
    return _lower(left) == _lower(right)


@function("string.compare", STRING, STRING, _COMPARISON, returns=INT64)
def compare(left: str, right: str, flags: Collection[str] = ()) -> int:
    """-1, 0 or 1 by order; with a flag other than `icase`, 0 if all such flags hold, or else 1."""
    if "icase" in flags:
        left, right = _lower(left), _lower(right)
    if not (conditions := set(flags) - {"icase"}):
        return (left > right) - (left < right)
    holds = {
        "contains": _substring(right) in left,
        "contains_once": 0 <= left.find(right) == left.rfind(right),
        "starts_with": left.startswith(right),
        "ends_with": left.endswith(right),
    }
    return 0 if all(holds[condition] for condition in conditions) else 1


@function("string.contains", STRING, STRING, flags("icase", "once"), returns=BOOL)
def contains(text: str, substring: str, flags: Collection[str] = ()) -> bool:
    """Whether the substring occurs in the text."""
    conditions = ["contains_once" if flag == "once" else flag for flag in flags]
    return compare(text, substring, ["contains", *conditions]) == 0


@function("string.starts_with", STRING, STRING, flags("icase"), returns=BOOL)
def starts_with(text: str, prefix: str, flags: Collection[str] = ()) -> bool:
    """Whether the text starts with the prefix."""
    return compare(text, prefix, ["starts_with", *flags]) == 0


@function("string.ends_with", STRING, STRING, flags("icase"), returns=BOOL)
def ends_with(text: str, suffix: str, flags: Collection[str] = ()) -> bool:
    """Whether the text ends with the suffix."""
    return compare(text, suffix, ["ends_with", *flags]) == 0


@function("string.replace", _TEXT, STRING, STRING, flags("icase", "first_only", "last_only"))
def replace(text: Value, old: str, new: str, flags: Collection[str] = ()) -> Value:
    """The text with `new` for each `old`; with both `_only` flags, only if there is just one."""
    subject = searched = text.to(STRING)
    if "icase" in flags:
        searched, old = _lower(subject), _lower(old)
    first, last = searched.find(_substring(old)), searched.rfind(old)
    places = {at for flag, at in (("first_only", first), ("last_only", last)) if flag in flags}
    if not places:
        options = re.ASCII | re.IGNORECASE if "icase" in flags else 0
        subject = re.sub(re.escape(old), lambda _: new, subject, flags=options)
    elif len(places) == 1 and (at := places.pop()) >= 0:
        subject = subject[:at] + new + subject[at + len(old) :]
    return _like(text, subject)


@function("string.trim", _TEXT)
def trim(text: Value) -> Value:
    """The text without white space at either end."""
    return _like(text, text.to(STRING).strip(WHITE_SPACE))


@function("string.lcase", _TEXT)
def lcase(text: Value) -> Value:
    """The text in lower case."""
    return _like(text, _lower(text.to(STRING)))


@function("string.ucase", _TEXT)
def ucase(text: Value) -> Value:
    """The text in upper case."""
    return _like(text, os.fsdecode(os.fsencode(text.to(STRING)).upper()))


@function("string.sort", _LIST, flags("icase", "dedup"), returns=STRINGS)
def sort(strings: Value, flags: Collection[str] = ()) -> tuple[str, ...]:
    """The elements in ascending order."""
    return ordered(strings.data, _lower if "icase" in flags else str, flags)


@function("string.find", _LIST, STRING, _COMPARISON, returns=BOOL)
def find(strings: Value, text: str, flags: Collection[str] = ()) -> bool:
    """Whether `$compare()` gives 0 for any element."""
    return find_index(strings, text, flags) < len(strings.data)


@function("string.find_index", _LIST, STRING, _COMPARISON, returns=UINT64)
def find_index(strings: Value, text: str, flags: Collection[str] = ()) -> int:
    """Where `$compare()` first gives 0; the size of the list if it never does."""
    return [*(compare(element, text, flags) for element in strings.data), 0].index(0)


@function("string.filter", _LIST, STRING, _COMPARISON)
def filter_in(strings: Value, text: str, flags: Collection[str] = ()) -> Value:
    """The elements for which `$compare()` gives 0."""
    return words(*(element for element in strings.data if compare(element, text, flags) == 0))


@function("string.filter_out", _LIST, STRING, _COMPARISON)
def filter_out(strings: Value, text: str, flags: Collection[str] = ()) -> Value:
    """The elements for which `$compare()` does not give 0."""
    return words(*(element for element in strings.data if compare(element, text, flags) != 0))


def _lower(text: str) -> str:
    return os.fsdecode(os.fsencode(text).lower())


def _substring(text: str) -> str:
    if not text:
        raise UserError("the substring to look for is empty")
    return text


def _like(original: Value, text: str) -> Value:
    """Return text that has a type only if the argument it came from was a string."""
    return STRING(text) if original.type is STRING else words(text)
