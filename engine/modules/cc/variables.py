"""The variables that the modules declare, and the way that they set them."""

from typing import Any

from buildscript.values.triplets import TARGET_TRIPLET, Triplet
from buildscript.values.types import BOOL, DIR_PATHS, NAMES, STRING, STRINGS, UINT64
from buildscript.values.value import Value, ValueType

from ...model.scopes import Project
from ...model.targets import Target
from ...model.variables import Declared
from .languages import Language

OPTIONS = ("poptions", "coptions", "loptions", "aoptions", "libs")

#: Each has the prefixes `cc.`, `c.` and `cxx.`.
LANGUAGE_VARIABLES: dict[str, ValueType] = {
    **dict.fromkeys((*OPTIONS, "mode", "internal.libs"), STRINGS),
    **dict.fromkeys(("export.poptions", "export.coptions", "export.loptions"), STRINGS),
    **dict.fromkeys(("export.libs", "export.impl_libs"), NAMES),
    **dict.fromkeys(("pkgconfig.include", "pkgconfig.lib"), DIR_PATHS),
    **dict.fromkeys(("std", "type", "internal.scope", "preprocessed", "predefs.default"), STRING),
    **dict.fromkeys(("importable", "reprocess", "serialize", "system", "predefs.poptions"), BOOL),
    **dict.fromkeys(("features.modules", "features.symexport"), BOOL),
}

#: Each has the prefix `bin.`.
BIN_VARIABLES: dict[str, ValueType] = {
    **dict.fromkeys(("lib", "lib.load_suffix", "lib.version_pattern"), STRING),
    "lib.load_suffix_pattern": STRING,
    **dict.fromkeys(("lib.prefix", "lib.suffix", "exe.prefix", "exe.suffix"), STRING),
    **dict.fromkeys(("exe.lib", "liba.lib", "libs.lib"), STRINGS),
    **dict.fromkeys(("rpath", "rpath_link"), DIR_PATHS),
    **dict.fromkeys(("whole", "binless", "rpath.auto", "rpath_link.auto"), BOOL),
}


def declare(project: Project, prefix: str, variables: dict[str, ValueType]) -> None:
    project.declared.update({f"{prefix}.{k}": Declared(kind) for k, kind in variables.items()})


def setting(project: Project, name: str, kind: ValueType, default: Any = None) -> Any:
    """Return the data of a variable of the project's root, or `default` if it has none."""
    value = project.scope.lookup(name)
    return default if value is None or value.is_null else value.to(kind)


def configured(project: Project, name: str, kind: ValueType, default: Any = None) -> Any:
    """Ask for `config.NAME`, and return its data. A default that is given is saved too."""
    project.config(f"config.{name}", kind, None if default is None else Value(kind, default))
    return setting(project, f"config.{name}", kind, default)


def assign(project: Project, prefix: str, kind: ValueType, **data: Any) -> None:
    """Set variables in the project's root. In their names, two underscores stand for a dot."""
    for name, datum in data.items():
        project.scope.variables[f"{prefix}.{name.replace('__', '.')}"] = Value(kind, datum)


def assign_version(project: Project, prefix: str, text: str, numbers: list[int]) -> None:
    major, minor, patch = numbers
    assign(project, prefix, STRING, version=text, version__build="")
    assign(project, f"{prefix}.version", UINT64, major=major, minor=minor, patch=patch)


def assign_target(project: Project, prefix: str, triplet: Triplet) -> None:
    assign(project, prefix, TARGET_TRIPLET, target=triplet)
    assign(project, f"{prefix}.target", STRING, **triplet._asdict(), **{"class": triplet.kind})


def options(target: Target, language: Language, name: str) -> list[str]:
    """Return a target's options of one kind, those of `cc` and of the language, in their order.

    The language's own must win: in search paths the first does, and elsewhere the last.
    """
    searched = name in ("poptions", "loptions")
    prefixes = (language.name, "cc") if searched else ("cc", language.name)
    return [word for prefix in prefixes for word in target.get(f"{prefix}.{name}", STRINGS, ())]
