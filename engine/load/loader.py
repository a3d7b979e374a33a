"""The loader, which each part of loading is handed so as to reach the others."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location, Source

from ..base.options import Options
from ..model.modules import Module
from ..model.operations import Action, Operation
from ..model.scopes import Scope, normalize
from ..model.workspace import Workspace
from . import directories, using
from .buildspec import Request, parse_buildspec
from .evaluation import Evaluator
from .goals import Goals, directory_of
from .predefined import predefine


class Loader:
    """Fills a workspace. `modules` and `operations` are those that can be named."""

    def __init__(
        self,
        workspace: Workspace,
        modules: Mapping[str, Module],
        operations: Mapping[str, Operation[Any]],
    ) -> None:
        self.workspace = workspace
        self.modules = modules
        self.operations = operations
        self.evaluating = workspace.evaluating
        workspace.load_directory = partial(directories.load_directory, self)

    def load(self, options: Options) -> list[Action]:
        """Load all that the buildspec names, and return what is to be done, in order."""
        try:
            requests = parse_buildspec(options.buildspec, self.workspace, self.operations)
            predefine(self.workspace, options.verbosity, [each.operation for each in requests])
            goals = Goals(self, options)
            return [self._action(request, goals, options.dry_run) for request in requests]
        except RecursionError:
            raise UserError("the buildfiles are nested too deeply") from None

    def _action(self, request: Request, goals: Goals, dry_run: bool) -> Action:
        operation, wanted, parameters = request
        places = [normalize(self.workspace.directory, directory_of(w.name)) for w in wanted]
        loads = operation.prepare(self.workspace, places, parameters, dry_run)
        return Action(operation, goals.load(request) if loads else (), parameters)

    def evaluator(self, scope: Scope) -> Evaluator:
        return Evaluator(self, scope)

    def use(self, name: str, scope: Scope, at: Location) -> None:
        using.use(self, name, scope, at)

    def read(self, scope: Scope, path: str, at: Location | None) -> Source:
        """Read a file, and record that it has a say in `scope`."""
        source = self.workspace.reads.read(path, self.workspace.warn, at)
        scopes = self.workspace.buildfiles.setdefault(path, [])
        if scope not in scopes[-1:]:
            scopes.append(scope)
        return source

    def evaluate(self, scope: Scope, source: Source) -> None:
        self.evaluator(scope).evaluate(source, None)
