"""Running one pipe: connecting its commands' streams, and judging how they ended."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from ..builtins import find_builtin
from ..builtins.call import Call
from ..process.deadlines import Deadline, Expired, Preemptible, Timer, earliest
from ..process.jobs import Job, Sink, null_device
from ..process.processes import signal_name
from ..process.spools import Excerpt, Spool, file_holding
from ..source.diagnostics import UserError
from ..source.reading import SIZE_LIMIT
from .checks import Check, literal_text
from .commands import Command
from .failures import STREAM_NAMES, Correction, Failed, Failure, Mismatch, fingerprint
from .spelling import spell
from .tree import Flow

if TYPE_CHECKING:
    from .shell import Shell

_OPEN_FLAGS = {
    Flow.FILE: os.O_RDONLY,
    Flow.WRITE: os.O_WRONLY | os.O_CREAT | os.O_TRUNC,
    Flow.APPEND: os.O_WRONLY | os.O_CREAT | os.O_APPEND,
}


class Stage:
    """A command in a pipe, with what `env` set for it and what it must write."""

    __slots__ = ("changes", "checks", "command", "deadline", "directory", "unchecked")

    def __init__(self, command: Command, shell: "Shell") -> None:
        self.command = command
        self.directory, self.changes = shell.directory, shell.environment
        self.deadline: Deadline | None = None
        self.checks: list[Check] = []
        #: Its stderr, where that is only kept in case it helps to explain a failure.
        self.unchecked: Spool | None = None
        if command.settings is not None:
            from .settings import apply_settings

            apply_settings(self, command.settings)


def run_pipe(
    shell: "Shell", commands: list[Command], reader: Spool | None = None, decisive: bool = True
) -> Failure | None:
    """Run a pipe, and return why its result is false, if it is.

    The last command is not run if there is a `reader`: its input is put there instead. A failure
    that nothing can recover from, such as a crash, is raised. A pipe is `decisive` if a false
    result fails the script.
    """
    stages = []
    for command in commands:
        try:
            stages.append(Stage(command, shell))
        except UserError as error:
            raise error.locate(command.at) from None
    deadline = shell.deadline()
    for stage in stages:
        deadline = earliest(deadline, stage.deadline)
    job = Job(shell.processes, timer := Timer(deadline, shell.halt))
    try:
        try:
            timer.check()
            _start(shell, stages, job, timer, reader)
            job.wait()
        finally:
            job.close()
        timer.cancelled = False
        return _judge(shell, stages, job.statuses, timer, decisive)
    except Expired:
        assert deadline is not None
        if deadline.success:
            return None
        running = [s for s, status in zip(stages, job.statuses, strict=False) if status is None]
        stage = (running or stages)[0]
        message = f"{_name(stage)} timed out after {deadline.seconds:g} s"
        failure = _failure(stages, stage, message, [f"the limit is {deadline.origin}"])
        raise Failed(failure._replace(timed_out=True)) from None
    finally:
        for stage in stages:
            for check in stage.checks:
                check.spool.close()


def _start(
    shell: "Shell", stages: list[Stage], job: Job, timer: Timer, reader: Spool | None
) -> None:
    """Open everything first, so that a bad redirect anywhere starts nothing."""
    connections: list[tuple[int, Sink, Sink]] = []
    piped = None
    for stage in stages:
        try:
            for operator, path in stage.command.cleanups:
                shell.cleanups.add(os.path.join(stage.directory, path), operator, stage.command.at)
            stdin = _input(stage, job) if piped is None else piped
            if stage is stages[-1] and reader is not None:
                connections.append((stdin, reader, reader))
                break
            piped, writer = (None, None) if stage is stages[-1] else job.pipe()
            connections.append((stdin, *_outputs(shell, stage, job, writer)))
        except UserError as error:
            raise error.locate(stage.command.at) from None

    for stage, streams in zip(stages, connections, strict=True):
        command, alone = stage.command, len(stages) == 1
        arguments = shell.program(command.arguments)
        shell.note_command(arguments, stage.directory, stage.changes, _files_read(stage))
        if stage is stages[-1] and reader is not None:
            job.start_builtin(_copy, streams, alone)
        elif builtin := find_builtin(arguments[0]):
            job.start_builtin(_bound(builtin, stage, shell, timer), streams, alone)
        else:
            if arguments[0].startswith("^"):
                arguments = [arguments[0][1:], *arguments[1:]]
            try:
                job.start_program(arguments, stage.directory, stage.changes, streams)
            except UserError as error:
                diagnostic = error.locate(command.at).diagnostic
                raise Failed(Failure(diagnostic, spell([s.command for s in stages]))) from None


def _files_read(stage: Stage) -> list[str]:
    """Return the files that a command's redirects read, or compare its output with."""
    files = [check.file for check in stage.checks if check.file]
    stdin = stage.command.streams[0]
    if stdin is not None and stdin.redirect.flow is Flow.FILE:
        files.append(os.path.join(stage.directory, stdin.text))
    return files


