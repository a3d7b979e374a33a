"""The `name` family, which takes target names apart, and `target`, which finds their files."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

from ..source.diagnostics import UserError, suggestion
from ..values.context import Context
from ..values.names import Name, Names, join_pair, pairs, show
from ..values.targets import identify
from ..values.types import (
    BOOL,
    DIR_PATHS,
    NAME,
    NAMES,
    PATHS,
    PROCESS_PATH,
    PROJECT_NAME,
    STRING,
    STRINGS,
    UINT64,
    ListOf,
)
from ..values.value import Value, untyped
from . import registry
from .registry import flags
from .sequences import not_empty, ordered

function = partial(registry.function, unqualified="always")


class _Parts(NamedTuple):
    type: str
    directory: str
    stem: str
    extension: str | None = None


@function("name.name", NAMES)
def name_part(names: Names, *, context: Context) -> Value:
    """The name of each target, without its directory, type and extension."""
    return _one_or_list(STRINGS, [part.stem for part in _take_apart(names, context)])


@function("name.extension", NAMES, returns=STRING)
def extension(name: Names, *, context: Context) -> str | None:
    """The target's extension: null if it is unspecified, and empty if it is specified as none."""
    return _parts(_single(name)[0], context).extension


@function("name.directory", NAMES)
def directory(names: Names, *, context: Context) -> Value:
    """The directory of each target."""
    return _one_or_list(DIR_PATHS, [part.directory for part in _take_apart(names, context)])


@function("name.target_type", NAMES)
def target_type(names: Names, *, context: Context) -> Value:
    """The type of each target."""
    return _one_or_list(STRINGS, [part.type for part in _take_apart(names, context)])


@function("name.project", NAMES, returns=PROJECT_NAME)
def project(name: Names) -> str | None:
    """The project that qualifies the name; null if none does."""
    return _single(name)[0].project


@function("name.is_a", NAMES, STRING, returns=BOOL)
def is_a(name: Names, type: str, *, context: Context) -> bool:
    """Whether the target has this type, or one derived from it."""
    return bool(_select(join_pair(*_single(name)), [type], True, context).data)


@function("name.filter", NAMES, STRINGS)
def filter_in(names: Names, types: Sequence[str], *, context: Context) -> Value:
    """The targets for which `$is_a()` holds with one of the types."""
    return _select(names, types, True, context)


@function("name.filter_out", NAMES, STRINGS)
def filter_out(names: Names, types: Sequence[str], *, context: Context) -> Value:
    """The targets for which `$is_a()` holds with none of the types."""
    return _select(names, types, False, context)


@function("name.size", NAMES, returns=UINT64)
def size(names: Names) -> int:
    """The number of elements; a pair is one."""
    return len(_elements(names))


@function("name.front", NAMES)
def front(names: Names) -> Value:
    """The first element."""
    return untyped(not_empty(_elements(names))[0])


@function("name.back", NAMES)
def back(names: Names) -> Value:
    """The last element."""
    return untyped(not_empty(_elements(names))[-1])


@function("name.sort", NAMES, flags("dedup"))
def sort(names: Names, flags: Collection[str] = ()) -> Value:
    """The elements in ascending order."""
    return untyped(n for element in ordered(_elements(names), NAMES.order, flags) for n in element)


@function("name.find", NAMES, NAME, returns=BOOL)
def find(names: Names, name: Name) -> bool:
    """Whether the name is in the list."""
    return name in names


@function("name.find_index", NAMES, NAME, returns=UINT64)
def find_index(names: Names, name: Name) -> int:
    """Where the name first is; the size of the list if it is absent."""
    return (*names, name).index(name)


@function("target.path", NAMES)
def path(names: Names, *, context: Context) -> Value:
    """The absolute path of each target's file, or of a `dir{}` or `fsdir{}` in the output tree."""
    return _one_or_list(PATHS, [context.target_path(*target) for target in pairs(names)])


@function("target.process_path", NAMES, returns=PROCESS_PATH)
def process_path(name: Names, *, context: Context) -> str:
    """The path by which to run an executable target."""
    if (found := context.target_path(*_single(name))).endswith("/"):
        raise UserError(f"{name[0]} is a directory, not a program")
    return found


def _elements(names: Names) -> tuple[Names, ...]:
    return tuple(join_pair(*element) for element in pairs(names))


def _single(names: Names) -> tuple[Name, Name | None]:
    """Return the one target that the names spell, and its out directory."""
    if len(targets := list(pairs(names))) != 1:
        raise UserError(f"expected one target instead of '{show(names)}'")
    return targets[0]


def _one_or_list(kind: ListOf, items: list[str]) -> Value:
    return kind.element(items[0]) if len(items) == 1 else kind(tuple(items))


def _take_apart(names: Names, context: Context) -> list[_Parts]:
    return [_parts(name, context) for name, _ in pairs(names)]


def _parts(name: Name, context: Context) -> _Parts:
    types = context.target_types()
    if name.type and name.type not in types:
        return _Parts(name.type, name.directory, name.value)
    kind, directory, stem, extension = identify(name, types)
    if not stem and directory != "/":
        parent, slash, stem = directory.rstrip("/").rpartition("/")
        directory = parent + slash
    return _Parts(kind.name, directory, stem, extension)


def _select(names: Names, wanted: Sequence[str], keep: bool, context: Context) -> Value:
    types = context.target_types()
    for kind in wanted:
        if kind not in types:
            raise UserError(f"unknown target type {kind}{{}}", None, suggestion(kind, types))
    selected: list[Name] = []
    for name, out in pairs(names):
        # Another project may have types that this one has never heard of.
        foreign = name.project is not None and name.type and name.type not in types
        if (not foreign and identify(name, types).type.is_a(*wanted)) == keep:
            selected += join_pair(name, out)
    return untyped(selected)
