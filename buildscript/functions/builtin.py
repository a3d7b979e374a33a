"""The `builtin` family: questions about any value, about variables and about the environment."""

import os
import re
from functools import partial

from ..values.context import Context
from ..values.names import Name, Names, pairs
from ..values.types import BOOL, NAMES, STRING
from ..values.value import NULL, Value, untyped, words
from . import registry
from .registry import ANY

function = partial(registry.function, unqualified="always")


@function("builtin.defined", STRING, returns=BOOL, pure=False)
def defined(variable: str, *, context: Context) -> bool:
    """Whether a variable is defined here or in an outer scope."""
    return context.lookup(variable) is not None


@function("builtin.visibility", STRING, returns=STRING, pure=False)
def visibility(variable: str, *, context: Context) -> str | None:
    """`global`, `project`, `scope`, `target` or `prereq`; null for an unknown variable."""
    return context.visibility(variable)


@function("builtin.type", ANY, returns=STRING)
def type_name(value: Value) -> str:
    """The name of the value's type; empty if it has none."""
    return value.type.name if value.type else ""


@function("builtin.null", ANY, returns=BOOL)
def null(value: Value) -> bool:
    """Whether the value is null."""
    return value.is_null


@function("builtin.empty", ANY, returns=BOOL)
def empty(value: Value) -> bool:
    """Whether the value is empty or null."""
    return value.is_empty


@function("builtin.identity", ANY)
def identity(value: Value) -> Value:
    """The value itself."""
    return value


@function("builtin.first", NAMES, BOOL)
def first(names: Names, keep_single: bool = False) -> Value:
    """The first half of each pair. Other names are dropped unless `keep_single` is true."""
    halves = [left for left, right in pairs(names) if right or keep_single]
    return NULL if len(names) == 1 and not halves else untyped(halves)


@function("builtin.second", NAMES, BOOL)
def second(names: Names, keep_single: bool = False) -> Value:
    """The second half of each pair. Other names are dropped unless `keep_single` is true."""
    halves = [right or left for left, right in pairs(names) if right or keep_single]
    return NULL if len(names) == 1 and not halves else untyped(halves)


@function("builtin.quote", ANY, BOOL, returns=STRING)
def quote(value: Value, escape: bool = False) -> str:
    """The value as it would be written; `escape` puts a backslash before each added quote."""
    backslash = "\\" if escape else ""
    return "".join(_spell(name, backslash) + (name.pair or " ") for name in value.names)[:-1]


@function("builtin.getenv", STRING, pure=False)
def getenv(variable: str, *, context: Context) -> Value:
    """The value of an environment variable; null if it is not set."""
    value = context.system.getenv(variable)
    return NULL if value is None else words(value)


@function("builtin.generate_uuid", returns=STRING, pure=False)
def generate_uuid(*, context: Context) -> str:
    """A random UUID."""
    context.system.mark_unrepeatable()
    from uuid import uuid4

    return str(uuid4())


@function("builtin.sha256sum", STRING, returns=STRING)
def sha256sum(text: str) -> str:
    """The SHA-256 checksum of the text."""
    from hashlib import sha256

    return sha256(os.fsencode(text)).hexdigest()


@function("builtin.xxh64sum", STRING, returns=STRING)
def xxh64sum(text: str) -> str:
    """The XXH64 checksum of the text."""
    from xxhash import xxh64

    return xxh64(os.fsencode(text)).hexdigest()


def _spell(name: Name, backslash: str) -> str:
    if name.is_empty:
        return f"{backslash}'{backslash}'"
    project = "" if name.project is None else _quoted(name.project, backslash) + "%"
    directory, value = name.directory, name.value
    if not name.type:
        return project + _quoted(directory + value, backslash)
    if not value:
        cut = directory.rfind("/", 0, -1) + 1
        directory, value = directory[:cut], directory[cut:]
    return f"{project}{_quoted(directory, backslash)}{name.type}{{{_quoted(value, backslash)}}}"


def _quoted(text: str, backslash: str) -> str:
    if "'" in text:
        escaped = re.sub(r'[\\$("]', r"\\\g<0>", text)
        return f'{backslash}"{escaped}{backslash}"'
    if re.search(r'[{}\[\]$() \t\n#\\"%@*?]', text):
        return f"{backslash}'{text}{backslash}'"
    return "\\" + text if re.match(r"[~^][^a-zA-Z0-9]", text) else text
