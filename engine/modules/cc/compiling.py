"""The rule that compiles a source into an object."""

from collections.abc import Iterator
from typing import NamedTuple

from buildscript.source.diagnostics import UserError
from buildscript.values.types import STRING

from ...model.rules import Need, Rule
from ...model.scopes import normalize
from ...model.targets import Target
from ...plan.matching import match
from .binaries import Binary, Part, has_dynamic_members
from .guessing import option_values
from .headers import PreprocessingStep
from .languages import Language, language_of
from .libraries import preprocessor_options, reachable
from .target_types import OBJECTS, SOURCES
from .tools import Driver, files_of
from .variables import options

_MODULE_TYPES = ("bmie", "bmia", "bmis", "hbmie", "hbmia", "hbmis")


class CompileStep(PreprocessingStep):
    verb = "compile"
    #: For compilation databases: the source's path, and both targets' types with their bases.
    source = ""
    source_types: tuple[str, ...] = ()
    object_types: tuple[str, ...] = ()


class Unit(NamedTuple):
    """What an object is compiled from. `awaited` are the generated headers that it may include."""

    source: Part
    libraries: list[Part]
    others: list[Need]
    awaited: list[Need]


class CompileRule(Rule):
    def __init__(self, language: Language) -> None:
        self.name = f"{language.name}.compile"
        self.language = language
        self._units: dict[Target, Unit] = {}
        self._awaited: dict[Target, list[Need]] = {}
        self._objects_behind: dict[Target, set[Target]] = {}
        #: The project's targets with dynamic members, and how many buildfiles had been read.
        self._dynamic: tuple[int, list[Target]] | None = None

    def matches(self, target: Target) -> bool:
        if target.type.is_a(*_MODULE_TYPES) and self.language.name == "cxx":
            raise UserError(f"cannot make {target.name}: C++ modules are not supported")
        source = source_of(target) if target.type.is_a(*OBJECTS) else None
        return source is not None and language_of(source.target.type) is self.language

    def prepare(self, target: Target) -> list[Need]:
        contents, source = Binary(target), source_of(target)
        assert source
        if source.target.type.is_a("m", "mm"):
            raise UserError(
                f"cannot compile {source.target.name}: Objective-C is not supported", source.at
            )
        shared = "dylib.o" if target.get("bin.target.class", STRING) == "macos" else "so.o"
        extension = {"obje": "o", "obja": "a.o", "objs": shared}[contents.output.object]
        target.path = target.default_path(extension=extension)
        for made in target.members:
            made.path = made.path or made.default_path()

        # The libraries themselves are not needed, so that compiling never waits for a link.
        users = target.workspace.graph.pred.get(target, ())
        owners = [user for user in users if isinstance(user.analysis, Binary)]
        listed = (self._headers_of(t) for t in (*owners, *(p.target for p in contents.libraries)))
        headers = {need.target: need for needs in listed for need in needs}
        headers.update((need.target, need) for need in self._unlisted(target, source.target))
        awaited = [need for need in headers.values() if target not in self._behind(need.target)]
        self._units[target] = Unit(source, contents.libraries, contents.others, awaited)
        return [Need(source.target, source.at), *contents.others, *awaited]

    def step(self, target: Target) -> CompileStep:
        unit, language = self._units[target], self.language
        source, driver = unit.source.target, Driver.of(target, language)
        dialect = "assembler-with-cpp" if source.type.is_a("S") else language.title
        command = [
            *driver.program,
            *options(target, language, "poptions"),
            *preprocessor_options(unit.libraries, language, target.scope),
            *options(target, language, "coptions"),
            *driver.mode,
            *(["-fPIC"] if target.type.is_a("objs") else []),
            *("-o", target.file(), "-c", "-x", dialect, source.file()),
        ]
        inputs = [source.file(), *(path for need in unit.others for path in files_of(need.target))]
        tool = "as-cpp" if source.type.is_a("S") else language.title
        title = f"{tool} {source.name} -> {target.name}"
        step = CompileStep(title, target, inputs, command, driver.checksum)
        step.subject, step.source = source.name, source.file()
        step.at = unit.source.at and unit.source.at.detached()
        step.byproducts += (step.depfile,)
        step.source_types, step.object_types = tuple(_lineage(source)), tuple(_lineage(target))
        made = (t for need in unit.awaited for t in (need.target, *need.target.members))
        step.awaited = frozenset(header.path for header in made if header.path)
        return step

    def _headers_of(self, binary: Target) -> list[Need]:
        """Return the generated headers that a binary lists, or any library that it uses."""
        if binary not in self._awaited:
            found = reachable([Part(binary, binary.at)], lambda b: (*b.libraries, *b.interface))
            self._awaited[binary] = [need for each in found for need in each.generated]
        return self._awaited[binary]

    def _unlisted(self, target: Target, source: Target) -> list[Need]:
        """Return the recipes that name their files only as they run, and where a source looks."""
        workspace = target.workspace
        if self._dynamic is None or self._dynamic[0] != len(workspace.buildfiles):
            self._dynamic = len(workspace.buildfiles), []
            found = (t for t in workspace.targets() if t.recipes and t.project is target.project)
            self._dynamic[1].extend(filter(has_dynamic_members, found))
        recipes = self._dynamic[1]
        # A generator's own objects wait for none, or two generators could wait for each other.
        if not recipes or any(target in self._behind(each) for each in recipes):
            return []
        words = options(target, self.language, "poptions")
        searched = option_values(words, "-I", "-iquote", "-isystem", "-idirafter")
        places = (source.directory, *(normalize(workspace.directory, d) for d in searched))
        return [Need(each, each.at) for each in recipes if each.directory.startswith(places)]

    def _behind(self, header: Target) -> set[Target]:
        """Return the objects of the programs that generate a header, which cannot wait for it."""
        if header not in self._objects_behind:
            graph, seen, pending = header.workspace.graph, {header}, [header]
            while pending:
                if not (target := pending.pop()).type.is_a(*OBJECTS):
                    match(target)
                    pending += (needed for needed in graph.adj[target] if needed not in seen)
                    seen.update(graph.adj[target])
            self._objects_behind[header] = seen
        return self._objects_behind[header]


def source_of(target: Target) -> Part | None:
    """Return the source of an object. Its own comes before that of its group."""
    return next((p for p in Binary(target).parts[::-1] if p.target.type.is_a(*SOURCES)), None)


def _lineage(target: Target) -> Iterator[str]:
    """Yield the names of all the types that a target counts as."""
    for kind in (target.type, target.group.type if target.group else None):
        while kind is not None:
            yield kind.name
            kind = kind.base
