"""Target types, and how a name comes apart into a type, a directory, a stem and an extension."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..source.diagnostics import UserError, suggestion
from .names import Name, usable_path


class TargetType(NamedTuple):
    """A kind of target, such as `exe{}`.

    `extension` is the default, which the `extension` variable overrides unless it is `fixed`.
    The target named `bare` has no extension, and that name needs no type: `testscript`.
    `group` names the type whose target of the same name lends it variables: `lib` for `liba{}`.
    """

    name: str
    base: "TargetType | None" = None
    extension: str | None = None
    fixed: bool = False
    bare: str | None = None
    see_through: bool = False
    group: str | None = None

    def is_a(self, *names: str) -> bool:
        """Whether this type is, or derives from, one of the types named."""
        kind: TargetType | None = self
        while kind is not None and kind.name not in names:
            kind = kind.base
        return kind is not None


TARGET = TargetType("target")
ALIAS = TargetType("alias", TARGET)
DIR = TargetType("dir", ALIAS)
FSDIR = TargetType("fsdir", TARGET)
MTIME_TARGET = TargetType("mtime_target", TARGET)
GROUP = TargetType("group", MTIME_TARGET)
PATH_TARGET = TargetType("path_target", MTIME_TARGET)
FILE = TargetType("file", PATH_TARGET, "", fixed=True)
EXE = TargetType("exe", FILE, "")
DOC = TargetType("doc", FILE, "", fixed=True)
MAN = TargetType("man", DOC)

CORE_TYPES = {
    kind.name: kind
    for kind in (
        *(TARGET, ALIAS, DIR, FSDIR, MTIME_TARGET, GROUP, PATH_TARGET, FILE, EXE, DOC, MAN),
        *(TargetType(f"man{n}", MAN, str(n), fixed=True) for n in range(1, 10)),
        TargetType("legal", DOC, "", fixed=True),
        TargetType("manifest", DOC, "manifest", fixed=True, bare="manifest"),
        TargetType("buildfile", FILE, "build", fixed=True, bare="buildfile"),
        TargetType("buildscript", FILE, "buildscript", fixed=True, bare="buildscript"),
        TargetType("json", FILE, "json"),
    )
}


class TargetName(NamedTuple):
    """A name taken apart. An extension of None is unspecified; an empty one is none."""

    type: TargetType
    directory: str
    stem: str
    extension: str | None = None


def identify(name: Name, types: Mapping[str, TargetType]) -> TargetName:
    """Take a name apart. The directory stays as written: relative, and not normalized."""
    path = usable_path(name.directory + name.value)
    leaf = path[path.rfind("/") + 1 :]
    if name.type:
        if (kind := types.get(name.type)) is None:
            notes = suggestion(name.type, types) or ["is the module that defines it loaded?"]
            raise UserError(f"unknown target type {name.type}{{}}", None, notes)
    elif leaf in ("", ".", ".."):
        kind = DIR
    else:
        kind = special if (special := types.get(leaf)) and special.bare == leaf else FILE

    if kind.is_a("dir", "fsdir"):
        return TargetName(kind, path + "/" if leaf else path, "")
    is_file = kind.is_a("path_target")
    if is_file and leaf in (".", ".."):
        raise UserError(f"'{leaf}' is a directory, and cannot be a {kind.name}{{}}")
    stem, extension = split_extension(leaf) if is_file else (leaf.removesuffix("..."), None)
    return TargetName(kind, path[: len(path) - len(leaf)], stem, extension)


def split_extension(leaf: str) -> tuple[str, str | None]:
    """Split at the last dot. Two dots stand for a plain one, and three force the split."""
    if "." not in leaf:
        return leaf, None
    stem, _, extension = leaf.rpartition(".")
    if stem and ".." not in leaf:
        return stem, extension
    runs = list(re.finditer(r"\.+", leaf))
    if any(len(run[0]) % 2 and len(run[0]) > 3 for run in runs):
        raise UserError(f"invalid sequence of dots in the target name '{leaf}'")
    forced = [run for run in runs if len(run[0]) == 3]
    if len(forced) > 1 or (forced and forced[0].start() == 0):
        raise UserError(f"invalid use of three dots in the target name '{leaf}'")
    splits = forced or [run for run in runs if len(run[0]) == 1 and run.start() > 0]
    if not splits:
        return leaf.replace("..", "."), "" if leaf.endswith(".") else None
    stem = leaf[: splits[-1].start()].replace("..", ".")
    extension = leaf[splits[-1].end() :].replace("..", ".")
    return stem, None if forced and not extension else extension


def join_extension(stem: str, extension: str | None) -> str:
    """Return the spelling that `split_extension` takes apart into these two."""
    if stem.endswith(".") and extension is not None:
        # No spelling can split here, so settle for the same file name.
        return join_extension(f"{stem}.{extension}" if extension else stem, None)
    if stem.endswith(".") or ".." in stem:
        stem = stem.replace(".", "..")
    elif extension is None and "." in stem[1:]:
        return stem + "..."
    if extension is None:
        return stem
    return f"{stem}...{extension}" if "." in extension else f"{stem}.{extension}"
