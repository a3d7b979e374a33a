"""A recipe as it runs: `$<`, `$>`, `$~`, and the `diag` and `depdb` lines."""

import contextlib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import NamedTuple

from buildscript.builtins.cleanups import Cleanups
from buildscript.files.system import SYSTEM, System
from buildscript.process.deadlines import Deadline, earliest
from buildscript.process.processes import Processes
from buildscript.process.spools import Spool
from buildscript.shell.flavors import RECIPE
from buildscript.shell.shell import Exit, Shell
from buildscript.shell.tree import Body, CommandLine, Directive
from buildscript.source.diagnostics import UserError
from buildscript.syntax.tree import Word
from buildscript.values.context import Context
from buildscript.values.names import Name, Names, join_pair, texts
from buildscript.values.types import DIR_PATH
from buildscript.values.value import Value, untyped

from ...load.outlines import depdb_command
from ...model.targets import Target
from ..views import BuildfileView

#: The bytes of a recipe's output that are shown, and that are saved to a file if there are more.
_MOST_SHOWN, _MOST_SAVED = 1 << 20, 1 << 28


class Bindings(NamedTuple):
    """What a recipe is run for. It runs in `directory`, which is where `b` does."""

    context: Context
    directory: str
    targets: Names
    prerequisites: Names
    #: The paths of those that are files, which nearly every recipe asks for.
    paths: Mapping[Names, str]

    @classmethod
    def of(cls, target: Target, operation: str) -> "Bindings":
        paths: dict[Names, str] = {}

        def named(targets: Iterable[Target]) -> Iterator[Name]:
            for each in targets:
                yield from (names := each.as_names())
                if each.path:
                    paths[names] = each.path

        made, used = (
            tuple(named((target, *target.members))),
            tuple(named(used_by(target, operation))),
        )
        return cls(BuildfileView(target), target.workspace.directory, made, used, paths)


def used_by(target: Target, operation: str) -> Iterator[Target]:
    """Yield the targets of `$<`."""
    for prerequisite in target.included(operation):
        if prerequisite.inclusion not in ("adhoc", "posthoc"):
            used = target.workspace.search(prerequisite)
            yield from used.members if used.type.see_through else (used,)


class RecipeScope(Shell):
    """Output without a redirect is collected, to be shown in one piece."""

    def __init__(self, bindings: Bindings, system: System = SYSTEM) -> None:
        directory = bindings.directory
        super().__init__(
            bindings.context, RECIPE, directory, Cleanups(directory, None), Processes()
        )
        self.recorder = system
        self._paths = bindings.paths
        self.output = Spool(_MOST_SAVED)
        self.outputs = self.output, self.output
        self.variables = {">": untyped(bindings.targets), "<": untyped(bindings.prerequisites)}
        self.outer_deadline: Deadline | None = None
        self.checks_diag = True
        #: What the `depdb` lines have come to.
        self.tracked: list[str] = []
        #: The paths of the names that `depdb dyndep` has added to `$<` and `$>`.
        self.dynamic: dict[Name, str] = {}
        #: The only variables of the buildfile that a computed name may stand for, if not all.
        self.nameable: Container[str] | None = None

    def shown_output(self) -> str:
        if self.output.size <= _MOST_SHOWN:
            return self.output.text()
        from buildscript.shell.saving import save

        start = next(self.output.chunks())[:_MOST_SHOWN].decode(errors="surrogateescape")
        where = "".join(f"; see {saved.path}" for saved in save("", "output", self.output, None))
        return f"{start}\n[{self.output.size - _MOST_SHOWN} more bytes{where}]\n"

    def guard_call(self, name: str, call: Callable[[], Value]) -> Value:
        # A new UUID is no reason to make a target again.
        system = self.recorder
        self.recorder = SYSTEM if name.endswith("generate_uuid") else system
        try:
            return super().guard_call(name, call)
        finally:
            self.recorder = system

    def lookup(self, name: str) -> Value | None:
        if name == "~" and name not in self.variables:
            import tempfile

            self.variables[name] = DIR_PATH(tempfile.mkdtemp(prefix="bdoit-") + "/")
        return super().lookup(name)

    def lookup_computed(self, name: str) -> Value | None:
        value = self.lookup(name)
        is_outer = value is not None and name not in self.variables
        if is_outer and self.nameable is not None and name not in self.nameable:
            hint = "track its value with depdb hash or depdb string"
            raise UserError(f"a change of the variable {name} would go unnoticed", None, [hint])
        return value

    def target_path(self, target: Name, out: Name | None) -> str:
        known = self.dynamic.get(target) or self._paths.get(join_pair(target, out))
        return known or super().target_path(target, out)

    def deadline(self) -> Deadline | None:
        return earliest(self.outer_deadline, self.own_deadline)

    def run_directive(self, directive: Directive) -> None:
        if self.checks_diag:  # The display has shown it, but an error in it still counts.
            self.expander.value(directive.value)

    def run_command_line(self, line: CommandLine) -> None:
        command = depdb_command(line)
        if command is None:
            super().run_command_line(line)
        elif command not in ("clear", "dyndep"):
            words = [item for item in line.items[2:] if isinstance(item, Word)]
            if len(words) < len(line.items) - 2:
                raise UserError(f"depdb {command} takes only values", line.at)
            names = self.expander.words(words).names
            is_env = command == "env"
            self.tracked += map(self._variable, texts(names)) if is_env else map(str, names)

    def _variable(self, name: str) -> str:
        if not name or "=" in name:
            raise UserError(f"invalid name of an environment variable: '{name}'")
        return f"{name}={self.system.getenv(name)!r}"

    def run_to_end(self, body: Body) -> None:
        with contextlib.suppress(Exit):
            self.run(body)
        self.cleanups.run()

    def close(self) -> None:
        self.output.close()
        if temporary := self.variables.get("~"):
            from buildscript.files.removal import remove_tree

            remove_tree(temporary.data[:-1])
