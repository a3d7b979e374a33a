"""The rules that link executables and shared libraries, and archive static ones."""

import contextlib
import os
import shlex
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import pairwise

from buildscript.files.system import System
from buildscript.process.deadlines import Halt
from buildscript.source.diagnostics import UserError
from buildscript.values.types import BOOL, DIR_PATH, DIR_PATHS, PROCESS_PATH, STRING

from ...model.rules import Need, Rule
from ...model.steps import Given, Result, remove_files
from ...model.targets import Prerequisite, Target
from ...plan.rules import missing
from .binaries import Binary, Linked, Part, built_members, member
from .compiling import source_of
from .file_names import file_names
from .indirect import ARCHIVER_VARIABLES, LINKER_VARIABLES
from .installed import find_installed
from .languages import CXX, C, Language
from .libraries import link_arguments, link_order, linker_options, reachable, shared_directories
from .objects import object_for, options_for_objects
from .target_types import BINARIES, OBJECTS, SOURCES, UTILITIES
from .tools import Driver, ToolStep, files_of
from .variables import options


class LinkStep(ToolStep):
    """Its `links` are symbolic, each to the one before, and the first to the binary."""

    verb = "link"
    variables = LINKER_VARIABLES
    subprogram = "ld"
    #: Wildcards for the files that the library had in other versions.
    obsolete: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    #: The command for a copy to install, where the binary itself has to keep its run paths.
    second: tuple[str, ...] = ()

    def signature(self, system: System, halt: Halt | None) -> Mapping[str, str]:
        copy = {"the copy to install": shlex.join(self.second)} if self.second else {}
        return {**super().signature(system, halt), **copy}

    def foresee(self) -> tuple[str, ...]:
        return tuple(shlex.join(command) for command in (self.command, self.second) if command)

    def build(self, given: Given) -> Result:
        _remove(*self.outputs)
        result = self.execute(self.command, given)
        if self.second and not result.failure:
            result = _joined(result, self.execute(self.second, given))
        if not result.failure:
            for path, link in pairwise((self.outputs[0], *self.links)):
                os.symlink(os.path.basename(path), link)
            self._remove_other_versions()
        return result

    def _remove_other_versions(self) -> None:
        directory = os.path.dirname(self.outputs[0])
        for name in os.listdir(directory) if self.obsolete else ():
            path = os.path.join(directory, name)
            is_ours = path in self.outputs or path in self.inputs or path in self.generated
            if not is_ours and any(fnmatchcase(name, pattern) for pattern in self.obsolete):
                remove_files([path])


class ArchiveStep(ToolStep):
    verb = "archive"
    tool = "archiver"
    variables = ARCHIVER_VARIABLES
    ranlib: str | None = None

    def programs(self, words: Sequence[str]) -> list[str]:
        return [self.command[0], *filter(None, [self.ranlib])]

    def build(self, given: Given) -> Result:
        _remove(*self.outputs)  # Or it would keep the objects that are no longer listed.
        result = self.execute(self.command, given)
        if result.failure or self.ranlib is None:
            return result
        return _joined(result, self.execute([self.ranlib, self.outputs[0]], given))


def _joined(first: Result, second: Result) -> Result:
    return second._replace(
        output=first.output + second.output, commands=first.commands + second.commands
    )


class GroupRule(Rule):
    """`lib{}` stands for the members that `bin.lib` asks for, and `libul{}` for one of them."""

    def __init__(self, name: str) -> None:
        self.name = name

    def matches(self, target: Target) -> bool:
        return target.type.is_a("lib", "libul", "obj", "bmi", "hbmi")

    def prepare(self, target: Target) -> list[Need]:
        if target.type.is_a("bmi", "hbmi"):
            raise UserError(f"cannot make {target.name}: C++ modules are not supported")
        if target.type.is_a("obj"):
            hint = "ask for one of its members: obje{}, obja{} or objs{}"
            raise UserError(f"{target.name} is a group, and cannot be made as such", None, [hint])
        kinds = built_members(target)
        if target.type.is_a("libul"):
            kinds = ["libus" if "libs" in kinds else "libua"]
        members = [member(target, kind) for kind in kinds]
        if not any(each.declared for each in (target, *members)):
            raise missing(target)
        return [Need(each, target.at) for each in members]


