"""Judging a run of a transcript: which commands differ, and where the shell stopped."""

import os
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice, takewhile

from buildscript.process.deadlines import Expired, Preemptible, Timer
from buildscript.process.processes import signal_name
from buildscript.process.spools import SHOWN, Excerpt
from buildscript.shell.failures import Failed, Failure, Mismatch, fingerprint
from buildscript.shell.saving import is_long
from buildscript.source.diagnostics import Diagnostic, Note, UserError
from buildscript.source.reading import SIZE_LIMIT

from .running import Run
from .tree import Revision, Transcript

_MOST_NOTES = 5
_CONTEXT = 3
_LAST_LINES = 1000


class Verdict:
    def __init__(self, transcript: Transcript, run: Run, timer: Timer) -> None:
        self._commands, self._notation = transcript.commands, transcript.notation
        self._run = run
        self._timer = timer
        self._statuses = list(run.statuses)
        self.warnings: list[Diagnostic] = []
        #: Whether the last command ended the shell, which leaves nothing out.
        self._exits = len(run.statuses) == len(self._commands) - 1 and (run.status or 0) >= 0
        if self._exits and run.status is not None:
            self._statuses.append(0 if self._notation.follows_cram else run.status)
            if run.status and self._notation.follows_cram:
                message = f"the shell exits here with status {run.status}, which cram ignores"
                self.warnings.append(Diagnostic("warning", message, self._commands[-1].at))

    def reach(self, accept: bool) -> list[Revision]:
        """Raise Failed unless the test passes, or would with the revisions that are returned."""
        ended = range(len(self._statuses))
        if self._run.status is None:
            late = min(self._run.ended_in_time, len(self._commands) - 1)
            raise Failed(self._timeout(late, "the command"))
        differing = [index for index in ended if not self._holds(index)]
        stopped = len(ended) < len(self._commands)
        if differing and (stopped or not accept):
            first, *others = differing
            notes = [Note("this one differs too", self._commands[i].at) for i in others]
            if len(notes) > _MOST_NOTES:
                notes[_MOST_NOTES:] = [Note(f"and {len(notes) - _MOST_NOTES} more")]
            if stopped:
                notes.append(Note(self._end_of_shell(), self._commands[len(ended)].at))
            raise Failed(self._difference(first, notes))
        if stopped:
            error = UserError(self._end_of_shell(), self._commands[len(ended)].at)
            raise Failed(self._with_output(error, len(ended)))
        revised = set(differing)
        return [self._revision(index, index in revised) for index in ended] if accept else []

    def _output(self, index: int) -> Iterator[bytes]:
        lines = self._run.output(index)
        if index < len(self._commands) - 1:
            return lines
        if not self._exits:
            lines = chain(lines, self._run.output(index + 1))  # What a trap on EXIT prints.
        has_unmarked_end = self._exits or self._run.size(index + 1)
        return _less_a_byte(lines) if self._notation.follows_cram and has_unmarked_end else lines

    def _holds(self, index: int) -> bool:
        command = self._commands[index]
        try:
            with Preemptible(self._timer.deadline, self._timer.halt):
                return self._notation.holds(command, self._output(index), self._statuses[index])
        except UserError as error:
            raise error.locate(command.at) from None
        except Expired:
            raise Failed(self._timeout(index, "matching the output")) from None

    def _revised(self, index: int, output: Sequence[bytes]) -> list[int | bytes]:
        try:
            with Preemptible(self._timer.deadline, self._timer.halt):
                return self._notation.revised(self._commands[index], output, self._statuses[index])
        except Expired:
            raise UserError("it takes too long to tell which patterns still match") from None

    def _revision(self, index: int, differs: bool) -> Revision:
        command, lines = self._commands[index], None
        try:
            if differs and self._run.size(index) > SIZE_LIMIT:
                raise UserError(f"it is more than {SIZE_LIMIT >> 20} MB")
            lines = tuple(self._revised(index, list(self._output(index)))) if differs else None
        except UserError as error:
            note = Note(f"the new output cannot be accepted: {error.message}")
            raise Failed(self._difference(index, [note])) from None
        lines = lines and tuple(map(self._portable, lines))
        replaced, at = range(command.start, command.start + len(command.expected)), command.at
        return Revision(at.detached(), fingerprint(at.source), replaced, command.margin, lines)

    def _portable(self, line: int | bytes) -> int | bytes:
        places = sorted(map(os.fsencode, self._run.places), key=len, reverse=True)
        paths = re.compile(rb"(?<![\w.-])(?:%s)(?![\w-])" % b"|".join(map(re.escape, places)))
        if isinstance(line, bytes) and paths.search(line):
            return self._notation.portable(line, paths)
        return line

    def _difference(self, index: int, notes: list[Note]) -> Failure:
        """The diff is the change that `--accept` would make, so it leaves a pattern that holds."""
        command, status = self._commands[index], self._statuses[index]
        expected = command.expected
        size = sum(map(len, expected)) + SHOWN
        output = _abridged(self._output(index), size)
        try:
            revised = self._revised(index, output)
            actual = [expected[item] if isinstance(item, int) else item for item in revised]
        except UserError:
            actual = self._notation.spelled(command, output, status)
        alike = takewhile(lambda pair: pair[0] == pair[1], zip(expected, actual, strict=False))
        skipped = max(sum(1 for _ in alike) - _CONTEXT, 0)
        sides = (_excerpt(b"".join(lines[skipped:])) for lines in (expected, actual))
        mismatch = Mismatch(1, next(sides), next(sides), skipped)
        message = "the output does not match what is expected"
        if status and b"[%d]\n" % status not in expected[-1:]:
            message = f"the command exited with status {status}, which is not expected"
        saved = (
            self._run.saved(index)
            if is_long(mismatch.actual) or self._run.size(index) > size
            else ()
        )
        diagnostic = UserError(message, command.at, notes).diagnostic
        return Failure(diagnostic, mismatches=(mismatch,), saved=saved)

    def _timeout(self, index: int, what: str) -> Failure:
        deadline = self._timer.deadline
        assert deadline is not None
        message, limit = f"{what} timed out after {deadline.seconds:g} s", deadline.origin
        at = self._commands[index].at if self._commands else None
        error = UserError(message, at, [f"the limit is {limit}"])
        return self._with_output(error, index)._replace(timed_out=True)

    def _end_of_shell(self) -> str:
        status = self._run.status or 0
        if status < 0:
            return f"the shell was killed by {signal_name(-status)} in this command"
        return f"the shell exited with status {status} in this command, before the test's end"

    def _with_output(self, error: UserError, index: int) -> Failure:
        try:
            data = b"".join(islice(self._run.output(index), SHOWN))
            shown = Excerpt(data[:SHOWN], len(data) if len(data) < SHOWN else self._run.size(index))
        except UserError:
            shown = Excerpt(b"", self._run.size(index))
        saved = self._run.saved(index) if is_long(shown) else ()
        return Failure(error.diagnostic, stdout=shown, saved=saved)


def _excerpt(data: bytes) -> Excerpt:
    return Excerpt(data[:SHOWN], len(data))


def _abridged(lines: Iterator[bytes], size: int) -> list[bytes]:
    """Return the lines that start within `size` bytes, and the very last ones."""
    first = []
    while size > 0 and (line := next(lines, None)) is not None:
        first.append(line)
        size -= len(line)
    last = deque(enumerate(line[:SHOWN] for line in lines), maxlen=_LAST_LINES)
    left_out = [b"(%d lines are left out here)\n" % last[0][0]] if last and last[0][0] else []
    return [*first, *left_out, *(line for _, line in last)]


def _less_a_byte(lines: Iterator[bytes]) -> Iterator[bytes]:
    """cram drops the last byte of all, which it takes for the newline after its marker."""
    last = next(lines, b"")
    for line in lines:
        yield last
        last = line
    if last[:-1]:
        yield last[:-1]
