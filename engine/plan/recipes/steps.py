"""The steps that update or clean a target with its recipe."""

import contextlib
import copy
import os
from collections.abc import Callable, Mapping
from functools import cached_property

from buildscript.files.system import SYSTEM, System
from buildscript.process.deadlines import Halt
from buildscript.shell.shell import Exit
from buildscript.shell.tree import Assignment, Body
from buildscript.source.diagnostics import UserError
from buildscript.source.digests import digest
from buildscript.syntax.tree import Call, Lookup, walk

from ...load.outlines import (
    check_computed_names,
    check_preamble,
    depdb_command,
    is_probed,
    preamble_length,
)
from ...model.steps import BuildStep, Given, Kind, Result, Step
from ...model.targets import Recipe, Target
from .freezing import FrozenContext
from .inputs import RecipeInputs
from .plain import PlainRecipe
from .running import RecipeBuild, conduct
from .scope import Bindings, RecipeScope
from .templates import Template, body_of, template_of
from .titles import title_of


class _RunsRecipe(Step):
    recipe: Recipe
    bindings: Bindings
    operation: str
    #: The name of its target.
    subject: str

    @cached_property
    def template(self) -> Template:
        return template_of(self.recipe)

    @property
    def body(self) -> Body:
        return body_of(self.recipe, self.template)

    @cached_property
    def title(self) -> str:  # type: ignore[override]
        return title_of(self.recipe, self.operation, self.subject, self.bindings)

    def conduct(
        self, given: Given, work: Callable[[RecipeScope], Result], system: System = SYSTEM
    ) -> Result:
        scope = RecipeScope(self.bindings, system)
        scope.checks_diag = self.recipe.outline.plain_diag is None
        return conduct(scope, given, self.at, work)


def update_step(target: Target, recipe: Recipe) -> BuildStep:
    return PlainRecipe.of(target, recipe) or UpdateRecipe(target, recipe)


class UpdateRecipe(RecipeBuild, _RunsRecipe):
    operation = "update"

    def __init__(self, target: Target, recipe: Recipe) -> None:
        super().__init__("", target, recipe.at)
        del self.title
        self.recipe, self.subject = recipe, target.name
        self.bindings = Bindings.of(target, "update")
        self.discovers = "dyndep" in recipe.outline.depdb
        self._group = f"{target.directory}{target.stem}" if target.type.is_a("group") else ""

    @property
    def key(self) -> str:
        return super().key or (self._group if self.discovers else "")

    def for_saving(self) -> Step | None:
        if (variables := self.template.variables) is None:
            return None
        tools = (
            name.removesuffix("path") + "checksum" for name in variables if name[-5:] == ".path"
        )
        names = self.bindings.targets + self.bindings.prerequisites
        try:
            frozen = FrozenContext(self.bindings, (*variables, *tools), names)
        except UserError:
            return None
        saved = copy.copy(self)
        saved.bindings = self.bindings._replace(context=frozen)
        return saved

    def signature(self, system: System, halt: Halt | None) -> Mapping[str, str]:
        outline, bindings = self.recipe.outline, self.bindings
        signature = {"the recipe": outline.checksum}
        if "clear" not in outline.depdb:
            signature["the list of prerequisites"] = digest(bindings.prerequisites)
        for name in outline.variables:
            signature[f"the variable {name}"] = digest(bindings.context.lookup(name))
            if name.endswith(".path"):  # A compiler's checksum covers the variables that it obeys.
                checksum = bindings.context.lookup(name.removesuffix("path") + "checksum")
                signature[f"the program ${name}"] = digest(checksum)
        if outline.probes or any(c not in ("clear", "dyndep") for c in outline.depdb):
            signature["what depdb tracks"] = digest(self._tracked(system, halt))
        return signature

    def _tracked(self, system: System, halt: Halt | None) -> list[str]:
        check_preamble(body := self.body)
        length = preamble_length(body)
        with contextlib.closing(RecipeScope(self.bindings, system)) as scope:
            scope.halt = halt
            if {"clear", "hash", "string"}.isdisjoint(self.recipe.outline.depdb):
                scope.nameable = self.recipe.outline.variables
            with contextlib.suppress(Exit):
                scope.run(body[:length])
            scope.nameable = None
            for statement in body[length:] if self.recipe.outline.probes else ():
                for node in filter(is_probed, walk([statement])):
                    assert isinstance(node, Call | Lookup)
                    with contextlib.suppress(UserError):
                        scope.tracked.append(str(scope.expander.expansion(node)))
                if isinstance(statement, Assignment):
                    with contextlib.suppress(UserError):
                        scope.run([statement])
            return scope.tracked

    def build(self, given: Given) -> Result:
        body = self.body
        if not self.template.is_checked:
            check_preamble(body)
            if self.outputs and "clear" not in self.recipe.outline.depdb:
                check_computed_names(body)

        def work(scope: RecipeScope) -> Result:
            length = preamble_length(body)
            has_dyndep = bool(length) and depdb_command(body[length - 1]) == "dyndep"
            try:
                scope.run(body[: length - has_dyndep])
            except Exit:
                return Result()
            inputs.is_repeatable = True  # The signature has what the lines before `depdb` come to.
            if has_dyndep:
                from .dynamic import run_with_dyndep

                return run_with_dyndep(self, scope, body, length - 1, given)
            scope.run_to_end(body[length:])
            return Result()

        result = self.conduct(given, work, inputs := RecipeInputs())
        if result.failure or result.discovered.unmade:
            return result
        is_tracked = "clear" not in self.recipe.outline.depdb
        return self.checked(inputs.added_to(result, self) if is_tracked else result)


class CleanRecipe(_RunsRecipe):
    kind = Kind.CLEAN
    operation = "clean"

    def __init__(self, target: Target, recipe: Recipe) -> None:
        super().__init__(target.name, (), recipe.at)
        self.recipe, self.subject = recipe, target.name
        self.bindings = Bindings.of(target, "clean")
        self._record = target.path and target.path + ".d"

    def perform(self, given: Given) -> Result:
        # build2 keeps a record beside each target, which recipes written for it expect to remove.
        stand_in = self._record if self._record and not os.path.lexists(self._record) else None
        if stand_in and os.path.lexists(stand_in.removesuffix(".d")):
            with open(stand_in, "x"):
                pass

        def work(scope: RecipeScope) -> Result:
            scope.run_to_end(self.body)
            return Result()

        try:
            return self.conduct(given, work)
        finally:
            if stand_in and os.path.lexists(stand_in):
                os.unlink(stand_in)
