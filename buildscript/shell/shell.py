"""The interpreter of scripts: assignments, flow control and command expressions."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NoReturn

from ..builtins import find_builtin
from ..builtins.call import Call
from ..builtins.cleanups import Cleanups
from ..expansion.assignment import assign
from ..expansion.expander import Expander
from ..files.system import System
from ..process.deadlines import Deadline, Expired, Halt, Preemptible, Timer
from ..process.processes import Processes
from ..process.spools import Spool
from ..source.diagnostics import UserError
from ..source.locations import Location
from ..syntax.tree import Values
from ..values.context import Context, InnerContext
from ..values.types import NAMES
from ..values.value import Value
from .commands import Command, Pipe, assemble
from .failures import Correction, Failed, Failure
from .flavors import Flavor
from .pipes import run_pipe
from .plain import assembled, spelled_out
from .spelling import spell
from .stages import Stage
from .tree import (
    Assignment,
    CommandLine,
    Condition,
    Directive,
    If,
    Keyword,
    Loop,
    PlainCommand,
    Repeat,
    Statement,
    StreamLoop,
)

if TYPE_CHECKING:
    from .input_variables import InputVariable

_ALONE = ("exit", "export", "timeout")
_VARIABLE_NAME = re.compile(r"\w[\w.-]*")


class Exit(Exception):
    """The script is to end early, and has succeeded."""


class _Jump(Exception):
    """`break` or `continue`."""


class _TimedOut(UserError):
    """Work other than a command has run out of time."""

    def __init__(self, what: str, deadline: Deadline, at: Location | None = None) -> None:
        message = f"{what} timed out after {deadline.seconds:g} s"
        super().__init__(message, at, [f"the limit is {deadline.origin}"])


class Shell(InnerContext):
    """The state of one running scope. Recipes and tests each add their special variables."""

    #: Where stdout and stderr go without a redirect. If None, they must stay empty.
    outputs: tuple[Spool, Spool] | None = None
    #: If a list, mismatched output is noted in it instead of being a failure.
    corrections: list[Correction] | None = None
    verbosity = 1
    halt: Halt | None = None
    #: The verbosity from which commands are logged.
    logs_from = 2
    #: What is told of each command and each question, to know what the result rests on.
    recorder: System | None = None

    def __init__(
        self,
        outer: Context,
        flavor: Flavor,
        directory: str,
        cleanups: Cleanups,
        processes: Processes,
    ) -> None:
        super().__init__(outer)
        self.flavor = flavor
        self.directory = directory
        self.cleanups = cleanups
        self.processes = processes
        self.variables: dict[str, Value] = {}
        #: The changes to the environment that outer scopes have made, and this one.
        self.inherited_exports: Mapping[str, str | None] = {}
        self.exports: dict[str, str | None] = {}
        #: What the `timeout` command has set.
        self.own_deadline: Deadline | None = None
        self.log: list[str] = []

    @property
    def expander(self) -> Expander:
        return Expander(self)

    @property
    def environment(self) -> Mapping[str, str | None]:
        return (
            {**self.inherited_exports, **self.exports} if self.exports else self.inherited_exports
        )

    @property
    def system(self) -> System:
        return self.recorder or self.outer.system

    def guard_call(self, name: str, call: Callable[[], Value]) -> Value:
        try:
            with Preemptible(deadline := self.deadline(), self.halt):
                return call()
        except Expired:
            assert deadline is not None
            raise Exit if deadline.success else _TimedOut(f"${name}()", deadline) from None

    # What subclasses adjust.

    def lookup(self, name: str) -> Value | None:
        return self.variables.get(name) or self.outer.lookup(name)

    def set_variable(self, name: str, value: Value) -> None:
        self.variables[name] = value

    def deadline(self) -> Deadline | None:
        return self.own_deadline

    def set_timeout(self, text: str, success: bool) -> None:
        from .settings import seconds

        limit = seconds(text)
        self.own_deadline = Deadline.after(limit, f"timeout {text}", success) if limit else None

    def program(self, arguments: list[str]) -> list[str]:
        """Return the command to run in place of the one given."""
        return arguments

    @property
    def is_parameterized(self) -> bool:
        """Whether the line that runs has variables that its next run may have otherwise."""
        return False

    def pipes_of(self, line: CommandLine) -> list[Pipe]:
        return assemble(line, self.expander, self.flavor)

    def builtin(self, name: str, stage: Stage) -> Callable[[Call], int] | None:
        return None if stage.tty else find_builtin(name)

    def run_directive(self, directive: Directive) -> None:
        raise UserError(f"'{directive.name}' cannot be used here", directive.at)

    # Statements.

    def run(self, body: Iterable[Statement]) -> None:
        """Run statements. The first that fails raises Failed or UserError."""
        for statement in body:
            try:
                match statement:
                    case PlainCommand():
                        self.run_plain(statement)
                    case CommandLine():
                        self.run_command_line(statement)
                    case Assignment():
                        self._assign(statement)
                    case If():
                        taken = (b for b in statement.branches if self.holds(b.condition))
                        if branch := next(taken, None):
                            self.run(branch.body)
                    case Repeat():
                        self._repeat(statement)
                    case Keyword():
                        raise _Jump(statement.text)
                    case Directive():
                        self.run_directive(statement)
            except _TimedOut as error:
                diagnostic = error.locate(statement.at).diagnostic
                raise Failed(Failure(diagnostic, timed_out=True)) from None
            except UserError as error:
                raise error.locate(statement.at) from None

    def holds(self, condition: Condition) -> bool:
        test = condition.test
        if test is None:
            return True
        if isinstance(test, Values):
            value = self.expander.value(test)
            result = value.is_null if "ifn" in condition.keyword else value.is_empty
        else:
            result = self._evaluate(test, decisive=False) is None
        return result != condition.negated

    def run_command_line(self, line: CommandLine) -> None:
        if failure := self._evaluate(line, decisive=True):
            raise Failed(failure)

    def run_plain(self, line: PlainCommand) -> None:
        try:
            command = assembled(line, self, self.flavor)
        except UserError:  # The tree has the place of the variable.
            command = None
        if command is None:
            self.run_command_line(spelled_out(line, self.flavor))
        else:
            self.run_command(command)

    def run_command(self, command: Command) -> None:
        """Run a line that has come to one command."""
        try:
            failure = self._run_pipe([command], decisive=True)
        except UserError as error:
            raise error.locate(command.at) from None
        if failure:
            raise Failed(failure)

    def _assign(self, assignment: Assignment) -> None:
        name = assignment.name.literal or self.expander.string([assignment.name])
        self._check_name(name, assignment.at)
        old = None if assignment.operator == "=" else self.lookup(name)
        self.set_variable(name, assign(self.expander, old, assignment.operator, assignment.value))

    def _check_name(self, name: str, at: Location) -> None:
        if len(name) == 1 and name in self.flavor.special_variables:
            raise UserError(f"the variable ${name} cannot be set", at)
        if name in ("testscript.syntax", "buildscript.syntax"):
            raise UserError(f"{name} can only be set on the first line of the script", at)
        if not _VARIABLE_NAME.fullmatch(name):
            raise UserError(f"invalid variable name '{name}'", at)

    def _repeat(self, loop: Repeat) -> None:
        for _ in self._iterations(loop.head):
            deadline = self.deadline()
            try:
                Timer(deadline, self.halt).check()
                self.run(loop.body)
            except _Jump as jump:
                if jump.args[0] == "break":
                    break
            except Expired:
                assert deadline is not None
                if deadline.success:
                    break
                raise _TimedOut("the loop", deadline, loop.at) from None

    def _iterations(self, head: Loop | StreamLoop | Condition) -> Iterator[None]:
        """Yield before each run of a loop's body, with its variable set."""
        if isinstance(head, Condition):
            while self.holds(head):
                yield
        elif isinstance(head, Loop):
            name = self.expander.string([head.variable])
            self._check_name(name, head.variable.at)
            kind = self.expander.value_attributes(head.attributes).type
            values = self.expander.value(head.values)
            for element in () if values.is_null else (values.type or NAMES).elements(values.data):
                self.set_variable(name, element.converted(kind) if kind else element)
                yield
        else:
            pipe, *others = self.pipes_of(head.command)
            if others or pipe.commands[-1].arguments[0] != "for":
                raise UserError("'for' must be the last command of a line's only pipe", head.at)
            variable, failure = self._read_input(pipe.commands, decisive=True)
            if failure:
                raise Failed(failure)
            for text in variable.elements():
                self.set_variable(variable.name, variable.value([text]))
                yield

    # Command expressions.

    def _evaluate(self, line: CommandLine, decisive: bool) -> Failure | None:
        """Run a command expression, and return why its result is false, if it is."""
        pipes = self.pipes_of(line)
        failure = None
        for index, pipe in enumerate(pipes):
            if not pipe.operator or (pipe.operator == "&&") == (failure is None):
                rest = pipes[index + 1 :]
                last_chance = not rest or all(later.operator != "||" for later in rest)
                try:
                    failure = self._run_pipe(pipe.commands, decisive and last_chance)
                except UserError as error:
                    raise error.locate(pipe.commands[-1].at) from None
        return failure

    def _run_pipe(self, commands: list[Command], decisive: bool) -> Failure | None:
        if self.verbosity >= self.logs_from and len(self.log) < 10_000:
            self.log.append(spell(commands))
        for command in commands:
            name = command.arguments[0]
            if name in _ALONE:
                self._run_alone(command, len(commands))
                return None
            if name == "for" or (name == "set" and command is not commands[-1]):
                raise UserError(f"'{name}' must be the last command of its pipe", command.at)
        if commands[-1].arguments[0] != "set":
            return run_pipe(self, commands, None, decisive)
        variable, failure = self._read_input(commands, decisive)
        self.set_variable(variable.name, variable.value(variable.elements()))
        return failure

    def _read_input(
        self, commands: list[Command], decisive: bool
    ) -> "tuple[InputVariable, Failure | None]":
        from .input_variables import InputVariable

        command = commands[-1]
        _check_plain(command, streams=command.streams[1:])
        if re.fullmatch(r"set( -[eux]+| -[eux]*o pipefail)+", " ".join(command.arguments)):
            hint = "leave it out: a script always stops at a failure, anywhere in a pipe"
            raise UserError("set assigns a variable, and has no options of sh", command.at, [hint])
        variable = InputVariable(command.arguments, self.expander)
        self._check_name(variable.name, command.at)
        if self.verbosity >= self.logs_from and variable.command == "for":
            self.log.append(spell(commands))
        return variable, run_pipe(self, commands, variable.spool, decisive)

    def _run_alone(self, command: Command, pipe_length: int) -> None:
        from ..builtins.options import parse_options
        from .settings import export

        name, *arguments = command.arguments
        if pipe_length > 1 or command.settings is not None:
            raise UserError(f"'{name}' cannot be in a pipe, or run by env", command.at)
        if name == "timeout" and sum(not word.startswith("-") for word in arguments) > 1:
            hint = "to limit one command, write env -t SECONDS -- COMMAND"
            raise UserError("timeout: expected one timeout", command.at, [hint])
        _check_plain(command, command.streams)
        if name == "export":
            export(self.exports, arguments)
        elif name == "timeout":
            options, operands = parse_options(arguments, {"-s": "success", "--success": "success"})
            if len(operands) != 1:
                raise UserError("timeout: expected one timeout")
            self.set_timeout(operands[0], bool(options))
        else:
            _exit(arguments)


def _check_plain(command: Command, streams: Iterable[object]) -> None:
    """Check that a pseudo-builtin has nothing that only a real command can have."""
    name = command.arguments[0]
    if any(streams):
        raise UserError(f"that stream of '{name}' cannot be redirected", command.at)
    if command.status not in (None, ("==", 0)) or (command.cleanups and name == "for"):
        raise UserError(f"'{name}' takes no exit status check and no cleanups", command.at)


def _exit(arguments: list[str]) -> NoReturn:
    has_code = bool(arguments) and re.fullmatch("[0-9]{1,9}", arguments[0]) is not None
    code = int(arguments[0]) if has_code else int(bool(arguments))
    message = arguments[has_code:]
    if code > 255 or len(message) > 1 or (message and not code):
        raise UserError("exit: expected a status from 0 to 255, or a message, or both if not 0")
    if code:
        raise UserError(message[0] if message else f"exit with status {code}")
    raise Exit
