"""Targets, their prerequisites, and the recipes that buildfiles give them."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location
from buildscript.values.context import InnerContext
from buildscript.values.names import Name, Names, join_pair
from buildscript.values.targets import TargetName, TargetType, join_extension
from buildscript.values.types import STRING
from buildscript.values.value import Value, ValueType

from .scopes import Project, Scope
from .variables import NamePattern

if TYPE_CHECKING:
    from .rules import Rule


#: Each command's offset in its recipe, and its words, of which `<` and `>` stand for paths.
PlainLines = tuple[tuple[int, tuple[str, ...]], ...]


class Outline(NamedTuple):
    """What is known of a recipe without running it, above all what its result can depend on."""

    checksum: str
    variables: Sequence[str]
    #: The programs that it names, literally or as `$variable`.
    programs: Sequence[str]
    #: Whether it reads the environment, or the variables of other targets and scopes.
    probes: bool
    #: The `depdb` commands that it has.
    depdb: Sequence[str]
    has_diag: bool
    #: The words of its `diag` line, if each is plain text, `$<` or `$>`.
    plain_diag: tuple[str, ...] | None
    plain_lines: PlainLines | None


class Recipe(NamedTuple):
    """The script from `start` to `end`, between `{{` and `}}`. `diag` names it for the display."""

    start: Location
    end: int
    syntax: str
    outline: Outline
    diag: str | None
    at: Location


class Prerequisite:
    """A name after a colon. Which target it means is settled after loading, by `Workspace.search`.

    `project` is set only for an import that found no project, which a rule may still resolve.
    """

    __slots__ = ("at", "name", "out", "project", "scope", "target", "variables")

    def __init__(
        self,
        name: TargetName,
        scope: Scope,
        at: Location | None,
        out: str | None = None,
        project: str | None = None,
    ) -> None:
        self.name = name
        self.scope = scope
        self.at = at
        self.out = out
        self.project = project
        self.variables: dict[str, Value] = {}
        self.target: Target | None = None

    @classmethod
    def on(cls, target: "Target", at: Location | None) -> "Prerequisite":
        """Return a prerequisite that is already resolved, as rules make for what they add."""
        name = TargetName(target.type, target.directory, target.stem, target.extension)
        prerequisite = cls(name, target.scope, at)
        prerequisite.target = target
        return prerequisite

    @property
    def inclusion(self) -> str:
        """The `include` variable: `true`, `false`, `adhoc` or `posthoc`."""
        if (value := self.variables.get("include")) is None or value.is_null:
            return "true"
        if (inclusion := str(value)) not in ("true", "false", "adhoc", "posthoc"):
            raise UserError(f"invalid value '{inclusion}' of the include variable", self.at)
        return inclusion

    def takes_part_in(self, operation: str) -> bool:
        """Whether `include`, and then the variable named after the operation, leave it in."""
        if not self.variables:
            return True
        value = self.variables.get(operation)
        if value is not None and str(value) in ("true", "false"):
            return str(value) == "true"
        return self.inclusion != "false"


class PatternRule(NamedTuple):
    """A recipe for all targets that match. The prerequisites are as written, patterns included."""

    name: str | None
    pattern: NamePattern
    members: Names
    prerequisites: Names
    recipes: dict[str, Recipe]
    scope: Scope
    at: Location


class Target(InnerContext):
    """Something to build or to build from, and a node of the graph.

    `directory` is where its file is, and `out` the same place in the output tree; they differ for
    a source of a build that is out of source. As a context, it sees its own variables first.
    """

    def __init__(self, name: TargetName, out: str, scope: Scope, at: Location | None) -> None:
        self.workspace = scope.workspace
        self.type: TargetType = name.type
        self.directory = name.directory
        self.stem = name.stem
        self.extension = name.extension
        self.out = out
        self.at = at
        #: Whether it stood before the colon of a declaration, rather than just being mentioned.
        self.declared = False
        self.variables: dict[str, Value] = {}
        self.prerequisites: list[Prerequisite] = []
        #: By operation: `update`, `clean` or `test`.
        self.recipes: dict[str, Recipe] = {}
        self.rule_hint: str | None = None
        #: The group that it inherits variables from, such as `lib{}` for `liba{}`.
        self.group: Target | None = None
        #: The other targets that its recipe makes, and for each of those, this one as its `maker`.
        self.members: list[Target] = []
        self.maker: Target | None = None
        #: Set when a rule is matched.
        self.rule: Rule | None = None
        self.path: str | None = None
        #: What a module has worked out about it, kept for the targets that use it.
        self.analysis: object = None

    @property
    def scope(self) -> Scope:
        return self.workspace.find_scope(self.out)

    @property
    def outer(self) -> Scope:  # type: ignore[override]
        return self.scope

    @property
    def project(self) -> Project:
        return self.scope.project

    @property
    def leaf(self) -> str:
        """The name that patterns match: the stem, or a directory's last component."""
        return self.stem or os.path.basename(self.directory[:-1])

    @property
    def name(self) -> str:
        """The target as the user would write it from where `b` runs."""
        return self.spelled_from(self.workspace.directory)

    def spelled_from(self, base: str) -> str:
        directory = relative(self.directory, base)
        if not self.stem:
            return str(Name("", directory or "./", self.type.name))
        extension = self.extension or None
        if extension and extension == self.scope.default_extension(self.type, self.stem):
            extension = None
        return str(Name(join_extension(self.stem, extension), directory, self.type.name))

    def as_names(self) -> Names:
        """Return the absolute name, as `$<` and `$>` hold it."""
        name = Name(join_extension(self.stem, self.extension), self.directory, self.type.name)
        return join_pair(name, None if self.out == self.directory else Name("", self.out))

    def original(self, name: str) -> Value | None:
        """Look a variable up without its overrides."""
        group = self.group or self.maker
        subjects = (self,) if group is None else (self, group)
        for subject in subjects:
            # As in build2, a null on a target does not hide what lies beyond it.
            if (value := subject.variables.get(name)) is not None and not value.is_null:
                return value
        return self.scope.original(name, *subjects)

    def lookup(self, name: str) -> Value | None:
        return self.scope.finish(name, self.original(name))

    def get(self, name: str, kind: ValueType = STRING, default: Any = None) -> Any:
        """Return a variable's data as `kind`, or `default` if it is undefined or null."""
        try:
            value = self.lookup(name)
            return default if value is None or value.is_null else value.to(kind)
        except UserError as error:
            raise error.locate(self.at).note(f"in the variable {name} of {self.name}") from None

    def included(self, operation: str = "update") -> list[Prerequisite]:
        """Return the prerequisites that take part in an operation, its group's first."""
        inherited = self.group.prerequisites if self.group else ()
        return [p for p in (*inherited, *self.prerequisites) if p.takes_part_in(operation)]

    def default_path(self, prefix: str = "", extension: str | None = None) -> str:
        """Return the path that the name implies. `extension` is for a type without a default."""
        chosen = self.extension
        if chosen is None:
            chosen = self.scope.default_extension(self.type, self.stem)
        if (chosen := extension if chosen is None else chosen) is None:
            hint = f"name it with one, or set it: {self.type.name}{{*}}: extension = EXT"
            raise UserError(f"{self.name} has no extension", self.at, [hint])
        return f"{self.directory}{prefix}{self.stem}{chosen and '.'}{chosen}"

    def file(self) -> str:
        """Return the path that its rule gave it, or before there is one, what the name implies."""
        if not self.type.is_a("path_target"):
            raise UserError(f"{self.name} is not a file, and has no path")
        return self.path or self.default_path()

    def file_or_directory(self) -> str:
        """Return what `$path()` gives. A directory ends in a slash."""
        return self.out if self.type.is_a("dir", "fsdir") else self.file()

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Target({self.name!r})"


def relative(path: str, base: str) -> str:
    """Return a path as seen from the directory `base`, keeping its trailing slash."""
    if path.startswith(base):
        return path[len(base) :]
    return os.path.relpath(path, base) + "/" * path.endswith("/")
