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
from ..process.spawning import find_program
from ..process.spools import Excerpt, Spool, file_holding
from ..source.diagnostics import UserError
from .checks import SEARCHES, Check, literal_text
from .commands import NO_PROGRAM, Command, names_tested_program
from .failures import KEPT, STREAM_NAMES, Failed, Failure, Mismatch, Unmet
from .flavors import Flow
from .spelling import spell
from .stages import Stage

if TYPE_CHECKING:
    from .shell import Shell

_Writer = Callable[[bytes], object]
_OPEN_FLAGS = {
    Flow.FILE: os.O_RDONLY,
    Flow.WRITE: os.O_WRONLY | os.O_CREAT | os.O_TRUNC,
    Flow.APPEND: os.O_WRONLY | os.O_CREAT | os.O_APPEND,
}


def run_pipe(
    shell: "Shell", commands: list[Command], reader: Spool | None = None, decisive: bool = True
) -> Failure | None:
    """Run a pipe, and return why its result is false, if it is.

    The last command is not run if there is a `reader`: its input is put there instead. A failure
    that nothing can recover from, such as a crash, is raised. A pipe is `decisive` if a false
    result fails the script.
    """
    stages, deadline = [], shell.deadline()
    for command in commands:
        stages.append(stage := Stage(command, shell.directory, shell.environment))
        if command.settings is not None:
            _apply_settings(stage, command.settings)
            deadline = earliest(deadline, stage.deadline)
    job = Job(shell.processes, Timer(deadline, shell.halt))
    try:
        failure = _run(shell, stages, job, reader, decisive)
    except Failed as error:
        raise Failed(_explained(error.failure, shell, stages, job)) from None
    else:
        return _explained(failure, shell, stages, job) if failure and decisive else failure
    finally:
        for stage in stages:
            for check in stage.checks:
                check.spool.close()
            if stage.unchecked and stage.unchecked[1] is not reader:
                stage.unchecked[1].close()


def _apply_settings(stage: Stage, settings: list[str]) -> None:
    from .settings import apply_settings

    try:
        apply_settings(stage, settings)
        if stage.tty:
            stage.refuse_stderr()
    except UserError as error:
        raise error.locate(stage.command.at) from None


def _run(
    shell: "Shell", stages: list[Stage], job: Job, reader: Spool | None, decisive: bool
) -> Failure | None:
    timer, deadline = job.timer, job.timer.deadline
    may_expire = deadline is not None and deadline.success
    try:
        try:
            (Timer(None, shell.halt) if may_expire else timer).check()
            _start(shell, stages, job, timer, reader)
            job.wait()
        finally:
            job.close()
    except Expired:
        if not may_expire:
            raise _timed_out(stages, job) from None
        _drop_builtin_errors(stages, job.statuses)
    timer.cancelled = False
    if deadline is not None and may_expire:
        # Running out of time stands for exit status 0, and no more: the output must still be right.
        timer = Timer(Deadline.after(deadline.seconds, deadline.origin), shell.halt)
        job.statuses += [None] * (len(stages) - len(job.statuses))
    try:
        return _judge(shell, stages, job.statuses, timer, decisive)
    except Expired:
        raise _timed_out(stages, job) from None


def _timed_out(stages: list[Stage], job: Job) -> Failed:
    deadline = job.timer.deadline
    assert deadline is not None
    running = [s for s, status in zip(stages, job.statuses, strict=False) if status is None]
    stage = (running or stages)[0]
    message = f"{stage.name} timed out after {deadline.seconds:g} s"
    failure = _failure(stages, stage, message, [f"the limit is {deadline.origin}"])
    return Failed(failure._replace(timed_out=True))


def _drop_builtin_errors(stages: list[Stage], statuses: list[int | None]) -> None:
    """In build2 a builtin that is cut short complains, and scripts expect that. Ours is silent."""
    for stage, status in zip(stages, statuses, strict=False):
        if not status and find_builtin(stage.command.arguments[0]):
            stage.checks = [check for check in stage.checks if check.number != 2]


def _explained(failure: Failure, shell: "Shell", stages: list[Stage], job: Job) -> Failure:
    from .explaining import explained

    if len(job.statuses) <= failure.stage:  # It never started.
        return failure
    kept = shell.directory if shell.cleanups.root else None
    return explained(failure, stages, job.statuses, shell.flavor, kept)


