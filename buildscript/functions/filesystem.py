"""The `filesystem` family. A relative path starts where the command was started."""

from functools import partial

from ..patterns import wildcards
from ..source.diagnostics import UserError
from ..values.context import Context
from ..values.types import BOOL, DIR_PATH, PATH
from ..values.value import Value, words
from . import registry

function = partial(registry.function, pure=False, unqualified="always")


@function("filesystem.file_exists", PATH, returns=BOOL)
def file_exists(path: str, *, context: Context) -> bool:
    """Whether the path leads to a regular file."""
    return context.system.is_file(PATH.text(path))


@function("filesystem.directory_exists", PATH, returns=BOOL)
def directory_exists(path: str, *, context: Context) -> bool:
    """Whether the path leads to a directory."""
    return context.system.is_directory(path)


@function("filesystem.path_search", PATH, DIR_PATH)
def path_search(pattern: str, start: str = "", *, context: Context) -> Value:
    """The paths that match a wildcard pattern. A relative one needs an absolute `start`."""
    if not pattern.startswith("/") and not start.startswith("/"):
        raise UserError(f"the relative pattern '{pattern}' needs an absolute start directory")
    return words(*wildcards.search(pattern, start, system=context.system) if pattern else ())
