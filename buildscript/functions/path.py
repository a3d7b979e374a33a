"""The `path` family, which works on the spelling of paths and never reads the filesystem."""

import os
from collections.abc import Callable

from ..patterns import wildcards
from ..source.diagnostics import UserError
from ..values.types import BOOL, DIR_PATH, DIR_PATHS, PATH, PATHS, STRING, STRINGS, UINT64
from ..values.value import NULL, Value, words
from .registry import function, only, or_null, preferably

_ONE = preferably(PATH)
_MANY = preferably(PATH, PATHS, DIR_PATHS)
_TYPED = only(PATH, PATHS, DIR_PATHS)


@function("path.string", or_null(_TYPED))
@function("path.posix_string", _MANY)
def string(paths: Value) -> Value:
    """Each path as a string, without its trailing slash."""
    return _spelled(PATH("") if paths.is_null else paths, PATH.text)


@function("path.representation", _TYPED)
@function("path.posix_representation", _MANY)
def representation(paths: Value) -> Value:
    """Each path as a string, with its trailing slash."""
    return _spelled(paths, str)


@function("path.size", only(PATH), returns=UINT64)
def size(path: Value) -> int:
    """The number of bytes, without a trailing slash."""
    return len(os.fsencode(PATH.text(path.data)))


@function("path.absolute", PATH, returns=BOOL)
def absolute(path: str) -> bool:
    """Whether the path is absolute."""
    return path.startswith("/")


@function("path.simple", PATH, returns=BOOL)
def simple(path: str) -> bool:
    """Whether the path has no directory part."""
    return "/" not in PATH.text(path)


@function("path.sub_path", PATH, PATH, returns=BOOL)
def sub_path(path: str, prefix: str) -> bool:
    """Whether the path starts with the components of `prefix`."""
    return _as_directory(path).startswith(_as_directory(prefix))


@function("path.super_path", PATH, PATH, returns=BOOL)
def super_path(path: str, suffix: str) -> bool:
    """Whether the path ends with the components of `suffix`."""
    return not suffix or f"/{PATH.text(path)}".endswith(f"/{PATH.text(suffix)}")


@function("path.directory", _MANY)
def directory(paths: Value) -> Value:
    """The directory part of each path; empty if it has none."""
    return _directories(paths, lambda path: _split(path)[0])


@function("path.root_directory", _MANY)
def root_directory(paths: Value) -> Value:
    """`/` for each absolute path, and an empty path for each other."""
    return _directories(paths, lambda path: "/" if absolute(path) else "")


@function("path.leaf", _MANY, DIR_PATH)
def leaf(paths: Value, directory: str | None = None) -> Value:
    """The last component of each path, or all that follows `directory`."""

    def change(path: str) -> str:
        if directory is None:
            return _split(path)[1]
        if not sub_path(path, directory):
            raise UserError(f"{path} is not inside {directory}")
        return path[len(directory) :]

    return _each(_as_path(paths), change)


@function("path.relative", _MANY, DIR_PATH)
def relative(paths: Value, directory: str) -> Value:
    """Each path as it is reached from `directory`."""

    def change(path: str) -> str:
        if absolute(path) != absolute(directory):
            raise UserError(f"{path} cannot be made relative to {directory}")
        common, up = directory, ""
        while not sub_path(path, common):
            common, up = _split(common)[0], up + "../"
        return up + path[len(common) :]

    return _each(_as_path(paths), change)


@function("path.base", _MANY)
def base(paths: Value) -> Value:
    """Each path without its extension."""

    def change(path: str) -> str:
        stem, found = _split_extension(path)
        return path if found is None else stem + ("/" if path.endswith("/") else "")

    return _each(_as_path(paths), change)


@function("path.extension", PATH)
def extension(path: str) -> Value:
    """The extension without its dot; null if there is none."""
    found = _split_extension(path)[1]
    return NULL if found is None else words(found)


@function("path.complete", _MANY)
def complete(paths: Value) -> Value:
    """Each path made absolute, from the directory where the command was started."""
    return _each(paths, lambda path: os.path.join(os.getcwd(), path))


@function("path.canonicalize", _MANY)
def canonicalize(paths: Value) -> Value:
    """Each path with the platform's separators, which on POSIX changes nothing."""
    return _each(paths, str)


