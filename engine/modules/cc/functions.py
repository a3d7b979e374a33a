"""The functions of the bin, c and cxx modules, for recipes that compile or link by themselves."""

import os
from functools import cache, partial

from buildscript.functions import registry
from buildscript.functions.registry import flags, or_null
from buildscript.source.diagnostics import UserError
from buildscript.values.context import Context
from buildscript.values.names import Name, Names, pairs
from buildscript.values.targets import identify
from buildscript.values.types import BOOL, DIR_PATHS, NAMES, PATH, STRING, STRINGS
from buildscript.values.value import Value, untyped

from ...model.scopes import Scope, scope_of
from ...model.targets import Target
from ...plan.matching import match
from .binaries import Binary, Linked, Part, find_library, preferred_members
from .languages import Language
from .libraries import (
    link_arguments,
    link_order,
    linker_options,
    preprocessor_options,
    reachable,
    shared_directories,
)
from .target_types import EXECUTABLE, Output, output_of
from .variables import setting

function = partial(registry.function, pure=False, unqualified="never")


@function("bin.link_member", STRING, returns=STRING)
def link_member(kind: str, *, context: Context) -> str:
    """Which member of this project's lib{} targets, liba or libs, a type of binary links."""
    scope = scope_of(context)
    built = setting(scope.project, "bin.lib", STRING)
    wanted = preferred_members(_output(kind, scope), scope)
    chosen = {"static": "liba", "shared": "libs"}.get(built, wanted[0])
    if chosen not in wanted:
        raise UserError(f"{kind}{{}} cannot be linked with the {built} libraries of this project")
    return chosen


@cache
def register(language: Language) -> None:
    """Add the family of functions that is named after a language."""
    _register_for_options(language)
    _register_for_searches(language)


def _register_for_options(language: Language) -> None:
    x = language.name

    @function(f"{x}.lib_poptions", NAMES, or_null(STRING), BOOL, returns=STRINGS)
    def lib_poptions(
        libraries: Names, kind: str | None = None, original: bool = False, *, context: Context
    ) -> tuple[str, ...]:
        """The preprocessor options for a source that uses the libraries."""
        scope = scope_of(context)
        parts = _libraries(libraries, kind, scope)
        translating = None if original or kind is None else scope
        return tuple(preprocessor_options(parts, language, translating))

    @function(f"{x}.lib_libs", NAMES, STRING, flags("whole", "absolute"), BOOL, returns=STRINGS)
    def lib_libs(
        libraries: Names,
        kind: str,
        flags: tuple[str, ...] = (),
        itself: bool = True,
        *,
        context: Context,
    ) -> tuple[str, ...]:
        """The linker's arguments for the libraries, and for all that they need."""
        scope = scope_of(context)
        parts = [p._replace(whole="whole" in flags) for p in _libraries(libraries, kind, scope)]
        platform = setting(scope.project, "bin.target.class", STRING)
        return tuple(link_arguments(_order(parts, itself), platform))

    @function(f"{x}.lib_rpaths", NAMES, STRING, BOOL, BOOL, returns=STRINGS)
    def lib_rpaths(
        libraries: Names, kind: str, link: bool = False, itself: bool = True, *, context: Context
    ) -> tuple[str, ...]:
        """The -rpath options for the libraries, or if `link` is true, the -rpath-link options."""
        scope = scope_of(context)
        parts = _libraries(libraries, kind, scope)
        order = _order(parts, itself)
        if link:
            used = reachable(parts, lambda library: (*library.libraries, *library.interface))
            order = [Part(library.target, None) for library in used]
        directories = shared_directories(order, language, scope.project)
        return tuple(linker_options("-rpath-link" if link else "-rpath", directories))

    @function(f"{x}.obj_modules", NAMES)
    def obj_modules(objects: Names) -> Value:
        """The objects of the C++ modules that the objects use: none, since modules are off."""
        return untyped(())


def _register_for_searches(language: Language) -> None:
    x = language.name

    @function(f"{x}.find_system_header", PATH, returns=PATH)
    def find_system_header(name: str, *, context: Context) -> str | None:
        """The path of a header in the compiler's own directories, or null."""
        return _search(context, f"{x}.sys_hdr_dirs", [name])

    @function(f"{x}.find_system_library", STRING, returns=PATH)
    def find_system_library(name: str, *, context: Context) -> str | None:
        """The path of a library, such as -lz or libz.a, in the compiler's own directories."""
        files = [f"lib{name[2:]}.{extension}" for extension in ("so", "dylib", "tbd", "a")]
        return _search(context, f"{x}.sys_lib_dirs", files if name.startswith("-l") else [name])

    @function(f"{x}.deduplicate_export_libs", NAMES)
    def deduplicate_export_libs(libraries: Names, *, context: Context) -> Value:
        """The libraries, without those that others of them export."""
        scope = scope_of(context)
        exported: set[Name] = set()
        pending = list(libraries)
        while pending:
            if (library := _declared(pending.pop(), scope)) is not None:
                names = (n for p in ("cc", x) for n in library.get(f"{p}.export.libs", NAMES, ()))
                pending += (fresh := set(names) - exported)
                exported |= fresh
        return untyped(n for n in libraries if n not in exported or not _declared(n, scope))


def _output(kind: str, scope: Scope) -> Output:
    known = scope.target_types().get(kind)
    if (output := known and output_of(known)) is None:
        raise UserError(f"expected a type of binary or object, such as exe or objs, not '{kind}'")
    return output


def _libraries(names: Names, kind: str | None, scope: Scope) -> list[Part]:
    output = EXECUTABLE if kind is None else _output(kind, scope)
    return [Part(find_library(name, output, scope, None), None) for name, _ in pairs(names)]


def _order(parts: list[Part], itself: bool) -> list[Linked]:
    for part in parts:
        match(part.target)
    needed = [item for part in parts for item in Binary.of(part.target).dependencies]
    return link_order(parts if itself else needed)


def _declared(name: Name, scope: Scope) -> Target | None:
    """Return the library of a project that an absolute name means."""
    if not name.type or name.project is not None or not name.directory.startswith("/"):
        return None
    return scope.workspace.find_target(identify(name, scope.target_types()))


def _search(context: Context, variable: str, names: list[str]) -> str | None:
    value = context.lookup(variable)
    directories = () if value is None else value.to(DIR_PATHS)
    paths = (os.path.join(directory, name) for directory in directories for name in names)
    return next(filter(context.system.is_file, paths), None)
