"""What an executable or a library consists of, as its prerequisites and exports say."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location
from buildscript.values.names import Name, pairs
from buildscript.values.targets import TargetName, identify
from buildscript.values.types import BOOL, NAMES, STRING, STRINGS

from ...model.rules import Need
from ...model.scopes import Scope
from ...model.targets import Prerequisite, Target
from ...plan.matching import match
from ...plan.rules import SourceRule, missing
from .installed import InstalledLibrary
from .languages import LANGUAGES, Language
from .target_types import (
    BINARIES,
    EXECUTABLE,
    HEADERS,
    LIBRARIES,
    OBJECTS,
    SOURCES,
    UTILITIES,
    Output,
    output_of,
)
from .variables import options

_MEMBERS = {"static": "liba", "shared": "libs"}
_BUILT = {"both": ("static", "shared"), "static": ("static",), "shared": ("shared",)}


class Part(NamedTuple):
    """A source, an object or a library that goes into a binary."""

    target: Target
    at: Location | None
    #: Whether to link every object of an archive, and not only those that are referred to.
    whole: bool = False


#: What goes on a linker's command line: a file, or words such as `-lm` that stay together.
Linked = Part | tuple[str, ...]


class Binary:
    """The prerequisites of a binary, sorted. It reads no further than them."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.output = output_of(target.type) or EXECUTABLE
        self.is_utility = target.type.is_a(*UTILITIES)
        #: The language that links it; None if another rule makes it, or nobody does.
        self.language: Language | None = None
        #: In their order. Linking replaces each source with its object.
        self.parts: list[Part] = []
        #: What is made before it without being linked, such as headers and testscripts.
        self.others: list[Need] = []
        self._early: list[Need] = []
        #: Those of the others whose change is a reason to link again.
        self.watched: list[Target] = []
        unwanted = "true" if target.workspace.installation is None else "false"
        for prerequisite in target.included():
            is_left_out = str(prerequisite.variables.get("for_install")) == unwanted
            if prerequisite.inclusion != "posthoc" and not is_left_out:
                try:
                    self._sort(prerequisite)
                except UserError as error:
                    raise error.locate(prerequisite.at) from None

    @staticmethod
    def of(target: Target) -> "Binary":
        if not isinstance(target.analysis, Binary):
            target.analysis = Binary(target)
        return target.analysis

    def _sort(self, prerequisite: Prerequisite) -> None:
        at = prerequisite.at
        for target in seen_through(prerequisite):
            if target.type.is_a("obj"):
                target = member(target, self.output.object)
            elif target.type.is_a("lib", "libul"):
                target = pick_member(target, self.output, self.target.scope)

            if prerequisite.inclusion == "adhoc" or not target.type.is_a(
                *SOURCES, *OBJECTS, *LIBRARIES
            ):
                self.others.append(Need(target, at))
                early = str(prerequisite.variables.get("update")) == "match"
                if early or any(t.type.is_a(*HEADERS) for t in (target, *target.members)):
                    self._early.append(Need(target, at))
                if prerequisite.inclusion == "adhoc" or not _has_another_use(prerequisite, target):
                    self.watched.append(target)
            elif target.type.is_a(*LIBRARIES):
                given = prerequisite.variables.get("bin.whole")
                self.parts.append(_library(target, at, None if given is None else given.to(BOOL)))
            else:
                self.parts.append(Part(target, at))

    @cached_property
    def libraries(self) -> list[Part]:
        return [part for part in self.parts if part.target.type.is_a(*LIBRARIES)]

    @cached_property
    def generated(self) -> list[Need]:
        """The headers that it lists which some step has to make."""
        listed = [need for need in self._early if not isinstance(match(*need), SourceRule)]
        return listed + [need for need in self.others if has_dynamic_members(need.target)]

    def with_utilities(self) -> list["Binary"]:
        """Return this binary and the utility libraries whose objects become its own."""
        found = [self]
        for binary in found:
            utilities = (p.target for p in binary.libraries if p.target.type.is_a(*UTILITIES))
            found += [u for u in dict.fromkeys(map(Binary.of, utilities)) if u not in found]
        return found

    @property
    def is_binless(self) -> bool:
        """Whether it is a library with nothing to compile, which therefore has no file."""
        return not self.target.type.is_a("exe") and not any(
            len(binary.parts) > len(binary.libraries) or "update" in binary.target.recipes
            for binary in self.with_utilities()
        )

    def exported(self, name: str) -> list[str]:
        """Return the library's `*.export.poptions` or `*.export.loptions`."""
        variables = (f"{prefix}.export.{name}" for prefix in self._prefixes())
        return [word for variable in variables for word in self.target.get(variable, STRINGS, ())]

    @cached_property
    def exported_poptions(self) -> list[str]:
        # Users of a utility library are in the same project, and have its options already.
        return [] if self.is_utility else self.exported("poptions")

    @cached_property
    def interface(self) -> list[Linked]:
        """The libraries that its users use too."""
        return [*self.libraries] if self.is_utility else self._exported_libraries("libs") or []

    @cached_property
    def dependencies(self) -> list[Linked]:
        """What has to follow it on a linker's command line."""
        if self.target.type.is_a("libs"):
            return self.interface
        if not self.is_utility and (exported := self._exported_libraries("impl_libs")) is not None:
            return exported
        if self.language is None:
            return [*self.libraries, *self.interface]
        return [*self.libraries, tuple(options(self.target, self.language, "libs"))]

    def _prefixes(self) -> list[str]:
        """Return the prefixes of the variables that hold its exports, whoever uses it."""
        kind = self.target.get("cc.type", STRING, self.language and self.language.name)
        named = LANGUAGES if kind is None else [kind.partition(",")[0]]
        return list(dict.fromkeys([*named, "cc"]))

    def _exported_libraries(self, name: str) -> list[Linked] | None:
        values = [self.target.get(f"{p}.export.{name}", NAMES) for p in reversed(self._prefixes())]
        if all(value is None for value in values):
            return None
        linked: list[Linked] = []
        for item, _ in pairs(n for value in values for n in value or ()):
            if item.type:
                linked.append(self._resolve(item, f"export.{name}"))
            elif linked and not isinstance(linked[-1], Part):
                linked[-1] += (item.text,)
            else:
                linked.append((item.text,))
        return linked

    def _resolve(self, name: Name, variable: str) -> Part:
        scope, at = self.target.scope, self.target.at or (self.target.group or self.target).at
        if isinstance(installed := self.target.rule, InstalledLibrary):
            scope = installed.scope  # It lies in no project, so it has no types of its own.
        try:
            return _library(find_library(name, self.output, scope, at), at)
        except UserError as error:
            raise error.note(f"named in the *.{variable} of {self.target.name}") from None


