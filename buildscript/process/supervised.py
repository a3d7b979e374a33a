"""Programs that run under a supervisor: on a terminal, or in the background."""

import contextlib
import errno
import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..files.removal import remove_tree
from ..source.diagnostics import UserError
from . import supervisor
from .deadlines import Timer
from .jobs import Job, null_device
from .processes import VARIABLE, Holding, Processes, Worker, end_held, signal_name
from .spawning import Changes, cannot_run, environment_with, find_program
from .spools import CHUNK, Spool

_SUPERVISOR = (sys.executable, "-I", "-S", supervisor.__file__)
_SHOWN_LINES, _SHOWN_BYTES = 30, 1 << 13


def on_terminal(
    arguments: Sequence[str], directory: str, changes: Changes
) -> tuple[list[str], Changes]:
    """Return the command that runs a program on a terminal, and the changes to start that with."""
    path = _checked_path(arguments, directory, changes)
    return [*_SUPERVISOR, "terminal", path, *arguments], _passed_on(changes, directory)


def _checked_path(arguments: Sequence[str], directory: str, changes: Changes) -> str:
    if any("\0" in argument for argument in arguments):
        raise UserError(f"cannot run {arguments[0]}: an argument holds a NUL character")
    path = find_program(arguments[0], directory, changes)
    if not os.access(path, os.X_OK):
        raise cannot_run(arguments[0], path, errno.EACCES if os.path.exists(path) else errno.ENOENT)
    return path


def _passed_on(changes: Changes, directory: str) -> Changes:
    """The supervisor keeps our environment, which Python may need, and carries the program's."""
    environment = environment_with({VARIABLE: "", **changes}, directory)
    return {supervisor.PREFIX + name: value for name, value in environment.items()}


class Server(NamedTuple):
    """A program in the background, as any process on its machine can reach it."""

    folder: str
    pid: int
    supervisor: int
    holding: Holding

    @classmethod
    def start(
        cls, arguments: Sequence[str], directory: str, changes: Changes, tty: bool, timer: Timer
    ) -> "Server":
        import tempfile

        path = _checked_path(arguments, directory, changes)
        folder, processes, answer = tempfile.mkdtemp(prefix="bdoit-server-"), Processes(), Spool()
        mode = ["background", folder, str(_owner()), "terminal" if tty else "pipes"]
        command, streams = [*_SUPERVISOR, *mode, path, *arguments], (null_device(), answer, answer)
        try:
            os.mkfifo(f"{folder}/stdin", 0o600)
            with contextlib.closing(Job(processes, Timer(timer.deadline, timer.halt))) as job:
                job.start_program(command, directory, _passed_on(changes, directory), streams)
                job.wait()
            if job.statuses != [0] or not answer.size:
                raise UserError(f"cannot run {arguments[0]}", None, answer.text().splitlines()[-1:])
            error, pid, supervising = map(int, answer.read().split())
            if error:
                raise cannot_run(arguments[0], path, error)
        except BaseException:
            end_held([processes.started])
            remove_tree(folder)
            raise
        token, groups, _ = processes.started
        return cls(folder, pid, supervising, Holding(token, (*groups, pid)))

    def status(self) -> int | None:
        """Return its exit status, which is negative for a signal, or None while it runs."""
        while True:
            is_watched = self._is_watched()
            with contextlib.suppress(FileNotFoundError):
                return int(os.readlink(f"{self.folder}/status"))
            if not is_watched:
                return -signal.SIGKILL
            if supervisor.is_running(self.pid):
                return None
            time.sleep(0.002)  # It has been reaped this very moment.

    def _is_watched(self) -> bool:
        try:
            os.close(self._open_stdin())
        except OSError:
            return False
        return True

    def _open_stdin(self) -> int:
        return os.open(f"{self.folder}/stdin", os.O_WRONLY | os.O_NONBLOCK)

    def send(self, data: bytes, timer: Timer) -> None:
        import select

        descriptor = self._open_stdin()
        try:
            while data:
                timer.wait(descriptor, select.POLLOUT)
                with contextlib.suppress(BlockingIOError):
                    data = data[os.write(descriptor, data) :]
        finally:
            os.close(descriptor)

    def signal(self, number: int) -> None:
        self._note(f"sent-{number}")
        with contextlib.suppress(ProcessLookupError):
            os.kill(self.pid, number)

    def wait(self, timer: Timer) -> int:
        """Close its stdin, and return its status once it has ended."""
        if self._is_watched():
            self._note("awaited")
            os.kill(self.supervisor, signal.SIGUSR1)
        while (status := self.status()) is None:
            timer.sleep(0.005)
        return status

    @property
    def is_awaited(self) -> bool:
        return os.path.exists(f"{self.folder}/awaited")

    def unnoticed_failure(self) -> int | None:
        """Return the status if it has failed, unless it was awaited or that is a signal's doing."""
        if not (status := self.status()) or self.is_awaited:
            return None
        number = -status if status < 0 else status - 128
        return None if os.path.exists(f"{self.folder}/sent-{number}") else status

    def _note(self, name: str) -> None:
        os.close(os.open(f"{self.folder}/{name}", os.O_WRONLY | os.O_CREAT, 0o600))

    def stop(self) -> None:
        """End it with all that it has started, and forget its output."""
        end_held([self.holding])
        remove_tree(self.folder)

    def output(self, stream: int, start: int = 0) -> Iterator[bytes]:
        """Yield what it has written so far to stdout (0) or stderr (1), from an offset on."""
        name = supervisor.OUTPUTS[stream]
        with contextlib.suppress(FileNotFoundError), open(f"{self.folder}/{name}", "rb") as file:
            end = os.fstat(file.fileno()).st_size
            file.seek(start)
            while chunk := file.read(min(CHUNK, end - file.tell())):
                yield chunk
            if end > supervisor.LIMIT:
                raise UserError(f"only {supervisor.LIMIT >> 20} MB of a program's {name} are kept")

    def printed_before(self, stream: int, offset: int) -> int:
        """Return how much of the other stream was surely written before this byte of one."""
        size = 0
        with contextlib.suppress(FileNotFoundError), open(f"{self.folder}/order", "rb") as file:
            for line in file:
                if line.endswith(b"\n"):
                    number, start, other = map(int, line.split())
                    size = other if number == stream and start <= offset else size
        return size

    def tail(self, stream: int) -> bytes:
        """Return the last lines of a stream, for a report."""
        try:
            with open(f"{self.folder}/{supervisor.OUTPUTS[stream]}", "rb") as file:
                size = os.fstat(file.fileno()).st_size
                file.seek(max(size - _SHOWN_BYTES, 0))
                shown = b"".join(file.read(_SHOWN_BYTES).splitlines(True)[-_SHOWN_LINES:])
        except OSError:
            return b""
        lost = size - len(shown)
        return (f"... after {lost:,} bytes\n".encode() if lost > 0 else b"") + shown


def ending(status: int) -> str:
    """Say how a program ended."""
    return (
        f"exited with status {status}" if status >= 0 else f"was killed by {signal_name(-status)}"
    )


def _owner() -> int:
    """Return the process that lasts as long as the run: not a worker, which may end sooner."""
    processing = sys.modules.get("multiprocessing")
    is_worker = Worker.current or (processing and processing.parent_process())
    return os.getppid() if is_worker else os.getpid()
