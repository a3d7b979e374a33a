"""What `using` does for the cc, c and cxx modules and their parts."""

import os
import re
from collections.abc import Sequence

from buildscript.source.diagnostics import Diagnostic, UserError, suggestion
from buildscript.source.locations import Location
from buildscript.values.names import name_of
from buildscript.values.targets import FILE, TargetType
from buildscript.values.triplets import TARGET_TRIPLET
from buildscript.values.types import (
    BOOL,
    DIR_PATH,
    DIR_PATHS,
    NAMES,
    PATH,
    PROCESS_PATH,
    STRING,
    STRINGS,
)
from buildscript.values.value import untyped

from ...model.modules import Module, ModuleLoader
from ...model.scopes import Project, Scope
from ...model.steps import Step
from ...model.workspace import Workspace
from ..locations import install_by_default
from . import bin_module, functions
from .compiledb import write_compile_databases
from .compiling import CompileRule
from .guessing import Compiler, guess_compiler, split_launcher
from .languages import CXX, LANGUAGES, C, Language, standard_option
from .linking import GroupRule, LinkRule
from .target_types import COMMON_TYPES
from .variables import (
    LANGUAGE_VARIABLES,
    OPTIONS,
    assign,
    assign_target,
    assign_version,
    configured,
    declare,
    setting,
)

# Each module, and those that it loads first.
_MODULES: dict[str, tuple[str, ...]] = {
    **bin_module.MODULES,
    "cc.core.vars": ("bin.vars",),
    "cc.core.guess": ("cc.core.vars",),
    "cc.core.config": ("cc.core.guess", "bin.config"),
    "cc.core": ("cc.core.config", "bin", "bin.ar"),
    "cc.config": ("cxx.config", "c.config"),
    "cc": ("cxx", "c"),
    **{f"{x}.types": () for x in LANGUAGES},
    **{f"{x}.guess": ("cc.core.guess",) for x in LANGUAGES},
    **{f"{x}.config": (f"{x}.guess", "cc.core.config") for x in LANGUAGES},
    **{x: (f"{x}.config", "cc.core", f"{x}.types") for x in LANGUAGES},
    **{f"{x}.predefs": (x,) for x in LANGUAGES},
    **{f"{name}.types": () for name in ("c.as-cpp", "c.objc", "cxx.objcxx")},
    "c.as-cpp": ("c", "c.as-cpp.types"),
    "c.objc": ("c", "c.objc.types"),
    "cxx.objcxx": ("cxx", "cxx.objcxx.types"),
}

_FILE_TYPES = {
    "c.types": ("c",),
    "cxx.types": ("cxx", *CXX.headers),
    "c.as-cpp.types": ("S",),
    "c.objc.types": ("m",),
    "cxx.objcxx.types": ("mm",),
}


class Cc(Module):
    has_parts = True

    def load(self, loader: ModuleLoader, name: str, scope: Scope, at: Location) -> None:
        """Load one of the modules into a project, after those that it builds on."""
        if name not in _MODULES:
            raise UserError(f"unknown module '{name}'", at, suggestion(name, _MODULES))
        for required in _MODULES[name]:
            loader.use(required, scope, at)
        _initialize(name, scope.project, at)

    def after_planning(self, workspace: Workspace, steps: Sequence[Step], dry_run: bool) -> None:
        write_compile_databases(workspace, steps, dry_run)


MODULE = Cc()


def _initialize(name: str, project: Project, at: Location) -> None:
    match name.split("."):
        case ["bin", *_]:
            bin_module.initialize(name, project, at)
        case [*_, "types"]:
            project.define(*COMMON_TYPES, *(TargetType(n, FILE, n) for n in _FILE_TYPES[name]))
        case ["cc", "core", "vars"]:
            for prefix in ("cc", *LANGUAGES):
                declare(project, prefix, LANGUAGE_VARIABLES)
        case ["cc", "core", "config"]:
            _configure_common(project)
        case ["c" | "cxx" as x, "guess"]:
            _guess(project, LANGUAGES[x])
        case ["c" | "cxx" as x, "config"]:
            _configure(project, LANGUAGES[x])
        case ["c" | "cxx" as x]:
            language = LANGUAGES[x]
            project.rules += [GroupRule(f"{x}.link"), LinkRule(language), CompileRule(language)]
            functions.register(language)
            headers = dict.fromkeys(("h", *language.headers), "include/")
            install_by_default(project, {**headers, "pc": "pkgconfig/"})
        case [x, "predefs"]:
            from .predefs import PredefsRule

            project.rules.insert(0, PredefsRule(LANGUAGES[x]))


