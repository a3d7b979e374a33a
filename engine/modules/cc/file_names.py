"""The names of the files of executables and libraries, and of the links to shared ones."""

from glob import escape
from typing import NamedTuple

from buildscript.source.diagnostics import UserError
from buildscript.values.names import pairs
from buildscript.values.types import NAMES, STRING

from ...model.targets import Target


class FileNames(NamedTuple):
    """`soname` is what users of a shared library look for. Each link points to the name before."""

    file: str
    soname: str = ""
    links: tuple[str, ...] = ()
    #: Wildcards for the names that it had in other versions, if the buildfile gives any.
    other_versions: tuple[str, ...] = ()

    @property
    def linked(self) -> str:
        """The name that the linker looks for."""
        return (self.file, *self.links)[-1]


def file_names(binary: Target) -> FileNames:
    kind, stem, extension = binary.type, binary.stem, binary.extension
    shared = "dylib" if binary.get("bin.target.class", STRING) == "macos" else "so"
    for utility, usual in (("libue", "u.a"), ("libua", "a.u.a"), ("libus", f"{shared}.u.a")):
        if kind.is_a(utility):
            return FileNames(f"lib{stem}.{extension or usual}")

    family, prefix = ("exe", "") if kind.is_a("exe") else ("lib", "lib")
    base = binary.get(f"bin.{family}.prefix", STRING, prefix) + stem
    base += binary.get(f"bin.{family}.suffix", STRING, "")
    if extension is None:
        extension = binary.scope.default_extension(kind, stem)
    if extension is None:
        extension = shared if kind.is_a("libs") else "a" if kind.is_a("liba") else ""
    extension = extension and f".{extension}"
    return _versioned(binary, base, extension) if kind.is_a("libs") else FileNames(base + extension)


def _versioned(library: Target, base: str, extension: str) -> FileNames:
    loaded = base + library.get("bin.lib.load_suffix", STRING, "")
    platform, version = _version(library)
    if platform and version:
        numbers = version.split(".")
        if len(numbers) > 3 or not all(numbers):
            raise UserError(f"invalid version '{version}' of {library.name}").note(
                "expected MAJOR[.MINOR[.PATCH]]"
            )
        counts = range(len(numbers), 0, -1)
        names = [".".join([loaded + extension, *numbers[:count]]) for count in counts]
    else:
        names = [loaded + version + extension]
    file, *links = dict.fromkeys([*names, loaded + extension, base + extension])
    return FileNames(file, names[-1], tuple(links), _other_versions(library, base, extension))


def _other_versions(library: Target, base: str, extension: str) -> tuple[str, ...]:
    version = library.get("bin.lib.version_pattern", STRING)
    suffix = library.get("bin.lib.load_suffix_pattern", STRING)
    loaded = escape(base) + (suffix or escape(library.get("bin.lib.load_suffix", STRING, "")))
    patterns = [loaded + extension] if suffix else []
    if version:
        patterns += [loaded + version + extension, f"{loaded}{extension}.{version.lstrip('.')}"]
    return tuple(patterns)


def _version(library: Target) -> tuple[str, str]:
    """Return the entry of `bin.lib.version` that applies: its platform, if any, and version."""
    versions = {}
    for first, second in pairs(library.get("bin.lib.version", NAMES, ())):
        versions["" if second is None else first.text] = (second or first).text
    system, family = (library.get(f"bin.target.{part}", STRING) for part in ("system", "class"))
    key = next((key for key in (system, family, "*", "") if key in versions), None)
    if key is None and versions:
        hint = f"add {family}@VERSION, or a version for all platforms"
        raise UserError(
            f"bin.lib.version of {library.name} has no entry for {family}", None, [hint]
        )
    return key or "", versions.get(key or "", "")
