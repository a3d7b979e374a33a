"""What the steps of all recipes share: running in a scope, and checking what was made."""

import os
from collections.abc import Callable, Iterator

from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location

from ...model.steps import STEP_ERRORS, BuildStep, Given, Result, failed, failure_of
from ...model.targets import Target
from .scope import RecipeScope


def conduct(
    scope: RecipeScope, given: Given, at: Location | None, work: Callable[[RecipeScope], Result]
) -> Result:
    """Do `work` in a scope, and close that."""
    scope.verbosity, scope.halt = given.verbosity, given.halt
    try:
        try:
            result = work(scope)
            scope.processes.hold()  # A build tool's daemon lives on, and is no test's leak.
        except STEP_ERRORS as error:
            scope.processes.end(patiently=False)
            result = failed(failure_of(error, at))
        except BaseException:
            scope.processes.end(patiently=False)
            raise
        if scope.output.size or scope.log:
            return result._replace(output=scope.shown_output(), commands=tuple(scope.log))
        return result
    finally:
        scope.close()


class RecipeBuild(BuildStep):
    """Updates a target and its members by a recipe."""

    #: The outputs that are to be executable, however the recipe made them.
    _programs: tuple[str, ...] = ()

    def __init__(self, title: str, target: Target, at: Location) -> None:
        outputs = []
        for made in (target, *target.members):
            if made.path:
                outputs.append(made.path)
                if made.type.is_a("exe"):
                    self._programs += (made.path,)
        super().__init__(title, tuple(dict.fromkeys(_inputs(target))), tuple(outputs), at)

    def checked(self, result: Result) -> Result:
        """Return what a recipe that has run to its end comes to."""
        for path in (*self.outputs, *result.discovered.outputs):
            if not os.path.lexists(path):
                error = UserError(f"the recipe did not make {path}", self.at)
                return failed(failure_of(error, None))._replace(output=result.output)
        for path in self._programs:
            mode = os.stat(path).st_mode
            os.chmod(path, mode | (mode & 0o444) >> 2)
        return result


def _inputs(target: Target) -> Iterator[str]:
    """Yield the files of what a target needs, looking through aliases and groups."""
    needs = target.workspace.graph.successors
    pending, seen = list(needs(target)), set()
    for needed in pending:
        if needed.path:
            yield needed.path
        elif needed not in seen:
            seen.add(needed)
            yield from (member.path for member in needed.members if member.path)
            pending += needs(needed)