def _start(
    shell: "Shell", stages: list[Stage], job: Job, timer: Timer, reader: Spool | None
) -> None:
    """Open everything first, so that a bad redirect anywhere starts nothing."""
    connections: list[tuple[int, Sink, Sink]] = []
    piped, last = None, stages[-1]
    for stage in stages:
        try:
            for operator, path in stage.command.cleanups:
                shell.cleanups.add(os.path.join(stage.directory, path), operator, stage.command.at)
            stdin = _input(stage, job) if piped is None else piped
            if stage is last and reader is not None:
                connections.append((stdin, reader, reader))
                stage.unchecked = 0, reader
                break
            piped, writer = (None, None) if stage is last else job.pipe()
            connections.append((stdin, *_outputs(shell, stage, job, writer)))
        except UserError as error:
            raise error.locate(stage.command.at) from None

    system, alone = shell.system, len(stages) == 1
    for stage, streams in zip(stages, connections, strict=True):
        arguments = shell.program(stage.command.arguments)
        system.note_command(arguments, stage.directory, stage.changes, stage.files_read)
        if stage is last and reader is not None:
            job.start_builtin(_copy, streams, alone)
        elif builtin := shell.builtin(arguments[0], stage):
            job.start_builtin(_bound(builtin, stage, shell, timer), streams, alone)
        else:
            if arguments[0].startswith("^"):
                arguments = [arguments[0][1:], *arguments[1:]]
            try:
                if stage.tty:
                    path = _start_on_terminal(job, arguments, stage, streams)
                else:
                    path = job.start_program(arguments, stage.directory, stage.changes, streams)
            except UserError as error:
                raise Failed(_not_started(stages, stage, arguments[0], error)) from None
            system.note_program(arguments[0], path, stage.changes)


def _start_on_terminal(
    job: Job, arguments: list[str], stage: Stage, streams: tuple[int, Sink, Sink]
) -> str:
    from ..process.supervised import on_terminal

    supervisor, changes = on_terminal(arguments, stage.directory, stage.changes)
    job.start_program(supervisor, stage.directory, changes, streams)
    return find_program(arguments[0], stage.directory, stage.changes)


def _not_started(stages: list[Stage], stage: Stage, program: str, error: UserError) -> Failure:
    from .hints import not_started

    message, notes = error.message, [note.message for note in error.notes]
    if "/" in program and os.path.isdir(os.path.join(stage.directory, program)):
        message = f"cannot run {program}: it is a directory"
        notes = [NO_PROGRAM] if names_tested_program(stage.command.at) else []
    return _failure(stages, stage, message, [*notes, *not_started(stage.command)])


def _copy(stdin: Iterator[bytes], write: _Writer, _: object) -> int:
    for chunk in stdin:
        write(chunk)
    return 0


def _bound(
    builtin: Callable[[Call], int], stage: Stage, shell: "Shell", timer: Timer
) -> Callable[..., int]:
    (name, *arguments), at = stage.command.arguments, stage.command.at

    def run(stdin: Iterator[bytes], out: _Writer, err: _Writer) -> int:
        call = Call(name, arguments, stage.directory, stdin, out, err, shell.cleanups, timer, at)
        try:
            return builtin(call)
        except Unmet as unmet:
            stage.unmet = unmet
            return 1

    return run


def _input(stage: Stage, job: Job) -> int:
    stream = stage.command.streams[0]
    if stream is None or stream.redirect.flow is Flow.NULL:
        return null_device()
    if stream.redirect.flow is Flow.PASS:
        return 0
    if stream.redirect.flow is Flow.FILE:
        stage.files_read.append(path := os.path.join(stage.directory, stream.text))
        return _open(path, Flow.FILE, job)
    return job.own(file_holding(literal_text(stream)))