def _guess(project: Project, language: Language) -> None:
    """Settle which compiler it is, and set the variables that describe it."""
    x = language.name
    written, *given = _choose_compiler(project, language)
    program = bin_module.located(project, written)
    if re.fullmatch(r"(clang-)?cl(\.exe)?", os.path.basename(program)):
        raise UserError(f"MSVC is not supported; set config.{x} to GCC or Clang")
    if not project.scope.system.programs(program):
        hint = f"install it, or name another with config.{x}=PROGRAM"
        raise UserError(
            f"the {language.title.upper()} compiler {written} is not found", None, [hint]
        )

    launched, options = split_launcher(given)
    launched = [
        word if "=" in word or word[:1] == "@" else bin_module.located(project, word)
        for word in launched
    ]
    mode = (*launched, *setting(project, f"{x}.mode", STRINGS, ()), *options)
    compiler = guess_compiler(project, language, (program, *mode))
    assign(project, x, PROCESS_PATH, path=program)
    assign(project, x, PATH, config__path=written)
    assign(project, x, STRINGS, mode=mode, config__mode=tuple(given))
    _describe(project, language, compiler, [program, *launched][-1])


def _choose_compiler(project: Project, language: Language) -> tuple[str, ...]:
    """Return the configured compiler, or else the counterpart of the other language's."""
    other = C if language is CXX else CXX
    if command := configured(project, language.name, STRINGS):
        return tuple(command)
    if not (hint := setting(project, f"config.{other.name}", STRINGS)):
        default = next(filter(project.scope.system.programs, language.drivers), language.drivers[0])
        return tuple(configured(project, language.name, STRINGS, (default,))) or (default,)

    (*launchers, driver), options = split_launcher(hint) if hint[0][:1] != "-" else ([""], [])
    if parts := _split_driver(driver, other):
        before, index, after = parts
        counterpart = before + language.drivers[index] + after
    else:
        is_clang = setting(project, f"{other.name}.id.type", STRING) == "clang"
        counterpart = language.drivers[is_clang]
    # An option for C++ alone would only draw warnings from the C compiler.
    return *launchers, counterpart, *(o for o in options if not o.startswith("-std"))


def _split_driver(driver: str, language: Language) -> tuple[str, int, str] | None:
    """Split a name such as `arm-linux-g++-12` around the driver, which is given as its index."""
    names = "|".join(map(re.escape, language.drivers))
    found = re.fullmatch(rf"(.*[-_./]|)({names})([-_.\d][^/]*|)", driver)
    return (found[1], language.drivers.index(found[2]), found[3]) if found else None


