"""Writing the .pc files that describe an installed library."""

import os
from collections.abc import Iterable, Iterator

from buildscript.values.types import BOOL, DIR_PATHS, NAMES, STRINGS

from ...model.targets import Target
from ..locations import place_of
from .binaries import Binary, Linked, Part, built_members
from .file_names import file_names
from .installed import InstalledLibrary
from .libraries import link_order
from .pkgconfig import escaped
from .target_types import UTILITIES

#: The options whose value is the next word.
_PAIRED = ("-l", "-L", "-I", "-framework", "-weak_framework", "-Xlinker")


def descriptions(library: Target, directory: str) -> dict[str, str]:
    """Return by name the file for this variant, and the one that serves for both.

    They are to be installed in `directory`.
    """
    base = file_names(library).linked.rpartition(".")[0]
    variant = "static" if library.type.is_a("liba") else "shared"
    files = {f"{base}.{variant}.pc": _text(library, library, directory)}
    # The first variant that the project builds speaks for both, or without a group, for itself.
    group = library.group if library.group and library.group.declared else None
    if group is None or library.type.is_a(built_members(group)[0]):
        files[f"{base}.pc"] = _text(library, group or library, directory, is_common=True)
    return files


def _text(library: Target, holder: Target, directory: str, is_common: bool = False) -> str:
    """`holder` has the exported options: the library itself, or for both variants, its group."""
    binary, project = Binary.of(library), library.project.package
    assert binary.language
    prefixes = (binary.language.name, "cc")

    def searched(flag: str, location: str) -> list[str]:
        given = (holder.get(f"{prefix}.pkgconfig.{location}", DIR_PATHS) for prefix in prefixes)
        names = next((each for each in given if each is not None), [f"{location}/"])
        return [flag + _spelled(place_of(n, library).directory, library, directory) for n in names]

    exported = (w for p in prefixes for w in holder.get(f"{p}.export.poptions", STRINGS, ()))
    options = [w for unit in _units(exported) if not unit[0].startswith("-I") for w in unit]
    public = _flattened(link_order([Part(library, None)], lambda each: each.interface))
    if binary.is_binless:
        public.remove(library)
    name = project.name or library.stem
    version = project.scope.lookup("version") or "0"
    fields = {
        "Name": name,
        "Version": version,
        "Description": project.scope.lookup("project.summary") or f"{name} {version}",
        "URL": project.scope.lookup("project.url"),
    }
    lines = [f"{key}: {_one_line(str(value))}" for key, value in fields.items() if value]
    lines += [" ".join(["Cflags:", *searched("-I", "include"), *map(escaped, options)])]
    lines.append(" ".join(["Libs:", *searched("-L", "lib"), *_words(public, is_common)]))
    if library.type.is_a("liba"):
        private = [
            each for each in _flattened(link_order(binary.dependencies)) if each not in public
        ]
        lines.append(" ".join(["Libs.private:", *_words(private, is_common)]))
    if not is_common:
        lines += ["", *_metadata(binary)]
    return "\n".join(lines) + "\n"


def _one_line(text: str) -> str:
    return " ".join(text.split()).replace("#", "\\#")


def _spelled(path: str, library: Target, home: str) -> str:
    if library.get("install.relocatable", BOOL):
        return "${pcfiledir}/" + escaped(os.path.relpath(path, home))
    return escaped(path.rstrip("/") or "/")


def _units(words: Iterable[str]) -> Iterator[tuple[str, ...]]:
    pending = iter(words)
    return ((word, next(pending, "")) if word in _PAIRED else (word,) for word in pending)


def _flattened(order: Iterable[Linked]) -> list[Target | tuple[str, ...]]:
    """Return each library and each option once, in the last place where it stands."""
    found: list[Target | tuple[str, ...]] = []
    for item in order:
        found += [item.target] if isinstance(item, Part) else _units(item)
    kept = []
    for position, each in enumerate(found):
        # A flag may apply to its neighbours, so only what names a library can go.
        names_library = isinstance(each, Target) or each[0].startswith(("-l", "-pthread", "-fram"))
        if not names_library or each not in found[position + 1 :]:
            kept.append(each)
    return kept


def _words(items: Iterable[Target | tuple[str, ...]], is_common: bool) -> Iterator[str]:
    """A library without a file is named only for readers that know to look for its own .pc file."""
    for item in items:
        if not isinstance(item, Target):
            yield from map(escaped, item)
        elif not item.type.is_a(*UTILITIES) and (item.path or not is_common):
            is_foreign = isinstance(item.rule, InstalledLibrary)
            base = f"lib{item.stem}" if is_foreign else file_names(item).linked.rpartition(".")[0]
            yield "-l" + escaped(base.removeprefix("lib"))


def _metadata(binary: Binary) -> Iterator[str]:
    """Yield the variables that build2 reads, with those that the library exports as metadata."""
    library = binary.target
    prefix = [name.text for name in library.get("export.metadata", NAMES, ())][1:2]
    values = {**(library.group or library).variables, **library.variables} if prefix else {}
    own = {
        k: v for k, v in sorted(values.items()) if k.startswith(f"{prefix[0]}.") and not v.is_null
    }
    typed = (f"{name}/{value.type or 'strings'}" for name, value in own.items())
    yield " ".join(["build2.metadata = 1", *prefix, *typed])
    for name, value in own.items():
        yield " ".join([f"{name} =", *(escaped(each.text) for each in value.names)])
    assert binary.language
    yield f"cc.type = {binary.language.name}" + ",binless" * binary.is_binless
    if library.type.is_a("liba") and library.get("bin.whole", BOOL):
        yield "bin.whole = true"
