"""The JSON value types: json, json_array, json_object, json_set and json_map."""

from collections.abc import Iterable
from typing import Any

from ..source.diagnostics import UserError
from .json_text import JSON_NULL, Json, Kind, literal, parse, serialize
from .names import Name, Names, pairs
from .types import BOOL, INT64, STRING, UINT64, MapOf, SetOf, position_of
from .value import NULL, Value, ValueType


class JsonType(ValueType):
    """Any JSON data. No names are null, several are an array, and pairs are an object."""

    def parse(self, names: Names) -> Json:
        if not names:
            return JSON_NULL
        if names[0].pair:
            return self._object(names)
        return self._element(names[0]) if len(names) == 1 else self._array(names)

    def names(self, data: Json) -> Names:
        return () if data.kind is Kind.NULL else self.element_names(data)

    def element_names(self, data: Json) -> Names:
        return (Name(f"{data.content:#x}" if data.hexadecimal else serialize(data)),)

    def text(self, data: Json) -> str:
        message = f"a value of type {self.name} cannot be part of a string"
        raise UserError(message, None, ["use $serialize() to get its text"])

    def is_empty(self, data: Json) -> bool:
        return not parts(data)

    def order(self, data: Json) -> Any:
        if data.kind is Kind.ARRAY:
            return data.kind, tuple(map(self.order, data.content))
        if data.kind is Kind.OBJECT:
            return data.kind, tuple(sorted((name, self.order(v)) for name, v in data.content))
        return data.kind, data.content

    def append(self, data: Json, names: Names) -> Json:
        return _add(data, JSON.parse(names), at_end=True)

    def prepend(self, data: Json, names: Names) -> Json:
        return _add(data, JSON.parse(names), at_end=False)

    def elements(self, data: Json) -> Iterable[Value]:
        return map(unwrap, parts(data))

    def subscript(self, data: Json | None, index: Value) -> Value:
        if data is None or data.kind is Kind.NULL:
            return JSON(None)
        if data.kind is Kind.OBJECT and index.type is not UINT64:
            wanted = index.to(STRING)
            return next((unwrap(v) for name, v in data.content if name == wanted), JSON(None))
        position, choices = position_of(index), parts(data)
        return unwrap(choices[position]) if position < len(choices) else JSON(None)

    def _element(self, name: Name) -> Json:
        if name.type:
            raise self.invalid((name,), "it has a target type")
        if name.text.lstrip().startswith(("{", "[", '"', "'")):
            return parse(name.text, "json5e", braces=True)
        return literal(name.text) or Json(Kind.STRING, name.text)

    def _array(self, names: Names) -> Json:
        if any(name.pair for name in names):
            raise self.invalid(names, "an element of an array cannot be a pair")
        return Json(Kind.ARRAY, tuple(map(self._element, names)))

    def _object(self, names: Names) -> Json:
        members: dict[str, Json] = {}
        for name, value in pairs(names):
            if value is None:
                raise self.invalid(names, f"expected name@value instead of '{name}'")
            if name.text in members:
                raise self.invalid(names, f"duplicate member '{name}'")
            members[name.text] = self._element(value)
        return Json(Kind.OBJECT, tuple(members.items()))


class JsonArray(JsonType):
    def parse(self, names: Names) -> Json:
        array = self._array(names)
        is_array_text = len(names) == 1 and array.content[0].kind is Kind.ARRAY
        return array.content[0] if is_array_text else array


class JsonObject(JsonType):
    def parse(self, names: Names) -> Json:
        if len(names) == 1 and (data := self._element(names[0])).kind is Kind.OBJECT:
            return data
        return self._object(names)


def parts(data: Json) -> tuple[Json, ...]:
    """Return what a loop goes through. Each member of an object is an object of its own."""
    if data.kind is Kind.OBJECT:
        return tuple(Json(Kind.OBJECT, (member,)) for member in data.content)
    if data.kind is Kind.ARRAY:
        return tuple(data.content)
    return () if data.kind is Kind.NULL else (data,)


def unwrap(data: Json) -> Value:
    """Return simple data as a value of the ordinary type, so that it is easy to use."""
    match data.kind:
        case Kind.NULL:
            return NULL
        case Kind.BOOLEAN:
            return BOOL(data.content)
        case Kind.NUMBER:
            return (INT64 if data.content < 0 else UINT64)(data.content)
        case Kind.STRING:
            return STRING(data.content)
    return JSON(data)


def _add(old: Json, new: Json, at_end: bool) -> Json:
    if old.kind is Kind.ARRAY:
        new = new if new.kind is Kind.ARRAY else Json(Kind.ARRAY, (new,))
    elif Kind.NULL in (old.kind, new.kind):
        return new if old.kind is Kind.NULL else old
    elif old.kind is not new.kind:
        raise UserError(f"cannot add a JSON {new.kind} to a JSON {old.kind}")

    if old.kind is Kind.BOOLEAN:
        return old if old.content else new
    if old.kind is Kind.NUMBER:
        if not -(2**63) <= (total := old.content + new.content) < 2**64:
            raise UserError(f"the JSON number {total} does not fit in 64 bits")
        return old._replace(content=total)
    if old.kind is Kind.OBJECT:
        members = dict(old.content)
        if at_end:
            return Json(Kind.OBJECT, tuple((members | dict(new.content)).items()))
        added = tuple(member for member in reversed(new.content) if member[0] not in members)
        return Json(Kind.OBJECT, added + old.content)
    return Json(old.kind, old.content + new.content if at_end else new.content + old.content)


class JsonSet(SetOf):
    """A class of this module, so that unpickling finds its instance here."""


class JsonMap(MapOf):
    """Likewise."""


JSON = JsonType("json")
JSON_ARRAY = JsonArray("json_array")
JSON_OBJECT = JsonObject("json_object")
JSON_SET = JsonSet("json_set", JSON)
JSON_MAP = JsonMap("json_map", JSON)

JSON_TYPES = {kind.name: kind for kind in (JSON, JSON_ARRAY, JSON_OBJECT, JSON_SET, JSON_MAP)}
