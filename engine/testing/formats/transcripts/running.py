"""Running a transcript's commands in one shell, and telling apart what each of them printed.

The shell reads a file, so that no command can take the rest of it for its input. Before each
command it prints a marker, with the status of the one before.
"""

import contextlib
import io
import os
import re
import shlex
from collections.abc import Iterator

from buildscript.process.deadlines import Expired, Timer
from buildscript.process.jobs import Job
from buildscript.process.processes import Processes
from buildscript.process.spawning import Changes, find_program
from buildscript.process.spools import LIMIT, Spool, blocks_of_lines
from buildscript.shell.failures import Saved
from buildscript.shell.saving import save
from buildscript.source.diagnostics import UserError

from .tree import File, Transcript

_RESETS = {
    **dict.fromkeys(("LANG", "LC_ALL", "LANGUAGE"), "C"),
    "TZ": "GMT",
    "COLUMNS": "80",
    "CDPATH": "",
    "GREP_OPTIONS": "",
}
# The marker has a descriptor of its own, in case a command redirects the shell's output. Where
# files are to be written first, the shell waits to hear that they are.
_MARKING = b"""exec 7>&1; _bdoit_mark() { echo "%s $1 $2" >&7; \
[ -z "$3" ] || read -r _bdoit_line <%s; return "$2"; }\n"""
_LONGEST_MARKER = 64


