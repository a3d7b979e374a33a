"""What filters and listings know of a target: its package, names, kind, platform and tags."""

from collections.abc import Iterable

from buildscript.source.diagnostics import UserError
from buildscript.source.reading import read_source

from ..model.targets import Target
from ..testing.discovery import files_of_tests
from ..testing.settings import tags_of

PLATFORMS = ("host", "target")

_LIBRARIES = ("lib", "liba", "libs", "libul", "libua", "libus", "libue")
_KIND_DIRECTORIES = {
    "test": {"tests"},
    "bench": {"bench", "benches", "benchmarks"},
    "example": {"examples"},
}


def package_of(target: Target) -> str:
    """Return the name of the nearest project around the target that has one, if any has."""
    return target.project.package.name


def binaries_of(target: Target) -> tuple[str, ...]:
    """Return the target's name, and the same with its extension if it has one."""
    leaf = target.leaf
    return (leaf, f"{leaf}.{target.extension}") if target.extension else (leaf,)


def binary_ids_of(target: Target) -> tuple[str, ...]:
    place = f"{package_of(target)}::{_directory_in_package(target)}"
    if not target.stem:
        return (place.removesuffix("/"),)
    return tuple(place + name for name in binaries_of(target))


def kind_of(target: Target) -> str:
    if kind := target.get("test.kind"):
        return str(kind)
    if target.type.is_a(*_LIBRARIES) or any(n.endswith(".test") for n in binaries_of(target)):
        return "lib"
    if target.type.is_a("dir"):
        return "test"
    around = _directory_in_package(target).split("/")
    return next((k for k, names in _KIND_DIRECTORIES.items() if names.intersection(around)), "bin")


def platform_of(target: Target) -> str:
    platform = target.get("test.platform") or PLATFORMS[kind_of(target) != "proc-macro"]
    if platform not in PLATFORMS:
        message = f"test.platform of {target.name} is '{platform}' instead of host or target"
        raise UserError(message, target.at)
    return platform


def is_source(target: Target) -> bool:
    """Whether it is a file that is simply there, rather than one that a rule makes."""
    return target.path is not None and not (target.rule and target.rule.makes_files)


def first_tags(target: Target) -> set[frozenset[str]]:
    """Return the sets of tags that the chains of a target's tests can start with."""
    return {tags_of(target, script) for script in files_of_tests(target)} or {tags_of(target)}


def may_mention(file: Target, words: Iterable[str]) -> bool:
    """Whether a file of tests, or one that it includes, may hold any of some words."""
    if file.path is None or not is_source(file):
        return True
    try:
        text = read_source(file.path, lambda warning: None).text
    except UserError:
        return True
    return ".include" in text or any(word in text for word in words)


def _directory_in_package(target: Target) -> str:
    return target.out.removeprefix(target.project.package.out_root)
