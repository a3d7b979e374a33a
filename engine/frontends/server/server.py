"""The server: it holds imported code and nothing of any project, and forks for each command."""

import contextlib
import fcntl
import gc
import os
import resource
import select
import signal
import socket
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from buildscript.files.stamps import stamp_of
from buildscript.process.host import restore_environment

from . import protocol

#: Seconds without a command after which it ends.
IDLE = 600.0
#: Seconds for a client to say what it wants.
_ASKING = 2
_OURS = ("bdoit", "buildscript", "testscript")


class Program(NamedTuple):
    """What is served. Both are called in a process that has become what the client is."""

    #: Does what `sys.argv` asks, and returns the exit status.
    run: Callable[[], int]
    #: The terminal is the one thing that a client cannot hand over.
    needs_terminal: Callable[[], bool]


class Server:
    def __init__(self, path: str, program: Program) -> None:
        self._path = path
        self._program = program
        #: For each run, the connection to its client.
        self._runs: dict[int, socket.socket] = {}
        self._code = {file: stamp_of(file) for file in _code_files()}
        self._listener = socket.socket(socket.AF_UNIX)
        with contextlib.suppress(FileNotFoundError):
            os.unlink(path)
        self._listener.bind(path)
        self._listener.listen()

    def serve(self) -> None:
        """Return once no more commands are to be taken."""
        wakeup, signalled = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.signal(signal.SIGCHLD, lambda number, frame: None)
        signal.set_wakeup_fd(signalled)
        while True:
            listener = self._listener.fileno()
            ready = select.select([listener, wakeup], [], [], None if self._runs else IDLE)[0]
            if wakeup in ready:
                os.read(wakeup, 4096)
                self._report_ends(os.WNOHANG)
            if not ready or (listener in ready and not self._accept()):
                return

    def close(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self._path)
        self._listener.close()

    def await_runs(self) -> None:
        self._report_ends(0)

    def _report_ends(self, flags: int) -> None:
        """A run tells its client its status itself, unless a signal has killed it."""
        while self._runs and (ended := os.waitpid(-1, flags))[0]:
            with self._runs.pop(ended[0]) as connection, contextlib.suppress(OSError):
                protocol.send(connection, os.waitstatus_to_exitcode(ended[1]))

    def _accept(self) -> bool:
        """Take one connection, and return whether to go on serving."""
        connection, _ = self._listener.accept()
        descriptors: list[int] = []
        try:
            if not protocol.is_same_user(connection):
                return True
            connection.settimeout(_ASKING)
            command, descriptors = protocol.receive(connection)
            if command == "stop":
                self.close()
                protocol.send(connection, "stopped")
                return False
            if any(stamp_of(file) != stamp for file, stamp in self._code.items()):
                self.close()
                return False
            connection.settimeout(None)
            if (pid := os.fork()) == 0:
                _run(self._program, connection, command, descriptors)
            self._runs[pid] = connection.dup()
        except (OSError, EOFError, ValueError):
            pass  # The client runs the command itself.
        finally:
            connection.close()
            for descriptor in descriptors:
                os.close(descriptor)
        return True


def _code_files() -> list[str]:
    """Return our own files, and the first of each library, which an upgrade replaces."""
    modules = list(sys.modules.items())
    files = (getattr(module, "__file__", None) for name, module in modules if _is_watched(name))
    return [file for file in files if file]


def _is_watched(module: str) -> bool:
    package, dot, _ = module.partition(".")
    return package in _OURS or not (dot or package in sys.stdlib_module_names)


def _run(
    program: Program,
    connection: socket.socket,
    command: dict[str, Any],
    descriptors: list[int],
) -> NoReturn:
    """Become what the client is, and run its command."""
    status = 1
    try:
        try:
            connection, watched = _take_descriptors(connection, command["descriptors"], descriptors)
            _take_settings(command)
            is_refused = program.needs_terminal()
        except (OSError, ValueError):
            is_refused = True
        if is_refused:
            protocol.send(connection, None)
            os._exit(0)
        protocol.send(connection, os.getpid())
        protocol.receive(connection)  # A client that has given up on us says nothing.
        _end_with(watched)
        status = program.run()
        for descriptor in command["descriptors"]:  # Whoever reads our pipes need not wait for us.
            os.close(descriptor)
        protocol.send(connection, status)
    except Exception:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(status)


def _take_descriptors(
    connection: socket.socket, numbers: list[int], received: list[int]
) -> tuple[socket.socket, int]:
    """Have the client's descriptors under its numbers, and return our two, which are above them."""
    directory, *others = received
    os.fchdir(directory)
    signal.set_wakeup_fd(-1)
    floor = max(*numbers, *map(int, os.listdir("/proc/self/fd"))) + 1
    moved = [
        fcntl.fcntl(each, fcntl.F_DUPFD_CLOEXEC, floor) for each in (connection.detach(), *others)
    ]
    os.closerange(0, floor)
    for number, descriptor in zip(numbers, moved[2:], strict=True):
        os.dup2(descriptor, number)
        os.close(descriptor)
    return socket.socket(fileno=moved[0]), moved[1]


def _take_settings(command: dict[str, Any]) -> None:
    os.setpgid(0, 0)  # In the server's own group, it could not be suspended.
    os.umask(command["umask"])
    for limit, values in command["limits"].items():
        if resource.getrlimit(limit) != values:
            resource.setrlimit(limit, values)
    os.environb.clear()
    os.environb.update(command["environment"])
    time.tzset()
    sys.argv, sys.orig_argv = command["argv"], command["orig_argv"]
    for number in signal.valid_signals() - {signal.SIGKILL, signal.SIGSTOP}:
        usual = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
        signal.signal(number, signal.SIG_IGN if number in command["ignored"] else usual)


def _end_with(pipe: int) -> None:
    """Have the system kill us when the client is gone, as it would be if it ran the command.

    Nothing is ever written to this pipe. The connection would also signal the client's last words.
    """
    fcntl.fcntl(pipe, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)
    poller = select.poll()
    poller.register(pipe, select.POLLIN)
    if poller.poll(0):
        os._exit(1)


def serve(path: str, program: Program) -> None:
    os.chdir("/")
    with open(f"{path}.lock", "ab") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return  # Another is just starting.
        from ..preloading import preload
        from .warming import warm_up

        restore_environment()
        preload()
        warm_up()
        gc.freeze()
        server = Server(path, program)
        try:
            server.serve()
        finally:
            server.close()
    server.await_runs()
