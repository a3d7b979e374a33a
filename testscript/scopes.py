"""Running the scopes of a testscript: their variables, directories, timeouts and processes.

A group is run in separate pieces, which may be in separate processes, so all that its setup
leaves for its tests and its teardown is in a `State`.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from buildscript.builtins.cleanups import Cleanup, Cleanups
from buildscript.files.paths import contains
from buildscript.files.system import System
from buildscript.process.deadlines import Deadline, earliest
from buildscript.process.processes import Holding, Processes
from buildscript.shell.flavors import Flavor
from buildscript.shell.relexing import quote
from buildscript.shell.shell import Exit, Shell
from buildscript.shell.tree import Body, Directive
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location
from buildscript.values.context import Context
from buildscript.values.names import Name, texts
from buildscript.values.types import CMDLINE, DIR_PATH, PATH, STRING, STRINGS
from buildscript.values.value import NULL, Value

from .directories import discard, remove_empty
from .tree import Helper

if TYPE_CHECKING:
    from buildscript.process.supervised import Server


_COMMAND_VARIABLES = {
    "test": PATH,
    "test.options": STRINGS,
    "test.arguments": STRINGS,
    "test.redirects": CMDLINE,
    "test.cleanups": CMDLINE,
}


class Skipped(Exception):
    """`.skip`, with its reason."""


class Started(NamedTuple):
    """A program that `.start` started. `owner` is the directory of the scope that will stop it."""

    server: "Server"
    owner: str
    at: Location
    tty: bool
    #: How far `.expect` has come in its stdout and its stderr.
    seen: tuple[int, int] = (0, 0)


class Final(NamedTuple):
    """A `.finally` block that is due, with the parameters of the call that reached it."""

    block: Directive
    parameters: Mapping[str, Value] = {}


class Timeout(NamedTuple):
    """A limit that starts anew for each test."""

    seconds: float
    origin: str
    success: bool = False

    def start(self) -> Deadline:
        return Deadline.after(*self)


class Surroundings(NamedTuple):
    """What is known of a scope before it runs. `context` continues lookups into the buildfile."""

    context: Context
    flavor: Flavor
    #: The program, with its options, that the program under test is run by.
    runner: tuple[str, ...] = ()
    #: What `--test-arg` adds to the arguments in `$*`.
    more_arguments: tuple[str, ...] = ()
    #: Where the script is.
    folder: str = ""
    #: What the groups around the scope define.
    helpers: Mapping[str, Helper] = {}
    before: Body = ()


class State(NamedTuple):
    """A group as its setup left it. Directories end in a slash."""

    directory: str
    #: The directory of the script, outside of which nothing is cleaned up.
    root: str = ""
    id_path: str = ""
    variables: Mapping[str, Value] = {}
    outer_exports: Mapping[str, str | None] = {}
    exports: Mapping[str, str | None] = {}
    outer_deadline: Deadline | None = None
    deadline: Deadline | None = None
    test_timeouts: tuple[Timeout, ...] = ()
    cleanups: tuple[Cleanup, ...] = ()
    holdings: tuple[Holding, ...] = ()
    #: Whether the setup said `exit`, so that what is inside is skipped.
    exited: bool = False
    #: Which alternative a choice took, if this is the state after one.
    branch: int | None = None
    #: The reason, if this setup or an outer one said `.skip`.
    skipped: str | None = None
    #: The directory that holds all of a sandbox, if the script has one.
    sandbox: str = ""
    servers: Mapping[str, Started] = {}
    finals: tuple[Final, ...] = ()
    #: Whether the setup of a group around it has left a process running.
    outer_holds: bool = False

    def inner(self, id: str, directory_name: str | None = None) -> "State":
        """Return the state that a scope inside this one starts from."""
        directory = f"{self.directory}{directory_name or id}/" if id else self.directory
        return State(
            directory,
            self.root or directory,
            f"{self.id_path}/{id}" if self.id_path else id,
            self.variables,
            {**self.outer_exports, **self.exports} if self.exports else self.outer_exports,
            {},
            earliest(self.outer_deadline, self.deadline),
            None,
            self.test_timeouts,
            skipped=self.skipped,
            sandbox=self.sandbox,
            servers=self.servers,
            outer_holds=self.outer_holds or bool(self.holdings),
        )


class Scope(Shell):
    """A test, or one piece of a group, as it runs."""

    may_skip = False

    def __init__(self, surroundings: Surroundings, state: State, in_setup: bool = False) -> None:
        cleanups = Cleanups(state.directory, state.sandbox or state.root, state.cleanups)
        context, flavor = surroundings.context, surroundings.flavor
        super().__init__(context, flavor, state.directory, cleanups, Processes())
        self.surroundings = surroundings
        self.state = state
        self.inherited_exports = state.outer_exports
        self.exports.update(state.exports)
        self.own_deadline = state.deadline
        self.outer_deadline = state.outer_deadline
        self._in_setup = in_setup
        self._test_timeout: Timeout | None = None
        self.servers = {**state.servers}
        self.finals = [*state.finals]
        #: The command lines of the processes that were left running when it ended.
        self.leaks: tuple[str, ...] = ()

    @property
    def environment(self) -> Mapping[str, str | None]:
        if not self.state.sandbox:
            return super().environment
        from . import sandbox

        passed = (self.lookup("test.environment") or NULL).converted(STRINGS).data or ()
        for name in passed:
            super().system.getenv(name)  # What the test does rests on it.
        changes = sandbox.environment(self.state.sandbox, self.directory, passed)
        return changes | dict(super().environment)

    @property
    def system(self) -> System:
        if not self.state.sandbox:
            return super().system
        from .sandbox import SandboxSystem

        return SandboxSystem(super().system, lambda: self.environment)

    def lookup(self, name: str) -> Value | None:
        if value := self.variables.get(name) or self.state.variables.get(name):
            return value
        if name == "~":
            return DIR_PATH(self.directory)
        if name == "@":
            return PATH(self.state.id_path)
        return self.outer.lookup(name)

    def set_variable(self, name: str, value: Value) -> None:
        if name == "test.sandbox":
            from .sandbox import is_on

            if is_on(value) != bool(self.state.sandbox):
                hint = "set it among the first variables of the script, or in the buildfile"
                raise UserError("test.sandbox holds for a whole script", None, [hint])
        kind = _COMMAND_VARIABLES.get(name)
        self.variables[name] = value.converted(kind) if kind else value
        if kind:
            self.bind_command()

    def bind_command(self) -> None:
        """Set `$*`, `$0` and `$1` to `$9` from the `test` variables."""
        program, options, arguments, redirects, cleanups = (
            (self.lookup(name) or NULL).converted(kind) for name, kind in _COMMAND_VARIABLES.items()
        )
        given = [*(options.data or ()), *(arguments.data or ()), *self.surroundings.more_arguments]
        words = [Name(quote(word)) for word in texts(program.names) + given]
        self.variables["*"] = CMDLINE((*words, *redirects.names, *cleanups.names))
        self.variables["0"] = program
        for number in range(1, 10):
            self.variables[str(number)] = STRING(
                given[number - 1] if number <= len(given) else None
            )

    def program(self, arguments: list[str]) -> list[str]:
        runner = self.surroundings.runner
        if runner and arguments[0] == (self.lookup("0") or NULL).data:
            return [*runner, *arguments]
        return arguments

    def deadline(self) -> Deadline | None:
        return earliest(self.outer_deadline, self.own_deadline)

    def set_timeout(self, text: str, success: bool) -> None:
        if "/" not in text:
            return super().set_timeout(text, success)
        if not self._in_setup:
            raise UserError("timeout: GROUP/TEST can only be given in a setup command")
        from buildscript.shell.settings import timeout_pair

        group, test = timeout_pair(text)
        if group is not None:
            super().set_timeout(text.partition("/")[0], success)
        if test is not None:
            self._test_timeout = Timeout(test, f"timeout {text}", success) if test else None
        return None

    def run_until_exit(self, body: Body) -> bool:
        """Run statements, and return whether they ended with `exit`."""
        try:
            self.run(body)
        except Exit:
            return True
        return False

    def suspend(self, exited: bool = False, branch: int | None = None) -> State:
        """Return the state for the later pieces of the group. Its processes go on running."""
        state = self.state
        return state._replace(
            variables={**state.variables, **self.variables},
            exports=self.exports,
            deadline=self.own_deadline,
            test_timeouts=state.test_timeouts + tuple(filter(None, [self._test_timeout])),
            cleanups=self.cleanups.entries(),
            holdings=(*state.holdings, *self.processes.hold()),
            exited=exited,
            branch=branch,
            servers=self.servers,
            finals=tuple(self.finals),
        )

    def remove_whole(self) -> None:
        """Remove the directory with all that is in it. Cleanups matter only outside of it."""
        for cleanup in reversed(self.cleanups.entries()):
            if not contains(self.directory, cleanup.path):
                with contextlib.suppress(UserError):
                    Cleanups(self.directory, self.cleanups.root, [cleanup]).run()
        if self.state.sandbox:
            from .sandbox import leave

            leave(self.state.sandbox, self.directory)
        else:
            discard(self.directory)

    def clean_up(
        self, end: Location, marked: bool = False, pass_on: Callable[[], bool] | None = None
    ) -> None:
        """Perform the cleanups, and remove the directory, which must be empty by then.

        `pass_on` may take the directory away instead, and returns whether it has.
        """
        if self.state.sandbox:
            self.remove_whole()
            return
        try:
            self.cleanups.run(self.log.append if self.verbosity >= 3 else None)
        except UserError as error:
            if error.at and (error.at.path, error.at.line) != (end.path, end.line):
                error.note("the cleanup is registered here", error.at).at = end
            raise
        if not (pass_on and pass_on()):
            remove_empty(self.directory, end, marked)


def merged(states: Sequence[State]) -> State:
    """Return the first state with the cleanups and processes that the others have added to it."""
    first = states[0]
    if len(states) == 1:
        return first
    cleanups = {cleanup.path: cleanup for state in states for cleanup in state.cleanups}
    holdings = {holding: None for state in states for holding in state.holdings}
    return first._replace(cleanups=tuple(cleanups.values()), holdings=tuple(holdings))
