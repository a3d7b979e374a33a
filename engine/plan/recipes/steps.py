"""The steps that update or clean a target with its recipe."""

import contextlib
import copy
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

from buildscript.files.system import SYSTEM, System
from buildscript.process.deadlines import Halt
from buildscript.shell.shell import Exit
from buildscript.shell.tree import Assignment, Body, Directive
from buildscript.source.diagnostics import UserError
from buildscript.source.digests import digest
from buildscript.syntax.tree import Call, Lookup, walk
from buildscript.values.names import Name, join_pair, pairs
from buildscript.values.targets import identify, join_extension

from ...load.outlines import (
    check_computed_names,
    check_preamble,
    depdb_command,
    is_probed,
    preamble_length,
)
from ...model.steps import STEP_ERRORS, BuildStep, Given, Kind, Result, Step, failed, failure_of
from ...model.targets import Recipe, Target, relative
from .freezing import FrozenContext
from .inputs import RecipeInputs
from .plain import spelled_out
from .scope import Bindings, RecipeScope
from .templates import Template, body_of, template_of

_PSEUDO_BUILTINS = ("depdb", "env", "exit", "export", "for", "set", "timeout")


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
        """The `diag` line, as far as it can be had without running a command."""
        if (words := self.template.plain_diag) is not None:  # Most are, and need no tree.
            return " ".join(filter(None, map(self._shown_word, words)))
        body = self.body if self.template.has_diag else ()
        for position, statement in enumerate(body):
            if isinstance(statement, Directive):
                scope = RecipeScope(self.bindings)
                with contextlib.closing(scope), contextlib.suppress(UserError):
                    scope.run(s for s in body[:position] if isinstance(s, Assignment))
                    return self._shown(scope.expander.value(statement.value).names)
        programs = (p for p in self.recipe.outline.programs if p not in _PSEUDO_BUILTINS)
        verb = self.recipe.diag or next((p for p in programs if p[0] != "$"), self.operation)
        return f"{os.path.basename(verb.removeprefix('^'))} {self.subject}"

    def _shown_word(self, word: str) -> str:
        if word == "$>":
            is_alone = len(self.bindings.targets) == 1
            return self.subject if is_alone else self._shown(self.bindings.targets)
        return self._shown(self.bindings.prerequisites) if word == "$<" else word

    def _shown(self, names: Sequence[Name]) -> str:
        shown = (n for i, n in enumerate(names) if not i or not names[i - 1].pair)
        return " ".join(map(self._spelled, shown))

    def _spelled(self, name: Name) -> str:
        if not name.type:
            return name.text
        context, directory = (
            self.bindings.context,
            relative(name.directory, self.bindings.directory),
        )
        kind, _, stem, extension = identify(name, context.target_types())
        if extension in ("", context.default_extension(kind, stem)):
            name = name._replace(value=join_extension(stem, None))
        return str(name._replace(directory=directory if name.value else directory or "./"))

    def conduct(
        self, given: Given, work: Callable[[RecipeScope], Result], system: System = SYSTEM
    ) -> Result:
        scope = RecipeScope(self.bindings, system)
        scope.verbosity, scope.halt = given.verbosity, given.halt
        scope.checks_diag = self.template.plain_diag is None
        with contextlib.closing(scope):
            try:
                result = work(scope)
                scope.processes.hold()  # A build tool's daemon lives on, and is no test's leak.
            except STEP_ERRORS as error:
                scope.processes.end(patiently=False)
                result = failed(failure_of(error, self.at))
            except BaseException:
                scope.processes.end(patiently=False)
                raise
            return result._replace(output=scope.shown_output(), commands=tuple(scope.log))


class UpdateRecipe(BuildStep, _RunsRecipe):
    operation = "update"

    def __init__(self, target: Target, recipe: Recipe) -> None:
        outputs = tuple(made.path for made in (target, *target.members) if made.path)
        super().__init__("", tuple(dict.fromkeys(_inputs(target))), outputs, recipe.at)
        del self.title
        self.recipe, self.subject = recipe, target.name
        self.bindings = Bindings.of(target, "update")
        self.discovers = "dyndep" in recipe.outline.depdb
        made = (target, *target.members)
        #: The outputs that are to be executable, however the recipe made them.
        self._programs = [each.path for each in made if each.path and each.type.is_a("exe")]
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
        # A plain recipe needs no more of its targets than their paths, and its title.
        is_plain = self._plain_paths() is not None
        names = () if is_plain else self.bindings.targets + self.bindings.prerequisites
        try:
            frozen = FrozenContext(self.bindings, (*variables, *tools), names)
        except UserError:
            return None
        saved = copy.copy(self)
        if is_plain:
            saved.title = self.title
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

    def _plain_paths(self) -> dict[str, list[str]] | None:
        """Return the paths of `$>` and `$<`, if the recipe can do without its tree."""
        if not self.template.plain_lines:
            return None
        _, _, made, used, known = self.bindings
        try:
            paths = {
                variable: [known[join_pair(*pair)] for pair in pairs(names)]
                for variable, names in ((">", made), ("<", used))
            }
        except KeyError:  # Some target is no file, which `$path()` will say if it is asked.
            return None
        return paths if all(paths.values()) else None

    def build(self, given: Given) -> Result:
        lines, paths = self.template.plain_lines, self._plain_paths()
        body = spelled_out(lines, self.recipe.start, paths) if lines and paths else self.body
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
        if result.failure is None and not result.discovered.unmade:
            if "clear" not in self.recipe.outline.depdb:
                known = {*self.inputs, *self.outputs, *result.discovered.outputs}
                result = result._replace(discovered=inputs.added_to(result.discovered, known))
            for path in (*self.outputs, *result.discovered.outputs):
                if not os.path.lexists(path):
                    error = UserError(f"the recipe did not make {path}", self.at)
                    return failed(failure_of(error, None))._replace(output=result.output)
            for path in self._programs:
                mode = os.stat(path).st_mode
                os.chmod(path, mode | (mode & 0o444) >> 2)
        return result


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


def _inputs(target: Target) -> Iterator[str]:
    """Yield the files of what a target needs, looking through aliases and groups."""
    adjacent = target.workspace.graph.adj
    pending, seen = list(adjacent[target]), set()
    for needed in pending:
        if needed.path:
            yield needed.path
        elif needed not in seen:
            seen.add(needed)
            yield from (member.path for member in needed.members if member.path)
            pending += adjacent[needed]
