"""The value types, but for JSON and target triplets, which have modules of their own."""

import os
import re
from collections.abc import Iterable
from typing import Any

from ..source.diagnostics import UserError
from .names import Name, Names, join_pair, name_of, pairs, texts, usable_path
from .value import NULL, Value, ValueType, untyped


class Positional(ValueType):
    """A type whose subscripts count its elements."""

    def subscript(self, data: Any, index: Value) -> Value:
        position, elements = position_of(index), () if data is None else self.elements(data)
        return next((e for i, e in enumerate(elements) if i == position), NULL)


class Scalar(Positional):
    """A type whose data is spelled as one piece of text."""

    def from_text(self, text: str) -> Any:
        """Return the data for `text`, or raise ValueError with the reason."""
        return text

    def text(self, data: Any) -> str:
        return str(data)

    def parse(self, names: Names) -> Any:
        if any(name.type for name in names):
            raise self.invalid(names, "it has a target type")
        elements = texts(names)
        if len(elements) > 1:
            raise self.invalid(names, "it is a list")
        try:
            return self.from_text(elements[0] if elements else "")
        except ValueError as error:
            raise self.invalid(names, str(error)) from None

    def names(self, data: Any) -> Names:
        text = self.text(data)
        return (Name(text),) if text else ()


class Bool(Scalar):
    def from_text(self, text: str) -> bool:
        if text not in ("true", "false"):
            raise ValueError("expected true or false")
        return text == "true"

    def text(self, data: bool) -> str:
        return "true" if data else "false"

    def append(self, data: bool, names: Names) -> bool:
        return bool(self.parse(names) or data)

    prepend = append


class Integer(Scalar):
    def __init__(self, name: str, least: int) -> None:
        super().__init__(name)
        self.least = least

    def from_text(self, text: str) -> int:
        if not (match := re.fullmatch(r"[-+]?(?:(0[xX][0-9a-fA-F]+)|[0-9]+)", text)):
            raise ValueError("expected a number")
        if len(text) > 1000 or not 0 <= int(text, 16 if match[1] else 10) - self.least < 2**64:
            raise ValueError("out of range")
        return int(text, 16 if match[1] else 10)

    def append(self, data: int, names: Names) -> int:
        return int((data + self.parse(names) - self.least) % 2**64 + self.least)

    prepend = append


class String(Scalar):
    def append(self, data: str, names: Names) -> str:
        return f"{data}{self.parse(names)}"

    def prepend(self, data: str, names: Names) -> str:
        return f"{self.parse(names)}{data}"


class Path(Scalar):
    """A path keeps its trailing slash, but does not count it when compared or quoted."""

    def from_text(self, text: str) -> str:
        return usable_path(text.rstrip("/") + "/" if text.endswith("/") else text)

    def text(self, data: str) -> str:
        return data.rstrip("/") or data[:1]

    def names(self, data: str) -> Names:
        return (name_of(data),) if data else ()

    def order(self, data: str) -> str:
        return self.text(data)

    def append(self, data: str, names: Names) -> str:
        return join_paths(data, self.parse(names))

    def prepend(self, data: str, names: Names) -> str:
        return join_paths(self.parse(names), data)


class DirPath(Path):
    """Unless it is empty, the data ends in a slash."""

    def from_text(self, text: str) -> str:
        return text and usable_path(text.rstrip("/") + "/")


class AbsDirPath(DirPath):
    def from_text(self, text: str) -> str:
        return super().from_text(text and os.path.abspath(text))


class ProjectName(Scalar):
    def from_text(self, text: str) -> str:
        if text and not is_project_name(text):
            raise ValueError(
                "a project name has two or more letters, digits or _+-. characters, starts with "
                "a letter, ends with a letter, digit or plus, and is not 'build'"
            )
        return text

    def order(self, data: str) -> str:
        return data.lower()


class NameType(Positional):
    def parse(self, names: Names) -> Name:
        if len(names) > 1:
            raise self.invalid(names, "it is a pair" if names[0].pair else "it is a list")
        return names[0] if names else Name()

    def names(self, data: Name) -> Names:
        return () if data.is_empty else (data,)

    def text(self, data: Name) -> str:
        return "" if data.is_empty else str(data)

    def order(self, data: Name) -> Any:
        return name_order(data)


class NamePair(Positional):
    def parse(self, names: Names) -> tuple[Name, Name]:
        first, second = next(pairs(names), (Name(), None))
        if len(names) > (1 if second is None else 2):
            raise self.invalid(names, "it is a list")
        return first, second or Name()

    def names(self, data: tuple[Name, Name]) -> Names:
        first, second = data
        return NAME.names(first) if second.is_empty else join_pair(first, second)

    def order(self, data: tuple[Name, Name]) -> Any:
        return [name_order(name) for name in data]


class NameList(Positional):
    """Names kept as they are, and the behaviour of values without a type."""

    def parse(self, names: Names) -> Names:
        return names

    def names(self, data: Names) -> Names:
        return data

    element_names = names

    def order(self, data: Names) -> Any:
        return [name_order(name) for name in data]

    def append(self, data: Names, names: Names) -> Names:
        return data + names

    def prepend(self, data: Names, names: Names) -> Names:
        return names + data

    def elements(self, data: Names) -> Iterable[Value]:
        return (untyped(join_pair(*element)) for element in pairs(data))