def _copy(stdin: Iterator[bytes], write: Callable[[bytes], object], _: object) -> int:
    for chunk in stdin:
        write(chunk)
    return 0


def _bound(
    builtin: Callable[[Call], int], stage: Stage, shell: "Shell", timer: Timer
) -> Callable[..., int]:
    (name, *arguments), at = stage.command.arguments, stage.command.at
    return lambda stdin, out, err: builtin(
        Call(name, arguments, stage.directory, stdin, out, err, shell.cleanups, timer, at)
    )


def _input(stage: Stage, job: Job) -> int:
    stream = stage.command.streams[0]
    if stream is None or stream.redirect.flow is Flow.NULL:
        return null_device()
    if stream.redirect.flow is Flow.PASS:
        return 0
    if stream.redirect.flow is Flow.FILE:
        return _open(os.path.join(stage.directory, stream.text), Flow.FILE, job)
    return job.own(file_holding(literal_text(stream)))


def _outputs(shell: "Shell", stage: Stage, job: Job, pipe: int | None) -> tuple[Sink, Sink]:
    stdout = _output(shell, stage, job, 1) if pipe is None else pipe
    stderr = _output(shell, stage, job, 2)
    if stdout is None:
        assert stderr is not None, "they are not merged into each other"
        return stderr, stderr
    return stdout, stdout if stderr is None else stderr


def _output(shell: "Shell", stage: Stage, job: Job, number: int) -> Sink | None:
    """Return where a stream goes, or None if it is merged into the other."""
    command = stage.command
    stream = command.streams[number]
    if stream is None:
        if shell.outputs is not None:
            return shell.outputs[number - 1]
        if number == 2 and shell.flavor.draft and not command.accepts(0):
            stage.unchecked = Spool()
            return stage.unchecked
    else:
        match stream.redirect.flow:
            case Flow.MERGE:
                return None
            case Flow.NULL:
                return null_device()
            case Flow.PASS:
                return shell.outputs[1] if number == 2 and shell.outputs else number
            case Flow.TRACE:
                return number if shell.verbosity >= 2 else null_device()
            case Flow.WRITE | Flow.APPEND as flow:
                path = os.path.join(stage.directory, stream.text)
                descriptor = _open(path, flow, job)
                if flow is Flow.WRITE or shell.flavor.draft:
                    shell.cleanups.created(path, command.at)
                return descriptor
    check = Check(number, stream, stage.directory, whole=shell.corrections is not None)
    stage.checks.append(check)
    return check.spool


def _open(path: str, flow: Flow, job: Job) -> int:
    try:
        with Preemptible(job.timer.deadline, job.timer.halt):  # A named pipe waits for its peer.
            return job.own(os.open(path, _OPEN_FLAGS[flow], 0o666))
    except OSError as error:
        verb = "read" if flow is Flow.FILE else "write"
        raise UserError(f"cannot {verb} {path}: {error.strerror}") from None
    except ValueError:
        raise UserError("a path cannot hold a NUL character") from None


