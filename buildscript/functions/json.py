"""The `json` family. Where an array or an object is expected, JSON null counts as an empty one."""

from collections.abc import Sequence
from typing import Any, cast

from ..source.diagnostics import UserError
from ..values import json_text
from ..values.context import Context
from ..values.json_text import Dialect, Json, Kind
from ..values.json_values import JSON, parts, unwrap
from ..values.types import BOOL, PATH, STRING, UINT64
from ..values.value import Value, words
from .registry import flags, function
from .sequences import not_empty

_DIALECT = flags("json", "json5", "json5e")
_WIDEST = 1000


@function("json.value_type", JSON, BOOL, returns=STRING)
def value_type(json: Json, distinguish_numbers: bool = False) -> str:
    """`null`, `boolean`, `number`, `string`, `array` or `object`."""
    if json.kind is not Kind.NUMBER or not distinguish_numbers:
        return str(json.kind)
    sign = "signed" if json.content < 0 else "unsigned"
    return f"hexadecimal {sign} number" if json.hexadecimal else f"{sign} number"


@function("json.value_size", JSON, returns=UINT64)
def value_size(json: Json) -> int:
    """The number of elements or members: 0 for null, and 1 for any other simple value."""
    return len(parts(json))


@function("json.member_name", JSON, returns=STRING)
def member_name(member: Json) -> str:
    """The name of a member, as a loop over an object gives it."""
    return _member(member)[0]


@function("json.member_value", JSON)
def member_value(member: Json) -> Value:
    """The value of a member, as a loop over an object gives it."""
    return unwrap(_member(member)[1])


@function("json.object_names", JSON)
def object_names(object: Json) -> Value:
    """The names of the members."""
    return words(*(name for name, _ in _content(object, Kind.OBJECT)))


@function("json.array_size", JSON, returns=UINT64)
def array_size(array: Json) -> int:
    """The number of elements."""
    return len(_content(array, Kind.ARRAY))


@function("json.array_front", JSON)
def array_front(array: Json) -> Value:
    """The first element."""
    return JSON(not_empty(_content(array, Kind.ARRAY))[0])


@function("json.array_back", JSON)
def array_back(array: Json) -> Value:
    """The last element."""
    return JSON(not_empty(_content(array, Kind.ARRAY))[-1])


@function("json.array_find", JSON, JSON, returns=BOOL)
def array_find(array: Json, element: Json) -> bool:
    """Whether the element is in the array."""
    return array_find_index(array, element) < array_size(array)


@function("json.array_find_index", JSON, JSON, returns=UINT64)
def array_find_index(array: Json, element: Json) -> int:
    """Where the element first is; the size of the array if it is absent."""
    wanted = JSON.order(element)
    return [*map(JSON.order, _content(array, Kind.ARRAY)), wanted].index(wanted)


@function("json.load", PATH, _DIALECT, returns=JSON, pure=False, unqualified="never")
def load(path: str, flags: Sequence[str] = (), *, context: Context) -> Json:
    """The value in a file, read as JSON unless a flag names another dialect."""
    source = context.system.read(path, lambda warning: None)
    return json_text.parse(source.text, _dialect(flags), path)


@function("json.parse", STRING, _DIALECT, returns=JSON, unqualified="never")
def parse(text: str, flags: Sequence[str] = ()) -> Json:
    """The value in the text, read as JSON unless a flag names another dialect."""
    return json_text.parse(text, _dialect(flags))


@function("json.serialize", JSON, UINT64, returns=STRING)
def serialize(json: Json, indentation: int = 2) -> str:
    """The JSON text, indented by 2 spaces unless told otherwise; 0 puts it on one line."""
    if indentation > _WIDEST:
        raise UserError(f"the indentation cannot be more than {_WIDEST}")
    return json_text.serialize(json, indentation)


def _dialect(flags: Sequence[str]) -> Dialect:
    return cast(Dialect, flags[-1]) if flags else "json"


def _content(json: Json, kind: Kind) -> tuple[Any, ...]:
    if json.kind not in (kind, Kind.NULL):
        raise UserError(f"expected a JSON {kind} instead of a JSON {json.kind}")
    return json.content or ()


def _member(json: Json) -> tuple[str, Json]:
    if json.kind is not Kind.OBJECT or len(json.content) != 1:
        raise UserError("expected a JSON object with one member")
    name, value = json.content[0]
    return name, value