@function("path.normalize", _MANY)
def normalize(paths: Value) -> Value:
    """Each path without `.`, repeated slashes and the `..` that can be resolved."""
    return _each(paths, _normalized)


@function("path.try_normalize", _ONE)
def try_normalize(path: Value) -> Value:
    """Like `$normalize()` for one path, but null if it leads above the root."""
    return _or_null(normalize, path)


@function("path.actualize", _MANY, pure=False)
def actualize(paths: Value) -> Value:
    """Each path normalized; it must be absolute."""

    def change(path: str) -> str:
        if path and not absolute(path):
            raise UserError(f"{path} cannot be actualized, because it is relative")
        return _normalized(path)

    return _each(paths, change)


@function("path.try_actualize", _ONE, pure=False)
def try_actualize(path: Value) -> Value:
    """Like `$actualize()` for one path, but null where that fails."""
    return _or_null(actualize, path)


@function("path.match", _ONE, _ONE, DIR_PATH, returns=BOOL)
def match(entry: Value, pattern: Value, start: str | None = None) -> bool:
    """Whether a name or path matches a wildcard pattern, seen from the directory `start`."""
    path, wanted = entry.to(PATH), pattern.to(PATH)
    if start is None and entry.type is pattern.type is STRING:
        same_kind = path.endswith("/") == wanted.endswith("/")
        return same_kind and wildcards.match_name(wanted, path)
    typed = {entry.type, pattern.type} & {PATH, DIR_PATH}
    if start is None and not typed and "/" not in path + wanted:
        return wildcards.match_name(wanted, path)

    self_matching = "***" in wanted.lstrip("/").partition("/")[0]
    if path and wanted and absolute(path) == absolute(wanted) and not self_matching:
        return wildcards.match_path(wanted, path)
    if start is None or not absolute(start):
        raise UserError(f"matching '{path}' against '{wanted}' needs an absolute start directory")
    return absolute(path) == absolute(wanted) and wildcards.match_path(wanted, path, start)


def _each(paths: Value, change: Callable[[str], str]) -> Value:
    """Change each path, keeping the type. An untyped one stays a directory or not, as it was."""
    if paths.type in (PATH, DIR_PATH):
        return paths._replace(data=change(paths.data))
    if paths.type in (PATHS, DIR_PATHS):
        return paths._replace(data=tuple(map(change, paths.data)))
    return words(*(change(p) if p.endswith("/") else PATH.text(change(p)) for p in paths.to(PATHS)))


def _directories(paths: Value, change: Callable[[str], str]) -> Value:
    if paths.type in (PATH, DIR_PATH):
        return DIR_PATH(_as_directory(change(paths.data)))
    changed = tuple(_as_directory(change(path)) for path in paths.to(PATHS))
    return DIR_PATHS(changed) if paths.type in (PATHS, DIR_PATHS) else words(*changed)


def _spelled(paths: Value, spell: Callable[[str], str]) -> Value:
    if paths.type in (PATH, DIR_PATH):
        return STRING(spell(paths.data))
    texts = tuple(map(spell, paths.to(PATHS)))
    return STRINGS(texts) if paths.type in (PATHS, DIR_PATHS) else words(*texts)


def _or_null(change: Callable[[Value], Value], path: Value) -> Value:
    path.to(PATH)  # More than one path is a mistake in the call, which must not pass as null.
    try:
        return change(path)
    except UserError:
        return NULL


def _as_path(paths: Value) -> Value:
    return PATH(paths.data) if paths.type is DIR_PATH else paths


def _as_directory(path: str) -> str:
    return path and path.rstrip("/") + "/"


def _split(path: str) -> tuple[str, str]:
    """Return the directory part and the last component, each with its trailing slash."""
    cut = path.rstrip("/").rfind("/") + 1
    return path[:cut], path[cut:]


def _split_extension(path: str) -> tuple[str, str | None]:
    stem, _, found = PATH.text(path).rpartition(".")
    if not stem or stem.endswith("/") or not found or "/" in found:
        return path, None
    return stem, found


def _normalized(path: str) -> str:
    if not path:
        return path
    root, rest = ("/" if absolute(path) else ""), os.path.normpath(path.lstrip("/"))
    if root and rest.partition("/")[0] == "..":
        raise UserError(f"{path} leads above the root directory")
    if rest == ".":
        return root or "./"
    return root + rest + ("/" if path.rpartition("/")[2] in ("", ".", "..") else "")