class Run:
    """One run of a transcript, with all that it makes inside `root`."""

    def __init__(self, transcript: Transcript, root: str) -> None:
        self._transcript = transcript
        self._root = root
        self._temporary = f"{root}/cramtests-0"
        self.directory = f"{self._temporary}/{transcript.name}/"
        self._script = f"{root}/bin/{os.path.basename(transcript.shell[0])}"
        self._shell = transcript.shell[0]
        self._salt = b"BDOIT" + os.urandom(8).hex().encode()
        #: What each command that started has printed, and the status of each that ended.
        self._outputs = [Spool(LIMIT)]
        self.statuses: list[int] = []
        self._markers = 0
        #: The directories that are elsewhere in another run or another checkout.
        self.places = [self._temporary]
        self._go_ahead = -1
        #: The shell's own status, which is negative for a signal, and None if time ran out.
        self.status: int | None = None
        #: How many commands had ended by then. A shell that traps SIGTERM goes on for a while.
        self.ended_in_time = 0

    def environment(self, path: str, program_directory: str | None) -> dict[str, str]:
        """Return the variables to set for the transcript in the file at `path`."""
        self._shell = os.path.abspath(find_program(self._shell, os.path.dirname(path), {}))
        changes = dict(_RESETS) if self._transcript.resets else {}
        changes |= dict.fromkeys(("TMPDIR", "TEMP", "TMP"), f"{self._temporary}/tmp")
        changes["TESTDIR"], changes["TESTFILE"] = os.path.split(path)
        changes["TESTSHELL"], changes["CRAMTMP"] = self._shell, self._temporary
        self.places.append(changes["TESTDIR"])
        if program_directory:
            self.places.append(program_directory)
            changes["PATH"] = os.pathsep.join([program_directory, *os.get_exec_path()])
        return changes

    def execute(self, processes: Processes, changes: Changes, timer: Timer) -> None:
        for directory in (self.directory, f"{self._temporary}/tmp", os.path.dirname(self._script)):
            os.makedirs(directory, exist_ok=True)
        with open(self._script, "wb") as file:
            file.writelines(self._script_lines())
        job, recorder = Job(processes, timer), _Recorder(self._salt, self)
        with contextlib.closing(job):
            if any(command.files for command in self._transcript.commands):
                os.mkfifo(f"{self._root}/ready")
                self._go_ahead = job.own(os.open(f"{self._root}/ready", os.O_RDWR))
            # Programs can tell a pipe from the null device, and under cram they have a pipe.
            stdin, writer = os.pipe()
            os.close(writer)
            arguments = [self._shell, *self._transcript.shell[1:], self._script]
            streams = (job.own(stdin), recorder, recorder)
            job.start_program(arguments, self.directory, changes, streams)
            with contextlib.suppress(Expired):
                job.wait()
                self.status = job.statuses[0]
            self.ended_in_time = len(self.statuses)
        recorder.flush()

    def output(self, index: int) -> Iterator[bytes]:
        """Yield the lines that a command printed. The shell's messages name it, not its script."""
        if (spool := self._outputs[index]).size > spool.limit:
            raise UserError(f"more than {LIMIT >> 20} MB of output cannot be compared")
        script, shell = os.fsencode(self._script), os.fsencode(self._shell)
        for block, is_last in blocks_of_lines(spool.chunks()):
            yield from io.BytesIO(block.replace(script, shell) + b"\n" * (not is_last))

    def size(self, index: int) -> int:
        return self._outputs[index].size

    def saved(self, index: int) -> tuple[Saved, ...]:
        """Save all that a command printed, beside the test's directory."""
        return tuple(save("the output", "output", self._outputs[index], f"{self._root}/"))

    def close(self) -> None:
        for spool in self._outputs:
            spool.close()

    def take_output(self, data: bytes) -> None:
        self._outputs[-1].write(data)

    def take_marker(self, number: int, status: int) -> None:
        """One out of turn is from a loop or a branch that spans commands, which then never end."""
        commands = self._transcript.commands
        if number == self._markers:
            self._markers += 1
            if number:
                self.statuses.append(status)
                self._outputs.append(Spool(LIMIT))
        if number < len(commands) and commands[number].files:
            for file in commands[number].files:
                self._write(file)
            os.write(self._go_ahead, b"\n")

    def _script_lines(self) -> Iterator[bytes]:
        transcript = self._transcript
        yield transcript.preamble
        if not transcript.notation.follows_cram:
            yield _MARKING % (self._salt, os.fsencode(shlex.quote(f"{self._root}/ready")))
        for number, command in enumerate([*transcript.commands, None]):
            # Each marker is one line, as cram's is, so that the shell's messages count alike.
            if transcript.notation.follows_cram:
                yield b"echo %s %d $?\n" % (self._salt, number)
            else:
                waits = b"wait" if command and command.files else b"''"
                yield b"{ _bdoit_mark %d $? %s && :; } 2>/dev/null\n" % (number, waits)
            yield command.text if command else b""

    def _write(self, file: File) -> None:
        path = os.path.realpath(self.directory + file.path)
        if not path.startswith(self.directory):
            raise UserError(f"a link leads {file.path} outside the test's directory", file.at)
        try:
            os.makedirs(os.path.dirname(path), exist_ok=True)
            # An old one may be a hard link to a file of the user's, or a named pipe.
            with contextlib.suppress(FileNotFoundError):
                os.unlink(path)
            mode = 0o777 if file.data.startswith(b"#!") else 0o666
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as stream:
                stream.write(file.data)
        except OSError as error:
            raise UserError(f"cannot write {file.path}: {error.strerror}", file.at) from None


class _Recorder(Spool):
    """Takes the shell's output as it comes, and hands it on, cut at the markers."""

    def __init__(self, salt: bytes, run: Run) -> None:
        super().__init__()
        self._marker = re.compile(salt + rb" ([0-9]{1,9}) ([0-9]{1,9})\n")
        self._run = run
        self._held = b""

    def write(self, data: bytes) -> None:
        data, self._held, position = self._held + data, b"", 0
        for marker in self._marker.finditer(data):
            self._run.take_output(data[position : marker.start()])
            self._run.take_marker(int(marker[1]), int(marker[2]))
            position = marker.end()
        # The rest of a marker may be yet to come.
        cut = max(position, len(data) - _LONGEST_MARKER)
        self._run.take_output(data[position:cut])
        self._held = data[cut:]

    def flush(self) -> None:
        self._run.take_output(self._held)
        self._held = b""
