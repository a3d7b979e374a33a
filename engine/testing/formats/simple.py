"""Simple tests: running a target once, with files for its stdin and its expected stdout."""

import contextlib
import fcntl
import os

from buildscript.builtins.cleanups import Cleanups
from buildscript.process.processes import Processes
from buildscript.process.spools import LIMIT, Spool
from buildscript.shell.commands import Command, Stream
from buildscript.shell.failures import KEPT, Failed, Failure
from buildscript.shell.flavors import TESTSCRIPT, Flow
from buildscript.shell.pipes import run_pipe
from buildscript.shell.shell import Shell
from buildscript.shell.spelling import spell
from buildscript.shell.tree import Redirect
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location, Source
from buildscript.values.context import Context
from buildscript.values.types import PATH, STRINGS

from ...model.cases import Case
from ...model.steps import Given, Result, TestDetails
from ...model.targets import Target
from ..attempts import TestStep
from ..planning import TestPlanner
from ..programs import program_path, specific
from ..settings import Settings
from .single import SingleTestFormat


class SimpleTest(TestStep):
    """It runs where `b` does. Its stdout, unless that is compared, is ours once it has ended."""

    def __init__(
        self,
        case: Case,
        after: tuple[str, ...],
        settings: Settings,
        target: Target,
        more_arguments: tuple[str, ...],
    ) -> None:
        super().__init__(case, after, settings)
        if (program := program_path(target.lookup("test"), target)) is None:
            raise UserError(
                f"{target.name} is not a program: set its test variable to one", self.at
            )
        self.directory = target.workspace.directory
        self.arguments = [
            *settings.runner,
            program,
            *target.get("test.options", STRINGS, ()),
            *target.get("test.arguments", STRINGS, ()),
            *more_arguments,
            *_files(target, "test.input"),
        ]
        self.files = (
            _stream_file(target, "stdin", "input"),
            _stream_file(target, "stdout", "output"),
        )

    def attempt(self, given: Given) -> Result:
        at = self.at or Location(Source(self.name, ""), 0)
        command = Command(at)
        command.arguments = ["^" + self.arguments[0], *self.arguments[1:]]
        for number, path in enumerate(self.files):
            command.streams[number] = (
                Stream(Redirect(number, Flow.FILE, "", at), path) if path else None
            )
        shell = Shell(
            Context(), TESTSCRIPT, self.directory, Cleanups(self.directory, None), Processes()
        )
        stdout, stderr = shell.outputs = Spool(LIMIT), Spool(KEPT)
        shell.own_deadline = self.settings.test_deadline(given.testing_since)

        def work() -> Result:
            if given.verbosity >= 2:
                shell.log.append(spell([command]))
            if failure := run_pipe(shell, [command]):
                raise Failed(failure)
            return Result(test=TestDetails(leaks=shell.processes.end()), output=stderr.text())

        result = self.conduct(shell, given, work, kept=False)
        if result.failure:
            result = result._replace(failure=_with_output(result.failure, stdout, stderr))
        elif self.settings.capture:
            shown_stdout = stdout.excerpt().data.decode(errors="surrogateescape")
            result = result._replace(output=shown_stdout + result.output)
        else:
            _pass_through(stdout)
        stdout.close()
        stderr.close()
        return result


class SimpleFormat(SingleTestFormat):
    def step(
        self, planner: TestPlanner, target: Target, case: Case, after: tuple[str, ...]
    ) -> TestStep:
        arguments = planner.options.test_arguments
        return SimpleTest(case, after, planner.settings(target), target, arguments)


FORMAT = SimpleFormat()


def _with_output(failure: Failure, stdout: Spool, stderr: Spool) -> Failure:
    from buildscript.shell.saving import is_long, save

    saved = list(failure.saved)
    for name, spool in (("stdout", stdout), ("stderr", stderr)):
        if is_long(spool.excerpt()):
            saved += save(name, name, spool, None)
    return failure._replace(stdout=stdout.excerpt(), stderr=stderr.excerpt(), saved=tuple(saved))


def _pass_through(spool: Spool) -> None:
    """Write to our stdout, keeping out the other tests that would do so at the same time."""
    if spool.size:
        with contextlib.suppress(OSError):
            fcntl.lockf(1, fcntl.LOCK_EX)
        with contextlib.suppress(BrokenPipeError), open(1, "wb", closefd=False) as stdout:
            stdout.writelines(spool.chunks())
        with contextlib.suppress(OSError):
            fcntl.lockf(1, fcntl.LOCK_UN)


def _files(target: Target, *variables: str) -> list[str]:
    """Return the paths of the prerequisites for which one of some variables is true."""
    return [
        target.workspace.search(prerequisite).file()
        for prerequisite in target.included("test")
        if any(str(prerequisite.variables.get(name)) == "true" for name in variables)
    ]


def _stream_file(target: Target, stream: str, draft_name: str) -> str | None:
    paths = _files(target, f"test.{stream}", "test.roundtrip")
    if (named := specific(target, f"test.{draft_name}")) and not named.is_empty:
        paths.append(os.path.join(target.scope.src_base, named.to(PATH)))
    if len(paths) > 1:
        raise UserError(f"{target.name} has more than one file for its {stream}", target.at, paths)
    return paths[0] if paths else None
