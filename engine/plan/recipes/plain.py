"""The step of a recipe that is only commands of plain words, `$path($<)` and `$path($>)`.

Many are. Such a step holds just paths, so it is quick to plan, to save and to run.
"""

import contextlib
from collections.abc import Mapping

from buildscript.files.system import System
from buildscript.process.deadlines import Halt
from buildscript.shell.commands import Command
from buildscript.shell.shell import Exit
from buildscript.source.digests import digest
from buildscript.source.locations import Location
from buildscript.values.context import Context

from ...model.steps import Given, Result
from ...model.targets import Recipe, Target
from .inputs import RecipeInputs
from .running import RecipeBuild, conduct
from .scope import Bindings, RecipeScope, used_by
from .titles import title_of

_NOWHERE = Context()


class PlainRecipe(RecipeBuild):
    def __init__(self, target: Target, recipe: Recipe, used: tuple[str, ...]) -> None:
        """`used` are the paths of `$<`."""
        self._directory = target.workspace.directory
        names_others = target.members or "$<" in (recipe.outline.plain_diag or ())
        bindings = Bindings.of(target, "update") if names_others else self._bindings
        super().__init__(title_of(recipe, "update", target.name, bindings), target, recipe.at)
        self._start, self._outline = recipe.start, recipe.outline
        self._used = self.inputs if used == self.inputs else used

    @classmethod
    def of(cls, target: Target, recipe: Recipe) -> "PlainRecipe | None":
        """Return None unless the recipe is plain, and all that it is run for are files."""
        if not recipe.outline.plain_lines:
            return None
        used = tuple([each.path or "" for each in used_by(target, "update")])
        are_files = used and all(used) and target.path and all(m.path for m in target.members)
        return cls(target, recipe, used) if are_files else None

    @property
    def _bindings(self) -> Bindings:
        return Bindings(_NOWHERE, self._directory, (), (), {})

    def signature(self, system: System, halt: Halt | None) -> Mapping[str, str]:
        checksum = self._outline.checksum
        return {"the recipe": checksum, "the list of prerequisites": digest(self._used)}

    def build(self, given: Given) -> Result:
        inputs = RecipeInputs()
        result = conduct(RecipeScope(self._bindings, inputs), given, self.at, self._run)
        return result if result.failure else self.checked(inputs.added_to(result, self))

    def _run(self, scope: RecipeScope) -> Result:
        source, begin = self._start
        paths = {"<": self._used, ">": self.outputs}
        with contextlib.suppress(Exit):
            for offset, words in self._outline.plain_lines or ():
                command = Command(Location(source, begin + offset))
                for word in words:
                    command.arguments += paths.get(word) or (word,)
                scope.run_command(command)
        scope.cleanups.run()
        return Result()
