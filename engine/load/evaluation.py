"""Going through the statements of a buildfile: files, blocks and flow control."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from buildscript.buildfile.grammar import parse_buildfile
from buildscript.buildfile.tree import (
    Assignment,
    Body,
    Declaration,
    Definition,
    Directive,
    For,
    If,
    Statement,
    Switch,
    While,
)
from buildscript.expansion.expander import Expander
from buildscript.source.diagnostics import NESTING_LIMIT, UserError, too_deep
from buildscript.source.locations import Location, Source
from buildscript.values.names import Patterns
from buildscript.values.types import NAMES
from buildscript.values.value import Value

from ..model.scopes import Scope
from ..model.targets import Prerequisite, Target, relative
from . import assignments, declarations, directives, directories
from .conditions import chosen_body, holds

if TYPE_CHECKING:
    from .config_report import Report
    from .loader import Loader


class Jump(Exception):
    """`break` or `continue`, on its way to the loop, which may be in the file that sourced it."""

    def __init__(self, leaves: bool) -> None:
        self.leaves = leaves


class Evaluator:
    """The evaluation of one buildfile, together with all that it sources."""

    def __init__(self, loader: "Loader", scope: Scope) -> None:
        self.loader = loader
        self.workspace = loader.workspace
        self.scope = scope
        #: Set only for `root.build`.
        self.report: Report | None = None
        #: Set only for an export stub.
        self.exports = False
        self.exported: Value | None = None
        self.default_target: Target | None = None
        self.loops = 0
        #: Those that have had their warning, which a loop is not to repeat.
        self.unused_recipes: set[Location] = set()

    @property
    def expander(self) -> Expander:
        return Expander(self.scope, Patterns.SEARCH)

    def source(self, path: str, at: Location | None, may_recur: bool = False) -> None:
        """Evaluate a file in the current scope. `at` is the line that asks for it."""
        paths = self.loader.evaluating
        if path in paths and not may_recur:
            cycle = [*paths[paths.index(path) :], path]
            shown = [relative(path, self.workspace.directory) for path in cycle]
            raise UserError("a file sources itself: " + " -> ".join(shown), at)
        self.evaluate(self.loader.read(self.scope, path, at), at)

    def evaluate(self, source: Source, at: Location | None) -> None:
        reading = self.loader.evaluating
        if len(reading) >= NESTING_LIMIT:
            raise too_deep(at)
        reading.append(source.path)
        try:
            self.run(parse_buildfile(source))
        finally:
            reading.pop()

    def finish(self) -> None:
        """Make the first target the default, unless the buildfile has declared `./` itself."""
        if (first := self.default_target) is not None:
            directory = directories.directory_target(self.scope, first.at)
            if not directory.declared:
                directory.declared = True
                directory.prerequisites.append(Prerequisite.on(first, first.at))

    @contextmanager
    def inside(self, scope: Scope) -> Iterator[None]:
        outer, self.scope = self.scope, scope
        try:
            yield
        finally:
            self.scope = outer

    def run(self, body: Body) -> None:
        for statement in body:
            try:
                self._run(statement)
            except UserError as error:
                raise error.locate(statement.at) from None

    def _run(self, statement: Statement) -> None:
        match statement:
            case Assignment() if not statement.chain:
                assignments.assign_in_scope(self.loader, self.scope, statement)
            case Assignment():
                declarations.assign_specific(self, statement)
            case Declaration():
                declarations.declare(self, statement)
            case Directive(keyword="break" | "continue"):
                self._jump(statement)
            case Directive():
                directives.perform(self, statement)
            case Definition():
                directives.define(self, statement)
            case If() | Switch():
                self.run(chosen_body(self.expander, statement))
            case For():
                self._for(statement)
            case While():
                while holds(self.expander, statement.keyword, statement.condition):
                    if not self._iterate(statement.body):
                        break

    def _for(self, loop: For) -> None:
        name = assignments.variable_name(self.scope, loop.variable)
        if name.endswith("]"):
            hint = "put a space between the variable and the attributes of the elements"
            raise UserError(f"expected a variable name instead of '{name}'", None, [hint])
        kind, null = self.expander.value_attributes(loop.attributes)
        if null:
            raise UserError("the elements of a loop cannot be null")
        if kind and (declared := self.scope.declaration(name).type) not in (None, kind):
            raise UserError(f"the variable {name} has the type {declared}, not {kind}")
        values = self.expander.value(loop.values)
        for element in () if values.is_null else (values.type or NAMES).elements(values.data):
            element = element.converted(kind) if kind else element
            assignments.store(self.scope, name, "=", element)
            if not self._iterate(loop.body):
                break

    def _iterate(self, body: Body) -> bool:
        """Run the body of a loop once, and say whether the loop goes on."""
        self.loops += 1
        try:
            self.run(body)
        except Jump as jump:
            return not jump.leaves
        finally:
            self.loops -= 1
        return True

    def _jump(self, directive: Directive) -> None:
        if directive.value.words or directive.value.attributes:
            raise UserError(f"nothing can follow '{directive.keyword}'", directive.value.at)
        if not self.loops:
            raise UserError(f"'{directive.keyword}' outside of a loop")
        raise Jump(leaves=directive.keyword == "break")
