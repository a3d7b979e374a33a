"""What `using` does for the bin module and its parts."""

import os

from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.source.locations import Location
from buildscript.values.triplets import TARGET_TRIPLET
from buildscript.values.types import BOOL, DIR_PATHS, PATH, PROCESS_PATH, STRING, STRINGS

from ...model.scopes import Project
from ..locations import install_by_default
from .guessing import guess_archiver
from .linking import GroupRule
from .target_types import BINARY_TYPES
from .variables import (
    BIN_VARIABLES,
    assign,
    assign_target,
    assign_version,
    configured,
    declare,
    setting,
)

_TOOLS = {"ar": "ar", "ld": "ld", "nm": "nm", "rc": "windres"}

#: Each module, and those that it loads first.
MODULES: dict[str, tuple[str, ...]] = {
    "bin.types": (),
    "bin.vars": (),
    "bin.config": ("bin.vars",),
    "bin": ("bin.config", "bin.types"),
    "bin.def": ("bin",),
    **{f"bin.{tool}.config": ("bin.config",) for tool in _TOOLS},
    **{f"bin.{tool}": ("bin", f"bin.{tool}.config") for tool in _TOOLS},
}

_DEFAULTS = {
    "lib": (STRING, "both"),
    "exe.lib": (STRINGS, ("shared", "static")),
    "liba.lib": (STRINGS, ("static", "shared")),
    "libs.lib": (STRINGS, ("shared", "static")),
}


def initialize(name: str, project: Project, at: Location) -> None:
    match name.split("."):
        case ["bin"]:
            project.rules.append(GroupRule("bin.lib"))
            install_by_default(project, {"liba": "lib/", "libs": "lib/"})
        case ["bin", "def"]:
            message = "the bin.def module does nothing, as building for Windows is not supported"
            project.scope.workspace.warn(Diagnostic("warning", message, at))
        case ["bin", "types"]:
            project.define(*BINARY_TYPES)
        case ["bin", "vars"]:
            declare(project, "bin", BIN_VARIABLES)
        case ["bin", "config"]:
            _configure(project)
        case ["bin", "ar", "config"]:
            _configure_archiver(project)
        case ["bin", tool, "config"]:
            assign(project, f"bin.{tool}", PROCESS_PATH, path=_program(project, tool))


def located(project: Project, program: str) -> str:
    """Complete a program's path from where `b` runs. A bare name is left for PATH to find."""
    directory = project.scope.workspace.directory
    return os.path.normpath(os.path.join(directory, program)) if "/" in program else program


def _configure(project: Project) -> None:
    for name, (kind, default) in _DEFAULTS.items():
        if setting(project, f"bin.{name}", kind) is None:
            assign(
                project, "bin", kind, **{name: configured(project, f"bin.{name}", kind, default)}
            )
    for name in ("rpath", "rpath_link"):
        own = setting(project, f"bin.{name}", DIR_PATHS, ())
        more = configured(project, f"bin.{name}", DIR_PATHS) or ()
        assign(project, "bin", DIR_PATHS, **{name: (*own, *more) or None})
        automatic = configured(project, f"bin.{name}.auto", BOOL)
        if automatic is None:
            automatic = setting(project, f"bin.{name}.auto", BOOL, True)
        assign(project, f"bin.{name}", BOOL, auto=automatic)
    for affix in ("prefix", "suffix"):
        for binary in ("exe", "lib"):
            for name in (f"bin.{affix}", f"bin.{binary}.{affix}"):
                if (text := configured(project, name, STRING)) is not None:
                    assign(project, f"bin.{binary}", STRING, **{affix: text})

    candidates = ("config.bin.target", "cc.target", "build.host")
    configured(project, "bin.target", STRING)
    if triplet := next(
        filter(None, (setting(project, n, TARGET_TRIPLET) for n in candidates)), None
    ):
        assign_target(project, "bin", triplet)
    else:
        raise UserError("cannot tell which platform to build for", None, ["set config.bin.target"])


def _configure_archiver(project: Project) -> None:
    program = _program(project, "ar")
    archiver = guess_archiver(project, program)
    assign(project, "bin.ar", PROCESS_PATH, path=program)
    assign(project, "bin.ar", STRING, id=archiver.id, signature=archiver.signature)
    assign(project, "bin.ar", STRING, checksum=archiver.checksum)
    assign_version(project, "bin.ar", ".".join(map(str, archiver.numbers)), archiver.numbers)
    if ranlib := configured(project, "bin.ranlib", PATH):
        assign(project, "bin.ranlib", PROCESS_PATH, path=located(project, ranlib))
        indexer = guess_archiver(project, located(project, ranlib))
        assign(project, "bin.ranlib", STRING, id=indexer.id, signature=indexer.signature)
        assign(project, "bin.ranlib", STRING, checksum=indexer.checksum)


def _program(project: Project, tool: str) -> str:
    """Return the configured tool, or one that is named like the compiler, or the plain one."""
    if program := configured(project, f"bin.{tool}", PATH):
        return located(project, program)
    plain = _TOOLS[tool]
    if pattern := configured(project, "bin.pattern", STRING):
        return located(project, pattern.replace("*", plain) if "*" in pattern else pattern + plain)
    prefixed = setting(project, "cc.pattern", STRING, "").partition("*")[0] + plain
    return prefixed if project.scope.system.programs(prefixed) else plain
