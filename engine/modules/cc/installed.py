"""Libraries that belong to no project: finding them, and asking pkg-config how to use them."""

import os
import re
from collections.abc import Iterator

from buildscript.values.names import Name
from buildscript.values.targets import TargetName
from buildscript.values.types import BOOL, DIR_PATH, DIR_PATHS, NAMES, PATH, STRING, STRINGS
from buildscript.values.value import Value

from ...model.rules import Rule
from ...model.scopes import Scope, normalize
from ...model.targets import Prerequisite, Target
from .guessing import option_values
from .languages import Language
from .pkgconfig import ask_pkg_config, read_metadata
from .variables import setting

_VARIANTS = {"liba": "static", "libs": "shared"}


class InstalledLibrary(Rule):
    """The rule of one installed `lib{}` and its members, which need no step.

    `files` and `descriptions` hold the binary and the .pc file of each member. One that has only
    a description is binless.
    """

    def __init__(
        self,
        prerequisite: Prerequisite,
        directory: str,
        stem: str,
        files: dict[str, str | None],
        descriptions: dict[str, str | None],
        places: "list[_Place]",
    ) -> None:
        self.places = places
        self.scope, self.at = prerequisite.scope, prerequisite.at
        self.directory, self.stem = directory, stem
        self.files, self.descriptions = files, descriptions

    def target(self, kind: str) -> Target:
        """Return the group or a member. One that a buildfile declares is left as it is."""
        workspace = self.scope.workspace
        name = TargetName(self.scope.target_types()[kind], self.directory, self.stem)
        target = workspace.enter_target(name, self.scope, self.at)
        if target.rule is None and not (target.group or target).declared:
            target.rule = self
            workspace.graph.add_node(target)
            if description := self.descriptions[kind if kind != "lib" else next(iter(self.files))]:
                target.variables.update(read_metadata(self.scope.system, description))
            if kind != "lib":
                target.path = self.files[kind]
                target.variables.update(self._exports(kind, target))
        return target

    def _exports(self, kind: str, target: Target) -> dict[str, Value]:
        description, file = self.descriptions[kind], self.files[kind]
        system = self.scope.system
        compiling: list[str] = []
        linking: list[str] = []
        if description:
            static = ["--static"] if kind == "liba" else []
            compiling = self._rooted(ask_pkg_config(system, description, "--cflags", *static))
            linking = self._rooted(ask_pkg_config(system, description, "--libs", *static))
        if not compiling and file:
            # By convention, this is how a library's headers learn which variant is linked.
            compiling = [
                f"-DLIB{re.sub(r'[^0-9A-Za-z]', '_', self.stem)}_{_VARIANTS[kind]}".upper()
            ]
        before = [word for word in linking if word.startswith("-L")]
        after = [word for word in linking if word not in before]
        own = next((i for i, word in enumerate(after) if _names_file(word, file)), 0)
        if any(word.startswith(("-Wl,", "-Xlinker")) for word in after[:own]):
            before, after = before + after[:own], after[own:]  # As --whole-archive must stay.
        after = [word for word in after if not _names_file(word, file)]
        names = interface = [Name(word) for word in after]
        if description and "build2.metadata" in target.variables:
            names = [self._described(word, kind, before) for word in after]
            public = ask_pkg_config(system, description, "--libs") if kind == "liba" else after
            interface = [name for word, name in zip(after, names, strict=True) if word in public]
        return {
            "cc.type": STRING("cc"),
            "cc.export.poptions": STRINGS(tuple(compiling)),
            "cc.export.loptions": STRINGS(tuple(before)),
            "cc.export.libs": NAMES(tuple(interface)),
            "cc.export.impl_libs": NAMES(tuple(names)),
            "bin.whole": target.variables.get("bin.whole", BOOL(False)),
        }

    def _described(self, word: str, kind: str, options: list[str]) -> Name:
        """Turn -lNAME into a library that has a .pc file like ours, and so exports of its own."""
        if word.startswith("-l"):
            name = TargetName(self.scope.target_types()["lib"], "", word[2:])
            directories = [self.directory, *option_values(options, "-L")]
            places = [*(_place(normalize("/", each)) for each in directories), *self.places]
            library = _find(Prerequisite(name, self.scope, self.at), name.stem, places)
            member = library and (kind if kind in library.files else next(iter(library.files)))
            description = library and member and library.descriptions[member]
            if library and member and description and read_metadata(self.scope.system, description):
                return library.target(member).as_names()[0]
        return Name(word)

    def _rooted(self, words: list[str]) -> list[str]:
        """Move the directories of -I and -L under `config.cc.pkgconfig.sysroot`, if it is set."""
        root = setting(self.scope.project, "config.cc.pkgconfig.sysroot", DIR_PATH)
        return [
            word[:2] + root + word[3:]
            if root and word.startswith(("-I/", "-L/")) and not word[2:].startswith(root)
            else word
            for word in words
        ]


