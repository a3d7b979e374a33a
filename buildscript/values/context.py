"""What an expansion can ask about its surroundings."""

from collections.abc import Callable, Mapping

from ..files.system import SYSTEM, System
from ..source.diagnostics import UserError
from .names import Name
from .targets import CORE_TYPES, TargetType
from .value import Value


class Context:
    """A place where variables have values and names mean targets.

    This base is a place with nothing in it, like the command line. Buildfile scopes, targets and
    running scripts override what they know.
    """

    def lookup(self, name: str) -> Value | None:
        """Return the value of a variable, or None if it is undefined."""
        return None

    def lookup_computed(self, name: str) -> Value | None:
        """Serve `$(name)`, where the name may come from an expansion."""
        return self.lookup(name)

    def lookup_in_scope(self, directory: str, name: str) -> Value | None:
        """Serve `$(dir/ name)`."""
        raise UserError("the variables of another scope are not available here")

    def lookup_in_target(self, target: Name, out: Name | None, name: str) -> Value | None:
        """Serve `$(target@out: name)`."""
        raise UserError("the variables of a target are not available here")

    def visibility(self, name: str) -> str | None:
        """Return how far a variable is seen (`project`, `target`...), if it is known at all."""
        return None if self.lookup(name) is None else "project"

    def target_path(self, target: Name, out: Name | None) -> str:
        """Return the absolute path of a target's file."""
        raise UserError(f"the path of {target} is not available here")

    def target_types(self) -> Mapping[str, TargetType]:
        return CORE_TYPES

    def default_extension(self, kind: TargetType, stem: str) -> str | None:
        """Return the extension of a target that was named without one."""
        return "" if stem == kind.bare else kind.extension

    def guard_call(self, name: str, call: Callable[[], Value]) -> Value:
        """Make the call of a function. A running script puts it under its timeout."""
        return call()

    @property
    def system(self) -> System:
        """Where functions and patterns get their answers about files and the environment."""
        return SYSTEM

    def pattern_base(self) -> str | None:
        """Return the directory that relative name patterns search, ending in a slash."""
        return None


class InnerContext(Context):
    """A context that leaves to an outer one whatever it does not override."""

    def __init__(self, outer: Context) -> None:
        self.outer = outer

    def lookup(self, name: str) -> Value | None:
        return self.outer.lookup(name)

    def lookup_in_scope(self, directory: str, name: str) -> Value | None:
        return self.outer.lookup_in_scope(directory, name)

    def lookup_in_target(self, target: Name, out: Name | None, name: str) -> Value | None:
        return self.outer.lookup_in_target(target, out, name)

    def visibility(self, name: str) -> str | None:
        return self.outer.visibility(name) or super().visibility(name)

    def target_path(self, target: Name, out: Name | None) -> str:
        return self.outer.target_path(target, out)

    def target_types(self) -> Mapping[str, TargetType]:
        return self.outer.target_types()

    def default_extension(self, kind: TargetType, stem: str) -> str | None:
        return self.outer.default_extension(kind, stem)

    def pattern_base(self) -> str | None:
        return self.outer.pattern_base()

    @property
    def system(self) -> System:
        return self.outer.system