def _outputs(shell: "Shell", stage: Stage, job: Job, pipe: int | None) -> tuple[Sink, Sink]:
    _, out, err = stage.command.streams
    if err and err.redirect.flow is Flow.MERGE and pipe is None and out is None:
        is_shared = shell.outputs is not None and shell.outputs[0] is shell.outputs[1]
        if is_shared and not shell.flavor.has_tests:
            hint = "a recipe's stdout already goes to stderr: leave out the 2>&1"
            raise UserError("stdout and stderr are merged into each other", err.redirect.at, [hint])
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
            stage.unchecked = 2, Spool(KEPT)
            return stage.unchecked[1]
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
    check = Check(number, stream, stage.directory)
    stage.checks.append(check)
    if check.file:
        stage.files_read.append(check.file)
    if stream is not None and stream.others:
        stage.checks += [Check(number, each, stage.directory, check) for each in stream.others]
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


def _is_plain_success(stage: Stage) -> bool:
    """Whether a command that has exited with 0 was to, and has printed just its literal texts."""
    for check in stage.checks:
        if check.matcher or check.regex or check.file or not check.spool.holds(check.expected):
            return False
    return stage.command.status is None


def _judge(
    shell: "Shell", stages: list[Stage], statuses: list[int | None], timer: Timer, decisive: bool
) -> Failure | None:
    """Judge the last command first: its failure is often why those before it lost their reader."""
    if statuses == [0] and shell.corrections is None and _is_plain_success(stages[0]):
        return None
    ended = list(zip(stages, statuses, strict=True))[::-1]
    for stage, status in ended:
        if status and status != -signal.SIGPIPE and stage.command.is_crash(status):
            raise Failed(_failure(stages, stage, _killed(stage, -status)))
    for stage, status in ended:
        if status and stage.command.is_crash(status):
            raise Failed(_failure(stages, stage, _killed(stage, -status)))
        if stage.command.accepts(status or 0):
            continue
        if stage.unmet is None:
            operator, wanted = stage.command.status or ("==", 0)
            expected = _status_name(wanted) if operator == "==" else "any other"
            message = f"{stage.name} exited with status {status or 0}, expected {expected}"
            return _failure(stages, stage, message)
        if shell.corrections is None or not decisive or stage.unmet.correction is None:
            return stage.unmet.failure._replace(stage=stages.index(stage))
        from .correcting import note_correction

        note_correction(shell, stage.unmet.correction)

    for stage, _ in ended:
        try:
            mismatches = [(c, found) for c in stage.checks if (found := c.mismatch(timer))]
        except UserError as error:
            raise error.locate(stage.command.at) from None
        failing = [check for check, _ in mismatches]
        if shell.corrections is not None:
            from .correcting import confirm, correct

            confirm(shell, [check for check in stage.checks if check not in failing])
            if failing and decisive and correct(shell, stages, failing):
                continue
        if failing:
            check, mismatch = mismatches[0]
            name = STREAM_NAMES[mismatch.stream]
            if check.stream is None:
                hint = f"to allow it, add {'2' * (check.number == 2)}>- to the command"
                return _failure(stages, stage, f"{stage.name} wrote to {name}", [hint])
            message, notes = f"{name} of {stage.name} {check.complaint}", []
            if shell.corrections is not None and check.matcher in SEARCHES:
                notes = [f"--accept cannot tell what ~{check.matcher} should say: edit it yourself"]
            return _failure(stages, stage, message, notes, [m for c, m in mismatches if c.stream])
    return None


def _failure(
    stages: list[Stage],
    stage: Stage,
    message: str,
    notes: Sequence[str] = (),
    mismatches: Sequence[Mismatch] = (),
) -> Failure:
    shown = {mismatch.stream for mismatch in mismatches}
    rest = {number: spool.excerpt() for number, spool in stage.spools() if number not in shown}
    return Failure(
        UserError(message, stage.command.at, notes).diagnostic,
        spell([s.command for s in stages]),
        tuple(mismatches),
        rest.get(1, Excerpt()),
        rest.get(2, Excerpt()),
        stage=stages.index(stage),
    )


def _killed(stage: Stage, number: int) -> str:
    operator, wanted = stage.command.status or ("==", 0)
    expected = f", expected {_status_name(wanted)}" if operator == "==" and wanted < 0 else ""
    return (
        f"{stage.name} was killed by {signal_name(number)} ({signal.strsignal(number)}){expected}"
    )


def _status_name(status: int) -> str:
    return str(status) if status >= 0 else signal_name(-status)