def _describe(project: Project, language: Language, compiler: Compiler, driver: str) -> None:
    x = language.name
    if identity := configured(project, f"{x}.id", STRING):
        family, _, variant = identity.partition("-")
        if family not in ("gcc", "clang"):
            raise UserError(f"config.{x}.id is {identity}, but only gcc and clang are supported")
        compiler = compiler._replace(family=family, variant=variant)
    if version := configured(project, f"{x}.version", STRING):
        if not (numbers := re.match(r"(\d+)(?:\.(\d+))?(?:\.(\d+))?", version)):
            raise UserError(
                f"expected MAJOR.MINOR.PATCH in config.{x}.version instead of {version}"
            )
        compiler = compiler._replace(version=version, numbers=list(map(int, numbers.groups("0"))))
    identity = "-".join(filter(None, (compiler.family, compiler.variant)))
    triplet = TARGET_TRIPLET.from_text(
        configured(project, f"{x}.target", STRING) or compiler.target
    )
    before, _, after = _split_driver(driver, language) or ("", 0, "")
    shared = {
        "id": identity,
        "pattern": f"{before}*{after}" if before or after else "",
        "runtime": "compiler-rt" if triplet.kind == "macos" else "libgcc",
    }
    assign(project, x, STRING, **shared, **{"class": "gcc"})
    assign(project, x, STRING, id__type=compiler.family, id__variant=compiler.variant)
    assign(project, x, STRING, signature=compiler.signature, checksum=compiler.checksum)
    assign(project, x, STRING, stdlib=compiler.cxx_library if x == "cxx" else compiler.c_library)
    assign(project, x, DIR_PATHS, sys_hdr_dirs=tuple(compiler.header_directories))
    assign(project, x, DIR_PATHS, sys_lib_dirs=tuple(compiler.library_directories))
    assign_version(project, x, compiler.version, compiler.numbers)
    assign_target(project, x, triplet)

    if (first := setting(project, "cc.hinter", STRING)) is None:
        assign(project, "cc", STRING, **shared, hinter=x, stdlib=compiler.c_library)
        assign(project, "cc", STRINGS, mode=setting(project, f"{x}.config.mode", STRINGS))
        assign_target(project, "cc", triplet)
    elif triplet != (expected := setting(project, "cc.target", TARGET_TRIPLET)):
        raise UserError(
            f"config.{x} compiles for {triplet}, but config.{first} for {expected}",
            notes=["set both config.c and config.cxx, or only one of them"],
        )


def _configure_common(project: Project) -> None:
    _configure_options(project, "cc")
    configured(project, "cc.pkgconfig.sysroot", DIR_PATH)
    configured(project, "cc.reprocess", BOOL)
    for part in ("", ".name", ".filter", ".filter.input", ".filter.output"):
        configured(project, f"cc.compiledb{part}", NAMES)
    for name in ("config.cc.compiledb", "config.cc.compiledb.name"):
        _anchor_paths(project.scope.workspace, name)


def _anchor_paths(workspace: Workspace, variable: str) -> None:
    """Complete the paths on the command line, so that once saved they hold wherever `b` runs."""
    overrides = workspace.overrides.get(variable, [])
    for index, override in enumerate(overrides):
        names = [
            name_of(os.path.join(workspace.directory, name.text).replace("/./", "/"))
            if "/" in name.text
            else name
            for name in override.value.names
        ]
        overrides[index] = override._replace(value=untyped(names))


def _configure(project: Project, language: Language) -> None:
    x = language.name
    _configure_options(project, x)
    if standard := configured(project, f"{x}.std", STRING) or setting(project, f"{x}.std", STRING):
        family = setting(project, f"{x}.id.type", STRING)
        major = int(setting(project, f"{x}.version.major", STRING))
        option = standard_option(language, standard, family, major)
        mode = project.scope.variables[f"{x}.mode"].to(STRINGS)
        assign(project, x, STRING, std=standard)
        assign(project, x, STRINGS, mode=(*mode, option))
    if language is CXX:
        wanted = configured(project, "cxx.features.modules", BOOL)
        if setting(project, "cxx.features.modules", BOOL, wanted):
            raise UserError("C++ modules are not supported", None, ["cxx.features.modules is true"])
        assign(project, x, BOOL, features__modules=False)
        translated = configured(project, "cxx.translate_include", NAMES)
        if translated or setting(project, "cxx.translate_include", NAMES):
            message = "cxx.translate_include is ignored, as C++ modules are not supported"
            project.scope.workspace.warn(Diagnostic("warning", message))


def _configure_options(project: Project, prefix: str) -> None:
    """Add each `config.PREFIX.*options` to what the project has set so far."""
    configured(project, f"{prefix}.internal.scope", STRING)
    for name in OPTIONS:
        own = project.scope.variables.get(f"{prefix}.{name}")
        words = own and own.converted(STRINGS).data
        if (more := configured(project, f"{prefix}.{name}", STRINGS)) is not None:
            words = (*(words or ()), *more)
        assign(project, prefix, STRINGS, **{name: words})
