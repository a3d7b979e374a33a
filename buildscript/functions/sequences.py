"""What the `integer`, `path`, `string` and `json` families can all do with their lists."""

from collections.abc import Callable, Collection
from typing import Any

from ..source.diagnostics import UserError
from ..values.types import (
    BOOL,
    DIR_PATHS,
    INT64S,
    PATHS,
    STRING_MAP,
    STRING_SET,
    STRINGS,
    UINT64,
    UINT64S,
    ListOf,
)
from ..values.value import Value, ValueType
from .registry import Parameter, flags, function, only

_INTEGERS = only(INT64S, UINT64S)
_PATHS = only(PATHS, DIR_PATHS)


@function("integer.size", _INTEGERS, returns=UINT64)
@function("json.size", only("json_set", "json_map"), returns=UINT64)
@function("path.size", _PATHS, returns=UINT64)
@function("string.size", only(STRINGS, STRING_SET, STRING_MAP), returns=UINT64)
def size(sequence: Value) -> int:
    """The number of elements."""
    return len(sequence.data)


@function("integer.front", _INTEGERS)
@function("path.front", _PATHS)
@function("string.front", only(STRINGS))
def front(sequence: Value) -> Value:
    """The first element."""
    return _element(sequence)(not_empty(sequence.data)[0])


@function("integer.back", _INTEGERS)
@function("path.back", _PATHS)
@function("string.back", only(STRINGS))
def back(sequence: Value) -> Value:
    """The last element."""
    return _element(sequence)(not_empty(sequence.data)[-1])


@function("integer.sort", _INTEGERS, flags("dedup"))
@function("path.sort", _PATHS, flags("dedup"))
def sort(sequence: Value, flags: Collection[str] = ()) -> Value:
    """The elements in ascending order."""
    return sequence._replace(data=ordered(sequence.data, _element(sequence).order, flags))


@function("integer.find", _INTEGERS, Parameter(), returns=BOOL)
@function("path.find", _PATHS, Parameter(), returns=BOOL)
def find(sequence: Value, element: Value) -> bool:
    """Whether the element is in the list."""
    return find_index(sequence, element) < len(sequence.data)


@function("integer.find_index", _INTEGERS, Parameter(), returns=UINT64)
@function("path.find_index", _PATHS, Parameter(), returns=UINT64)
def find_index(sequence: Value, element: Value) -> int:
    """Where the element first is; the size of the list if it is absent."""
    kind = _element(sequence)
    wanted = kind.order(element.to(kind))
    return [*map(kind.order, sequence.data), wanted].index(wanted)


@function("json.keys", only("json_map"))
def json_keys(mapping: Value) -> Value:
    """The keys in ascending order, as a JSON array."""
    from ..values.json_text import Json, Kind
    from ..values.json_values import JSON

    return JSON(Json(Kind.ARRAY, keys(mapping)))


@function("string.keys", only(STRING_MAP), returns=STRINGS)
def keys(mapping: Value) -> tuple[Any, ...]:
    """The keys in ascending order."""
    return tuple(key for key, _ in mapping.data)


def not_empty(elements: tuple[Any, ...]) -> tuple[Any, ...]:
    if not elements:
        raise UserError("the list is empty")
    return elements


def ordered(
    elements: Collection[Any], key: Callable[[Any], Any], flags: Collection[str]
) -> tuple[Any, ...]:
    """Sort elements; with the `dedup` flag, keep only the first of those with the same key."""
    result = sorted(elements, key=key)
    if "dedup" in flags:
        return tuple(e for i, e in enumerate(result) if i == 0 or key(result[i - 1]) != key(e))
    return tuple(result)


def _element(sequence: Value) -> ValueType:
    assert isinstance(sequence.type, ListOf)
    return sequence.type.element