def _judge(
    shell: "Shell", stages: list[Stage], statuses: list[int | None], timer: Timer, decisive: bool
) -> Failure | None:
    """Judge the last command first: its failure is often why those before it lost their reader."""
    ended = list(zip(stages, statuses, strict=True))[::-1]
    for stage, status in ended:
        if status and status < 0 and status != -signal.SIGPIPE:
            raise Failed(_failure(stages, stage, _killed(stage, -status)))
    for stage, status in ended:
        if status and status < 0:
            raise Failed(_failure(stages, stage, _killed(stage, -status)))
        if not stage.command.accepts(status or 0):
            operator, wanted = stage.command.status or ("==", 0)
            expected = str(wanted) if operator == "==" else "any other"
            message = f"{_name(stage)} exited with status {status}, expected {expected}"
            return _failure(stages, stage, message)

    for stage, _ in ended:
        try:
            mismatches = [(c, found) for c in stage.checks if (found := c.mismatch(timer))]
        except UserError as error:
            raise error.locate(stage.command.at) from None
        failing = [check for check, _ in mismatches]
        if shell.corrections is not None:
            _confirm(shell, [check for check in stage.checks if check not in failing])
        if failing and not (decisive and _correct(shell, stages, failing)):
            check, mismatch = mismatches[0]
            name = STREAM_NAMES[mismatch.stream]
            if check.stream is None:
                hint = f"to allow it, add {'2' * (check.number == 2)}>- to the command"
                return _failure(stages, stage, f"{_name(stage)} wrote to {name}", [hint])
            what = "the regex" if check.regex else "what is expected"
            message = f"{name} of {_name(stage)} does not match {what}"
            return _failure(stages, stage, message, [], [m for c, m in mismatches if c.stream])
    return None


def _correct(shell: "Shell", stages: list[Stage], checks: list[Check]) -> bool:
    """Under `--accept`, note down mismatches instead of failing."""
    if shell.corrections is None or any(
        c.stream is None or c.spool.size > SIZE_LIMIT for c in checks
    ):
        return False
    stdin = stages[0].command.streams[0]
    source = None
    if stdin is not None and stdin.redirect.flow is Flow.FILE:
        source = os.path.realpath(os.path.join(stages[0].directory, stdin.text))
    for check in checks:
        assert check.stream is not None
        expected, shared = check.expected, False
        if check.file:
            with open(check.file, "rb") as file:
                expected = file.read(SIZE_LIMIT + 1)
            shared = os.path.realpath(check.file) == source
        at = check.stream.redirect.at
        place = (check.number, at.detached(), shell.flavor, check.file, fingerprint(at.source))
        shell.corrections.append(Correction(*place, expected, check.spool.read(), shared))
    return True


def _confirm(shell: "Shell", checks: list[Check]) -> None:
    """Under `--accept`, note down the checks that passed."""
    assert shell.corrections is not None
    for check in checks:
        if check.stream is not None:
            place = (check.number, check.stream.redirect.at.detached(), shell.flavor, check.file)
            shell.corrections.append(Correction(*place, matched=True))


def _failure(
    stages: list[Stage],
    stage: Stage,
    message: str,
    notes: Sequence[str] = (),
    mismatches: Sequence[Mismatch] = (),
) -> Failure:
    shown = {mismatch.stream for mismatch in mismatches}
    rest = {c.number: c.spool.excerpt() for c in stage.checks if c.number not in shown}
    if stage.unchecked is not None:
        rest[2] = stage.unchecked.excerpt()
    return Failure(
        UserError(message, stage.command.at, notes).diagnostic,
        spell([s.command for s in stages]),
        tuple(mismatches),
        rest.get(1, Excerpt()),
        rest.get(2, Excerpt()),
    )


def _killed(stage: Stage, number: int) -> str:
    return f"{_name(stage)} was killed by {signal_name(number)} ({signal.strsignal(number)})"


def _name(stage: Stage) -> str:
    return os.path.basename(stage.command.arguments[0].removeprefix("^"))
