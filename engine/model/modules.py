"""The interface of the modules that `using` loads."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from buildscript.source.locations import Location, Source

from .scopes import Scope
from .steps import Step
from .workspace import Workspace


class ModuleLoader(Protocol):
    """What a module may ask of the loader."""

    def use(self, name: str, scope: Scope, at: Location) -> None:
        """Load another module into the project of `scope`, unless it is there already."""

    def read(self, scope: Scope, path: str, at: Location | None) -> Source:
        """Read a file that has a say in `scope`."""

    def evaluate(self, scope: Scope, source: Source) -> None:
        """Evaluate text as a buildfile."""


class Module:
    #: Whether it also serves names such as `NAME.config`.
    has_parts = False
    #: Whether `bootstrap.build` loads it at once. Others wait until amalgamations are known.
    loads_in_bootstrap = False
    #: Whether it goes before the others of `bootstrap.build`, which read what it sets.
    goes_first = False

    def load(self, loader: ModuleLoader, name: str, scope: Scope, at: Location) -> None:
        raise NotImplementedError

    def optional_settings(self) -> Iterable[str]:
        """Name the `config.*` variables that it asks for only if they are set."""
        return ()

    def after_planning(self, workspace: Workspace, steps: Sequence[Step], dry_run: bool) -> None:
        """Act on the build steps of a run, before any of them starts."""