class LinkRule(Rule):
    def __init__(self, language: Language) -> None:
        self.name = f"{language.name}.link"
        self.language = language

    def matches(self, target: Target) -> bool:
        if not target.type.is_a(*BINARIES):
            return False
        if target.rule_hint or (target.group and target.group.rule_hint):
            return True
        return _linking_language(Binary.of(target)) is self.language

    def find(self, prerequisite: Prerequisite) -> Target | None:
        if not prerequisite.name.type.is_a("lib", "liba", "libs"):
            return None
        return find_installed(prerequisite, self.language)

    def prepare(self, target: Target) -> list[Need]:
        if target.get("bin.target.class", STRING) == "windows":
            raise UserError(f"cannot link {target.name}: building for Windows is not supported")
        binary = Binary.of(target)
        binary.language = self.language
        passed_on = options_for_objects(target)
        binary.parts = [
            object_for(part, binary, passed_on) if part.target.type.is_a(*SOURCES) else part
            for part in binary.parts
        ]
        if not binary.is_binless:
            target.path = target.directory + file_names(target).file
        for made in target.members:
            made.path = made.path or made.default_path()
        exported = () if target.type.is_a("exe") else (*binary.interface, *binary.dependencies)
        # Libraries come first: their compiles have one more link to wait for them.
        items = (*binary.libraries, *binary.parts, *exported)
        parts = (item for item in items if isinstance(item, Part))
        return [*(Need(part.target, part.at) for part in parts), *binary.others]

    def step(self, target: Target) -> ToolStep | None:
        if target.path is None:
            return None
        binary = Binary.of(target)
        return self._link(binary) if target.type.is_a("exe", "libs") else self._archive(binary)

    def _archive(self, binary: Binary) -> ArchiveStep:
        target = binary.target
        objects = _objects(binary) if binary.is_utility else _objects(*binary.with_utilities())
        ranlib = target.get("bin.ranlib.path", PROCESS_PATH)
        # A thin archive only refers to its objects, which saves copying them.
        thin = binary.is_utility and target.get("bin.ar.id", STRING) in ("gnu", "llvm")
        command = [
            target.get("bin.ar.path", PROCESS_PATH),
            "rc" + "s" * (ranlib is None) + "T" * thin,
            *options(target, self.language, "aoptions"),
            target.file(),
            *objects,
        ]
        checksum = target.get("bin.ar.checksum", STRING)
        step = ArchiveStep(
            f"ar {target.name}", target, objects + _watched(binary), command, checksum
        )
        step.ranlib = ranlib
        return step

    def _link(self, binary: Binary) -> LinkStep:
        target, language = binary.target, self.language
        driver, names = Driver.of(target, language), file_names(target)
        platform = target.get("bin.target.class", STRING)
        order = link_order([*binary.parts, tuple(options(target, language, "libs"))])
        command = [
            *driver.program,
            *options(target, language, "coptions"),
            *options(target, language, "loptions"),
            *driver.mode,
        ]
        if names.soname and platform == "macos":
            command += ["-dynamiclib", *linker_options("-install_name", [f"@rpath/{names.soname}"])]
        elif names.soname:
            # It goes first, so that one among the project's own options wins.
            command.insert(len(driver.program), f"-Wl,-soname,{names.soname}")
            command.append("-shared")
        arguments = link_arguments(order, platform)

        def linking(output: str, for_install: bool) -> list[str]:
            return [
                *command,
                "-o",
                output,
                *self._run_paths(binary, order, for_install),
                *arguments,
            ]

        installation, copy = target.workspace.installation, _copy_to_install(target)
        is_installed = installation is not None and target in installation.binaries
        has_copy = installable_file(target) == copy
        own = linking(target.file(), is_installed and not has_copy)
        step = LinkStep(
            f"ld {target.name}", target, _inputs(binary, order, own), own, driver.checksum
        )
        step.links = tuple(target.directory + link for link in names.links)
        step.outputs += step.links
        if has_copy:
            step.second = tuple(linking(copy, True))
            step.outputs += (copy,)
        else:
            step.byproducts += (copy,)
        step.obsolete = names.other_versions
        return step

    def _run_paths(self, binary: Binary, order: list[Linked], for_install: bool) -> list[str]:
        """Return the options that let it run in place. Each shared library has its own, too."""
        target, project = binary.target, binary.target.project
        running = [path.rstrip("/") or "/" for path in target.get("bin.rpath", DIR_PATHS, ())]
        linking = [path.rstrip("/") or "/" for path in target.get("bin.rpath_link", DIR_PATHS, ())]
        installation = target.workspace.installation
        if installation and for_install and (home := installation.binaries[target]):
            running = [_relocatable(path, home, target) for path in running]
        is_automatic = not for_install and target.get("bin.rpath.auto", BOOL, True)
        if is_automatic:
            running[:0] = shared_directories(order, self.language, project)
        if not is_automatic and target.get("bin.rpath_link.auto", BOOL, True):
            used = reachable(binary.libraries, lambda b: (*b.libraries, *b.interface))
            parts = [Part(library.target, None) for library in used]
            linking[:0] = shared_directories(parts, self.language, project)
        if target.get("bin.target.class", STRING) == "macos":
            linking = []
        return linker_options("-rpath", running) + linker_options("-rpath-link", linking)


