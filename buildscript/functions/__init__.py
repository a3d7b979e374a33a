"""The functions that buildfiles and scripts call, such as `$path.leaf()`."""

from functools import cache
from importlib import import_module

from ..source.diagnostics import UserError, suggestion
from ..values.context import Context
from ..values.value import Value
from .registry import OVERLOADS, choose, function

__all__ = ["call", "function", "is_pure", "load_all"]

# The rare modules load only for a call that the usual ones cannot serve, so they must not add
# overloads that would compete with those.
_USUAL = ("builtin", "name", "path", "scalars", "sequences", "string")
_RARE = ("filesystem", "json", "network", "process", "regex")

# Functions of build2, present or past, that are missing here, and what to write instead.
_MISSING = {
    "builtin.concat": "write the values next to each other",
    "filesystem.path_match": "it is now $path.match(), which takes the pattern second",
    "process_path.checksum": "a recipe already runs again when a program that it names changes",
    "process_path.env_checksum": "track the variables with depdb env",
    "process_path.name": "$leaf($recall(PROGRAM)) is the name of its file",
}


def call(name: str, arguments: list[Value], context: Context) -> Value:
    """Call a function by its qualified or short name. It is for the caller to locate errors."""
    _load_for(name)
    if (overload := choose(name, arguments)) is None:
        load_all()
        raise _no_such_function(name, arguments)
    try:
        return overload.call(arguments, context)
    except UserError as error:
        raise error.note(f"while calling {_describe(name, arguments)}") from None


def is_pure(name: str) -> bool:
    """Whether the result of every function of this name depends on its arguments alone."""
    _load_for(name)
    return all(overload.pure for overload in OVERLOADS.get(name, ()))


def load_all() -> None:
    _load(*_USUAL, *_RARE)


def _load_for(name: str) -> None:
    if "." in name and name in OVERLOADS:
        return
    _load(*_USUAL)
    if (family := name.partition(".")[0]) in _RARE:
        _load(family)
    elif name not in OVERLOADS:
        _load(*_RARE)


@cache
def _load(*modules: str) -> None:
    for module in modules:
        import_module(f".{module}", __name__)


def _no_such_function(name: str, arguments: list[Value]) -> UserError:
    if name not in OVERLOADS:
        for missing, advice in _MISSING.items():
            if name in (missing, missing.partition(".")[2]):
                return UserError(f"${name}() is not supported", None, [advice])
        return UserError(f"unknown function ${name}()", None, suggestion(name, OVERLOADS))
    notes = sorted({f"there is {overload.synopsis}" for overload in OVERLOADS[name]})
    return UserError(f"no function matches {_describe(name, arguments)}", None, notes)


def _describe(name: str, arguments: list[Value]) -> str:
    return f"${name}({', '.join(str(value.type or 'untyped') for value in arguments)})"