class ListOf(Positional):
    """A tuple of the data of another type."""

    def __init__(self, name: str, element: ValueType) -> None:
        super().__init__(name)
        self.element = element

    def parse(self, names: Names) -> tuple[Any, ...]:
        return tuple(self.element.parse(join_pair(*element)) for element in pairs(names))

    def names(self, data: tuple[Any, ...]) -> Names:
        return tuple(name for item in data for name in self.element.element_names(item))

    element_names = names

    def order(self, data: tuple[Any, ...]) -> Any:
        return [self.element.order(item) for item in data]

    def append(self, data: tuple[Any, ...], names: Names) -> tuple[Any, ...]:
        return data + self.parse(names)

    def prepend(self, data: tuple[Any, ...], names: Names) -> tuple[Any, ...]:
        return self.parse(names) + data

    def elements(self, data: tuple[Any, ...]) -> Iterable[Value]:
        return map(self.element, data)

    def subscript(self, data: tuple[Any, ...] | None, index: Value) -> Value:
        position = position_of(index)
        return self.element(data[position] if data and position < len(data) else None)


class PathList(ListOf):
    """Unlike other lists, this one can be quoted, if it has no more than one element."""

    def text(self, data: tuple[str, ...]) -> str:
        return super().text(data) if len(data) > 1 else self.element.text("".join(data))


class SetOf(ListOf):
    """A sorted tuple without duplicates."""

    def parse(self, names: Names) -> tuple[Any, ...]:
        return self._sorted(super().parse(names))

    def append(self, data: tuple[Any, ...], names: Names) -> tuple[Any, ...]:
        return self._sorted(super().append(data, names))

    prepend = append

    def subscript(self, data: tuple[Any, ...] | None, index: Value) -> Value:
        return BOOL(self.element.order(index.to(self.element)) in self.order(data or ()))

    def _sorted(self, items: tuple[Any, ...]) -> tuple[Any, ...]:
        unique = {self.element.order(item): item for item in reversed(items)}
        return tuple(unique[key] for key in sorted(unique))


class MapOf(Positional):
    """A tuple of (key, value), sorted by key; both are data of the one element type."""

    def __init__(self, name: str, element: ValueType) -> None:
        super().__init__(name)
        self.element = element

    def parse(self, names: Names) -> tuple[Any, ...]:
        entries = []
        for key, value in pairs(names):
            if value is None:
                raise self.invalid(names, f"expected key@value instead of '{key}'")
            entries.append((self.element.parse((key,)), self.element.parse((value,))))
        return self._sorted(entries)

    def names(self, data: tuple[Any, ...]) -> Names:
        return tuple(name for entry in data for name in self._entry_names(entry))

    element_names = names

    def order(self, data: tuple[Any, ...]) -> Any:
        return [[self.element.order(half) for half in entry] for entry in data]

    def append(self, data: tuple[Any, ...], names: Names) -> tuple[Any, ...]:
        return self._sorted(data + self.parse(names))

    def prepend(self, data: tuple[Any, ...], names: Names) -> tuple[Any, ...]:
        return self._sorted(self.parse(names) + data)

    def elements(self, data: tuple[Any, ...]) -> Iterable[Value]:
        return (untyped(self._entry_names(entry)) for entry in data)

    def subscript(self, data: tuple[Any, ...] | None, index: Value) -> Value:
        wanted = self.element.order(index.to(self.element))
        found = (value for key, value in data or () if self.element.order(key) == wanted)
        return self.element(next(found, None))

    def _entry_names(self, entry: tuple[Any, Any]) -> Names:
        key, value = (NAME.parse(self.element.element_names(half)) for half in entry)
        return join_pair(key, value)

    def _sorted(self, entries: Iterable[tuple[Any, Any]]) -> tuple[Any, ...]:
        unique = {self.element.order(entry[0]): entry for entry in entries}
        return tuple(unique[key] for key in sorted(unique))


def position_of(index: Value) -> int:
    try:
        return int(index.to(UINT64))
    except UserError:
        found = "nothing" if index.is_empty else f"'{index}'"
        hint = "if the brackets are a wildcard, write \\[ for the first"
        raise UserError(f"expected a number as the subscript, not {found}", None, [hint]) from None


def join_paths(directory: str, path: str) -> str:
    if directory and path.startswith("/"):
        raise UserError(f"cannot put the absolute path {path} under {directory}")
    return f"{directory.removesuffix('/')}/{path}" if directory and path else directory or path


def is_project_name(text: str) -> bool:
    return text != "build" and bool(re.fullmatch(r"(?a)[A-Za-z][\w+.-]*[A-Za-z0-9+]", text))


def name_order(name: Name) -> tuple[str, ...]:
    return name.project or "", PATH.text(name.directory), name.type, name.value, name.pair


BOOL = Bool("bool")
INT64 = Integer("int64", -(2**63))
UINT64 = Integer("uint64", 0)
STRING = String("string")
PATH = Path("path")
DIR_PATH = DirPath("dir_path")
ABS_DIR_PATH = AbsDirPath("abs_dir_path")
PROJECT_NAME = ProjectName("project_name")
PROCESS_PATH = Path("process_path")
NAME = NameType("name")
NAME_PAIR = NamePair("name_pair")
NAMES = NameList("names")
CMDLINE = NameList("cmdline")
INT64S = ListOf("int64s", INT64)
UINT64S = ListOf("uint64s", UINT64)
STRINGS = ListOf("strings", STRING)
PATHS = PathList("paths", PATH)
DIR_PATHS = PathList("dir_paths", DIR_PATH)
STRING_SET = SetOf("string_set", STRING)
STRING_MAP = MapOf("string_map", STRING)

TYPES = {value.name: value for value in list(globals().values()) if isinstance(value, ValueType)}