def find_installed(prerequisite: Prerequisite, language: Language) -> Target | None:
    """Look for an imported library where the linker would, and where pkg-config would."""
    stem, place = _named_file(prerequisite)
    library = _find(
        prerequisite, stem, [place] if place else [*_places(prerequisite.scope, language)]
    )
    kind = prerequisite.name.type.name
    return library.target(kind if kind in _VARIANTS else "lib") if library else None


def _find(prerequisite: Prerequisite, stem: str, places: "list[_Place]") -> InstalledLibrary | None:
    kind = prerequisite.name.type.name
    is_macos = setting(prerequisite.scope.project, "bin.target.class", STRING) == "macos"
    extensions = {"liba": ["a"], "libs": ["dylib", "tbd"] if is_macos else ["so"]}
    wanted = [kind] if kind in _VARIANTS else list(_VARIANTS)
    names = [f"lib{stem}", stem, f"lib{stem.lower()}", stem.lower(), prerequisite.project]

    def first(paths: Iterator[str]) -> str | None:
        return next(filter(prerequisite.scope.system.is_file, paths), None)

    for directory, pc_dirs, needs_description in places:
        files = {k: first(f"{directory}lib{stem}.{e}" for e in extensions[k]) for k in _VARIANTS}
        descriptions = {
            k: first(
                f"{pc_dir}{name}.{extension}"
                for pc_dir in pc_dirs
                for extension in (f"{variant}.pc", "pc")
                for name in filter(None, names)
            )
            for k, variant in _VARIANTS.items()
        }
        present = files if any(files.values()) else descriptions
        if any(present[k] for k in wanted) and (
            any(descriptions.values()) or not needs_description
        ):
            files = {k: files[k] for k in _VARIANTS if present[k]}
            return InstalledLibrary(prerequisite, directory, stem, files, descriptions, places)
    return None


#: A directory of libraries, those of their .pc files, and whether only a .pc file leads there.
_Place = tuple[str, list[str], bool]


def _places(scope: Scope, language: Language) -> Iterator[_Place]:
    base = scope.workspace.directory
    for name in (f"{language.name}.loptions", "cc.loptions"):
        value = scope.lookup(name)
        for directory in option_values((value and value.data) or (), "-L"):
            yield _place(normalize(base, directory))
    for pc_dir in filter(None, (scope.system.getenv("PKG_CONFIG_PATH") or "").split(os.pathsep)):
        yield normalize(base, f"{pc_dir}/.."), [normalize(base, pc_dir)], True
    yield from map(_place, setting(scope.project, f"{language.name}.sys_lib_dirs", DIR_PATHS, ()))


def _place(directory: str) -> _Place:
    pc_dirs = ("pkgconfig", "../share/pkgconfig", "../libdata/pkgconfig")
    return directory, [normalize(directory, pc_dir) for pc_dir in pc_dirs], False


def _named_file(prerequisite: Prerequisite) -> tuple[str, _Place | None]:
    """Return a library's stem, and its place if `config.import.PROJECT.NAME.TYPE` gives one."""
    name, scope = prerequisite.name, prerequisite.scope
    path = name.directory + name.stem if name.directory.startswith("/") else None
    variable = re.sub(r"[-+.]", "_", prerequisite.project or "") + f".{name.stem}"
    for candidate in (f"config.import.{variable}.{name.type.name}", f"config.import.{variable}"):
        scope.workspace.consulted.add(candidate)
        if path is None and (value := scope.lookup(candidate)) and not value.is_empty:
            path = value.to(PATH)
    if path is None:
        return name.stem, None
    directory, leaf = os.path.split(path)
    stem = re.sub(r"^lib|\.(a|so|dylib)(\.[.\d]+)?$", "", leaf) or name.stem
    here = normalize(scope.workspace.directory, directory)
    return stem, _place(here) if directory or scope.system.is_file(here + leaf) else None


def _names_file(word: str, file: str | None) -> bool:
    """Whether an option such as -lz means the library's own file, perhaps by another name."""
    if file is None or not word.startswith("-l"):
        return False
    named = f"{os.path.dirname(file)}/lib{word[2:]}{os.path.splitext(file)[1]}"
    return os.path.realpath(named) == os.path.realpath(file)
