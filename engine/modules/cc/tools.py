"""The build steps that run a compiler, a linker or an archiver."""

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from buildscript.files.system import System
from buildscript.files.writing import is_link
from buildscript.process.deadlines import Halt
from buildscript.shell.failures import Failure
from buildscript.source.diagnostics import UserError
from buildscript.values.types import BOOL, PROCESS_PATH, STRING, STRINGS
from testscript.marks import Marks

from ...model.steps import BuildStep, Given, Outcome, Result, remove_files
from ...model.targets import Target
from .guessing import split_launcher
from .indirect import (
    COMPILER_VARIABLES,
    expanded,
    host_of,
    named_files,
    subprograms,
)
from .languages import Language


class Driver(NamedTuple):
    """A compiler as a project has configured it. The `mode` goes after all other options."""

    program: list[str]
    mode: list[str]
    checksum: str

    @classmethod
    def of(cls, target: Target, language: Language) -> "Driver":
        x = language.name
        launched, mode = split_launcher(target.get(f"{x}.mode", STRINGS, ()))
        program = [target.get(f"{x}.path", PROCESS_PATH), *launched]
        return cls(program, mode, target.get(f"{x}.checksum", STRING))


def files_of(target: Target) -> Iterator[str]:
    """Yield the file of a matched target, or those of the group or the alias that it is."""
    pending = [target]
    for each in pending:
        if each.path:
            yield each.path
        else:
            yield from (member.path for member in each.members if member.path)
            pending += (t for t in each.workspace.graph.adj.get(each, ()) if t not in pending)


class ToolStep(BuildStep):
    """Runs `command` to make a target's file. `checksum` stands for the program that it names."""

    #: What the error says that it cannot do, and what `--explain` calls the program.
    verb = "make"
    tool = "compiler"
    #: The environment variables that the program obeys, and the program that it runs in turn.
    variables: Sequence[str] = COMPILER_VARIABLES
    subprogram = "as"

    def __init__(
        self,
        title: str,
        target: Target,
        inputs: Sequence[str],
        command: Sequence[str],
        checksum: str,
    ) -> None:
        at = target.at and target.at.detached()
        members = tuple(member.path for member in target.members if member.path)
        super().__init__(title, tuple(dict.fromkeys(inputs)), (target.file(),), at, members)
        self.subject = target.name
        self.command = tuple(command)
        self.checksum = checksum
        self.directory = target.workspace.directory
        if target.get("cc.serialize", BOOL):
            self.marks = Marks(exclusive=True)

    def signature(self, system: System, halt: Halt | None) -> Mapping[str, str]:
        words, responses = expanded(system, self.directory, self.command[1:])
        programs, environment = host_of(
            system, self.directory, self.programs(words), self.variables
        )
        own = (*self.inputs, *self.outputs, *self.byproducts)
        return {
            self.tool: f"{self.checksum} {programs}",
            "options": shlex.join(self.command[1:]),
            **environment,
            **responses,
            **named_files(system, self.directory, words, own, self.subprogram == "ld"),
        }

    def programs(self, words: Sequence[str]) -> list[str]:
        """Name the programs that it runs with these options, launchers and scripts included."""
        launched = (word for word in split_launcher(self.command)[0][1:] if word[:1] != "@")
        return [self.command[0], *launched, *subprograms(words, self.subprogram)]

    def foresee(self) -> tuple[str, ...]:
        return (shlex.join(self.command),)

    def execute(self, command: Sequence[str], given: Given) -> Result:
        """Run a program, and return what it said and whether it failed."""
        from buildscript.process.programs import capture

        # The tool would write through a link, into a file that is not this step's.
        remove_files(path for path in self.byproducts if os.path.lexists(path) and is_link(path))
        status, output = capture(command, self.directory, given.halt)
        line = shlex.join(command)
        result = Result(output=output, commands=(line,) if given.verbosity >= 2 else ())
        if status == 0:
            return result
        ending = f"exited with code {status}" if status > 0 else f"was ended by signal {-status}"
        note = f"{os.path.basename(command[0])} {ending}"
        error = UserError(f"cannot {self.verb} {self.subject}", self.at, [note])
        return result._replace(outcome=Outcome.FAILED, failure=Failure(error.diagnostic, line))
