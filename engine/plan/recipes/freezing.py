"""What a recipe can see of the workspace, kept so that it runs from a saved plan."""

from collections.abc import Iterable, Mapping

from buildscript.shell.tree import Assignment, Body, Loop
from buildscript.source.diagnostics import UserError
from buildscript.syntax.tree import Call, Group, Lookup, Subscript, Values, Variable, Word, walk
from buildscript.values.context import Context
from buildscript.values.names import Name, Names, join_pair, pairs
from buildscript.values.targets import TargetType, identify
from buildscript.values.value import Value

from .scope import Bindings

_OWN_VARIABLES = ("<", ">", "~")
#: Functions that ask the workspace, by their families or their short names.
_OF_WORKSPACE = ("bin", "c", "cxx", "config", "install", "defined", "visibility")
_OF_TARGETS = ("path", "process_path", "target.path", "target.process_path")


class FrozenContext(Context):
    """The answers of a context to all that a recipe can ask, if `variables_read` knows it."""

    def __init__(self, bindings: Bindings, variables: Iterable[str], names: Names) -> None:
        context = bindings.context
        self._types = context.target_types()
        self._base = context.pattern_base()
        self._values = {name: context.lookup(name) for name in variables}
        #: The path of each target that it can name, or what is wrong with asking for it.
        self._paths: dict[tuple[Name, Name | None], str | tuple[str]] = {}
        self._extensions: dict[tuple[str, str], str | None] = {}
        held = (value.names for value in self._values.values() if value is not None)
        for each in (names, *(each for each in held if any(name.type for name in each))):
            for name, out in pairs(each):
                self._add_target(bindings, name, out)

    def _add_target(self, bindings: Bindings, name: Name, out: Name | None) -> None:
        context = bindings.context
        try:
            kind, _, stem, _ = identify(name, self._types)
            self._extensions[kind.name, stem] = context.default_extension(kind, stem)
            if join_pair(name, out) not in bindings.paths:
                self._paths[name, out] = context.target_path(name, out)
        except UserError as error:
            self._paths[name, out] = (error.message,)

    def lookup(self, name: str) -> Value | None:
        return self._values.get(name)

    def target_path(self, target: Name, out: Name | None) -> str:
        found = self._paths.get((target, out), (f"the target {target} is not declared",))
        if isinstance(found, tuple):
            raise UserError(found[0])
        return found

    def target_types(self) -> Mapping[str, TargetType]:
        return self._types

    def default_extension(self, kind: TargetType, stem: str) -> str | None:
        return self._extensions.get((kind.name, stem), super().default_extension(kind, stem))

    def pattern_base(self) -> str | None:
        return self._base


def variables_read(body: Body) -> tuple[str, ...] | None:
    """Return the variables that a recipe can look up, if a `FrozenContext` of those will do."""
    nodes = list(walk(body))
    variables = {node.name for node in nodes if isinstance(node, Variable)}
    #: The variables that are sure to hold only the recipe's own targets and prerequisites.
    own = set(_OWN_VARIABLES)
    bindings = [(n.name, n.value) for n in nodes if isinstance(n, Assignment)]
    bindings += [(n.variable, n.values) for n in nodes if isinstance(n, Loop)]
    if any(name.literal is None for name, _ in bindings):
        return None
    derived = {str(name.literal) for name, value in bindings if _is_among(value, own)}
    others = {str(name.literal) for name, value in bindings if not _is_among(value, own)}
    own |= derived - others
    for node in nodes:
        if isinstance(node, Lookup | Group):
            return None
        if isinstance(node, Call):
            if node.name.removeprefix("builtin.").partition(".")[0] in _OF_WORKSPACE:
                return None
            if node.name in _OF_TARGETS and not all(_is_among(a, own) for a in node.arguments):
                return None
    return tuple(sorted((variables | derived | others).difference(_OWN_VARIABLES)))


def _is_among(expression: object, variables: set[str]) -> bool:
    """Whether an expression is one of some variables, or an element of one."""
    match expression:
        case Values(attributes=(), words=(Word(parts=(part,)),)):
            part = part.base if isinstance(part, Subscript) else part
            return isinstance(part, Variable) and part.name in variables
    return False
