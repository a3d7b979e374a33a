"""What libraries, and the libraries that they use in turn, ask of a compile or a link."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence

from buildscript.patterns.wildcards import match_name
from buildscript.source.diagnostics import UserError
from buildscript.values.types import BOOL, DIR_PATHS, STRING, STRINGS

from ...model.scopes import Project, Scope
from ...model.targets import Target
from ...plan.matching import match
from .binaries import Binary, Linked, Part
from .guessing import option_values
from .languages import Language
from .target_types import LIBRARIES
from .variables import setting


def reachable(parts: Iterable[Linked], uses: Callable[[Binary], Iterable[Linked]]) -> list[Binary]:
    """Return the libraries that `uses` leads to, each once, depth first."""
    found: dict[Target, Binary] = {}
    pending = list(parts)[::-1]
    while pending:
        part = pending.pop()
        if isinstance(part, Part) and part.target not in found:
            match(part.target, part.at)
            found[part.target] = library = Binary.of(part.target)
            pending += list(uses(library))[::-1]
    return list(found.values())


def preprocessor_options(
    parts: Iterable[Linked], language: Language, scope: Scope | None
) -> list[str]:
    """Return the options that libraries export. For a `scope`, its internal scope is applied."""
    internal = scope and _internal_scope(scope, language)
    words: list[str] = []
    for library in reachable(parts, lambda library: library.interface):
        if scope and internal and not _is_internal(library.target, scope, internal, language):
            words += _as_system(library.exported_poptions, internal)
        else:
            words += library.exported_poptions
    return words


def link_order(
    parts: Sequence[Linked], uses: Callable[[Binary], Iterable[Linked]] | None = None
) -> list[Linked]:
    """Add what the libraries depend on. Each comes once, after everything that uses it."""
    # From the right, so that of the places where a library is named, the last is the one kept.
    backwards: list[Linked] = []
    whole: dict[Target, bool] = {}
    pending: list[tuple[Linked, bool]] = [(part, False) for part in parts]
    while pending:
        item, is_expanded = pending.pop()
        if is_expanded or not isinstance(item, Part):
            backwards.append(item)
        elif item.target in whole:
            whole[item.target] |= item.whole
        else:
            whole[item.target] = item.whole
            pending.append((item, True))
            if item.target.type.is_a(*LIBRARIES):
                match(item.target, item.at)
                pending += (
                    (used, False) for used in (uses or _dependencies)(Binary.of(item.target))
                )
    return [
        item._replace(whole=whole[item.target]) if isinstance(item, Part) else item
        for item in reversed(backwards)
    ]


def _dependencies(library: Binary) -> Iterator[Linked]:
    """Yield what follows a library. An archive holds the objects of its utility libraries."""
    if not library.target.type.is_a("liba") or library.language is None:
        yield from library.dependencies
        return
    opened = set()
    pending = library.dependencies[::-1]
    while pending:
        item = pending.pop()
        if not isinstance(item, Part) or not item.target.type.is_a("libua", "libus", "libue"):
            yield item
        elif item.target not in opened:
            opened.add(item.target)
            match(item.target, item.at)
            pending += Binary.of(item.target).dependencies[::-1]


def link_arguments(order: Iterable[Linked], platform: str) -> list[str]:
    words: list[str] = []
    for item in order:
        if not isinstance(item, Part):
            words += item
            continue
        target = item.target
        if target.type.is_a("liba", "libs"):
            words += Binary.of(target).exported("loptions")
        if target.path and item.whole and platform == "macos":
            words.append(f"-Wl,-force_load,{target.path}")
        elif target.path and item.whole:
            words += ["-Wl,--whole-archive", target.path, "-Wl,--no-whole-archive"]
        elif target.path:
            words.append(target.path)
    return words


def shared_directories(order: Iterable[Linked], language: Language, project: Project) -> list[str]:
    """Return where the shared libraries are that the system would not find by itself."""
    directories = []
    for item in order:
        if not isinstance(item, Part):
            files = (word for word in item if word.startswith("/"))
            directories += [os.path.dirname(f) for f in files if ".so" in f or ".dylib" in f]
            continue
        target = item.target
        if target.type.is_a("libs") and target.path and not target.get("cc.system", BOOL):
            directories.append(os.path.dirname(target.path))
        if target.type.is_a("liba", "libs") and target.get("cc.type", STRING) == "cc":
            # What an installed library needs is named by -l options, and is where -L says.
            directories += option_values(Binary.of(target).exported("loptions"), "-L")
    system = setting(project, f"{language.name}.sys_lib_dirs", DIR_PATHS, ())
    return [d for d in dict.fromkeys(map(os.path.normpath, directories)) if f"{d}/" not in system]


def linker_options(flag: str, values: Iterable[str]) -> list[str]:
    """Pass `flag value` to the linker for each value. -Wl would split one at its commas."""
    return [
        word
        for value in values
        for word in (
            ("-Xlinker", flag, "-Xlinker", value) if "," in value else (f"-Wl,{flag},{value}",)
        )
    ]


def _internal_scope(scope: Scope, language: Language) -> Scope | None:
    """Return the scope outside which headers draw no warnings, if the project sets one."""
    project = scope.project
    bundles = [p for p in project.outwards() if project.src_root.startswith(p.src_root)][::-1]
    names = (f"{language.name}.internal.scope", "cc.internal.scope")
    places = [(project, f"config.{name}") for name in names]
    places += [(bundle, name) for bundle in bundles for name in names]
    for holder, name in places:
        choices = {
            "current": holder.scope,
            "base": scope,
            "root": project.scope,
            "bundle": project.package.scope,
            "strong": bundles[0].scope,
            "weak": project.outermost.scope,
            "global": None,
        }
        if (choice := setting(holder, name, STRING)) in choices:
            return choices[choice]
        if choice is not None:
            raise UserError(f"invalid {name} value '{choice}'", None, [f"use {', '.join(choices)}"])
    return None


def _is_internal(library: Target, scope: Scope, internal: Scope, language: Language) -> bool:
    return library.out.startswith(internal.out_base) or any(
        match_name(pattern, library.stem)
        for prefix in (language.name, "cc")
        for pattern in setting(scope.project, f"{prefix}.internal.libs", STRINGS, ())
    )


def _as_system(options: list[str], internal: Scope) -> Iterator[str]:
    """Turn each -I for a directory outside the internal scope into -isystem."""
    words = iter(options)
    for word in words:
        if not word.startswith("-I"):
            yield word
            continue
        directory = word[2:] or next(words, "")
        inside = f"{directory}/".startswith((internal.out_base, internal.src_base))
        yield from (f"-I{directory}",) if inside else ("-isystem", directory)