def installable_file(target: Target) -> str:
    """Return the file to install for a binary: itself, unless the build has to run it too."""
    installation = target.workspace.installation
    is_both = installation and target in installation.binaries and target in installation.tools
    return _copy_to_install(target) if is_both and not target.type.is_a("liba") else target.file()


def _copy_to_install(target: Target) -> str:
    return f"{target.directory}.{os.path.basename(target.file())}.for-install"


def _relocatable(path: str, home: str, target: Target) -> str:
    """Make a run path within the installation relative to the binary, which is in `home`."""
    root = target.get("install.root", DIR_PATH)
    if not path.startswith("/") or (root and not f"{path}/".startswith(root)):
        return path
    origin = "@loader_path" if target.get("bin.target.class", STRING) == "macos" else "$ORIGIN"
    return f"{origin}/{os.path.relpath(path, home)}".removesuffix("/.")


def _linking_language(binary: Binary) -> Language | None:
    """Return the language whose compiler links a binary, or None if there is nothing to link."""
    target, files = binary.target, []
    for each in binary.with_utilities():
        for part in each.parts:
            source = source_of(part.target) if part.target.type.is_a(*OBJECTS) else None
            files.append((source or part).target)
        if not target.type.is_a("exe"):
            files += (need.target for need in each.others)
    loaded = [language for language in (CXX, C) if language.name in target.project.modules]
    for language in loaded:
        if any(file.type.is_a(*language.sources, *language.headers) for file in files):
            return language
    # A library with no files of ours is empty, unless it is a ready-made one that names its file.
    is_empty = target.group and target.group.declared and target.extension is None
    return loaded[0] if binary.parts or is_empty or (files and not target.extension) else None


def _objects(*binaries: Binary) -> list[str]:
    parts = (part for binary in binaries for part in binary.parts)
    return list(dict.fromkeys(p.target.file() for p in parts if p.target.type.is_a(*OBJECTS)))


def _watched(binary: Binary) -> list[str]:
    return [path for target in binary.watched for path in files_of(target)]


def _inputs(binary: Binary, order: list[Linked], command: list[str]) -> list[str]:
    """Return the files that a link reads."""
    linked = [item.target for item in order if isinstance(item, Part)]
    inputs = [target.path for target in linked if target.path]
    # A thin archive can stay the same while its objects change.
    inputs += _objects(*(Binary.of(t) for t in linked if t.type.is_a(*UTILITIES)))
    words = (word for item in order if not isinstance(item, Part) for word in item)
    is_file = binary.target.system.is_file
    inputs += (word for word in words if word.startswith("/") and is_file(word))
    inputs += _watched(binary)
    # Even a header or a document is read if an option names it.
    line = " ".join(command) + " "
    others = (need.target.path for need in binary.others)
    return inputs + [path for path in others if path and (f"{path} " in line or f"{path}," in line)]


def _remove(*paths: str) -> None:
    for path in paths:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(path)