def _has_another_use(prerequisite: Prerequisite, target: Target) -> bool:
    """Whether a binary lists it for the sake of its compiles, its tests or its installation."""
    is_for_tests = any(name.partition(".")[0] == "test" for name in prerequisite.variables)
    kinds = (*HEADERS, "testscript", "doc")
    return is_for_tests or any(each.type.is_a(*kinds) for each in (target, *target.members))


def has_dynamic_members(target: Target) -> bool:
    """Whether its recipe names files as it runs, any of which may be a header."""
    if target.workspace.has_pattern_rules and not target.type.is_a(*BINARIES, *LIBRARIES, "alias"):
        match(target)
    if (recipe := target.recipes.get("update")) is None or "dyndep" not in recipe.outline.depdb:
        return False
    return "--dyn-target" in recipe.start.source.text[recipe.start.offset : recipe.end]


def seen_through(prerequisite: Prerequisite) -> Iterator[Target]:
    """Yield a prerequisite's target, and if it is a group that is seen through, its members."""
    yield (target := prerequisite.scope.workspace.search(prerequisite))
    if target.type.is_a("group"):
        match(target, prerequisite.at)  # A pattern rule says what the members are.
        if target.type.see_through:
            yield from target.members


def find_library(name: Name, output: Output, scope: Scope, at: Location | None) -> Target:
    """Return the library that a name means to a binary in `scope`."""
    parts = identify(name, scope.target_types())
    if not parts.type.is_a(*LIBRARIES):
        raise UserError(f"{name} is not a library", at)
    target = scope.workspace.search(Prerequisite(parts, scope, at, project=name.project))
    return pick_member(target, output, scope) if target.type.is_a("lib", "libul") else target


def member(group: Target, kind: str) -> Target:
    """Return a member of `lib{}`, `libul{}` or `obj{}`, which is made if need be."""
    name = TargetName(group.project.target_types[kind], group.directory, group.stem)
    found = group.workspace.enter_target(name, group.scope, group.at)
    found.group = group  # It may be of a type derived from lib{}, which the member cannot know.
    return found


def built_members(group: Target) -> list[str]:
    """Return the types of those members of a `lib{}` that exist."""
    which = group.get("bin.lib", STRING, "both")
    if which not in _BUILT:
        raise UserError(f"invalid bin.lib value '{which}'", None, ["use static, shared or both"])
    return [_MEMBERS[variant] for variant in _BUILT[which]]


def preferred_members(output: Output, scope: Scope) -> list[str]:
    """Return the types of library that a binary can be linked with, best first."""
    variable = f"bin.{output.binary}.lib"
    value = scope.lookup(variable)
    order = () if value is None or value.is_null else value.to(STRINGS)
    if not order or not _MEMBERS.keys() >= set(order):
        raise UserError(
            f"invalid {variable} value '{value}'", None, ["list shared, static or both"]
        )
    return [_MEMBERS[variant] for variant in order]


def pick_member(group: Target, output: Output, scope: Scope) -> Target:
    """Return the member of a `lib{}` or `libul{}` that a binary in `scope` links."""
    if isinstance(installed := group.rule, InstalledLibrary):
        return installed.target(_best(group, list(installed.files), output, scope))
    if "liba" not in group.project.target_types:
        raise missing(group)
    if group.type.is_a("libul"):
        chosen = member(group, "libua" if output is EXECUTABLE else output.utility)
    else:
        chosen = member(group, _best(group, built_members(group), output, scope))
    if not group.declared and not chosen.declared:
        raise missing(group)
    return chosen


def _best(group: Target, available: list[str], output: Output, scope: Scope) -> str:
    wanted = preferred_members(output, scope)
    if kind := next((kind for kind in wanted if kind in available), None):
        return kind
    variant = "static" if wanted[0] == "liba" else "shared"
    why = f"bin.{output.binary}.lib allows no other"
    raise UserError(f"{group.name} has no {variant} variant", None, [why])


def _library(target: Target, at: Location | None, whole: bool | None = None) -> Part:
    if whole is None:
        whole = target.get("bin.whole", BOOL, target.type.is_a(*UTILITIES))
    return Part(target, at, bool(whole) and not target.type.is_a("libs"))
