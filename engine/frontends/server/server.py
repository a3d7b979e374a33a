"""The server: it holds imported code and nothing of any project, and forks for each command."""

import contextlib
import fcntl
import gc
import os
import select
import signal
import socket
import sys

from buildscript.files.stamps import stamp_of
from buildscript.process.host import restore_environment

from . import protocol
from .run_process import Program, RunProcess

#: Seconds without a command after which it ends.
IDLE = 600.0
#: Seconds for a client to say what it wants.
_ASKING = 2
_OURS = ("bdoit", "buildscript", "testscript")


class Server:
    def __init__(self, path: str, program: Program) -> None:
        self._path = path
        self._program = program
        #: For each run, the connection to its client.
        self._runs: dict[int, socket.socket] = {}
        #: The process for the next command.
        self._next: RunProcess | None = None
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
            if not self._runs and self._next is None:  # It would take CPU time from a run.
                self._next = RunProcess(self._program)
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
        if self._next:
            self._next.dismiss()

    def await_runs(self) -> None:
        self._report_ends(0)

    def _report_ends(self, flags: int) -> None:
        """A run tells its client its status itself, unless a signal has killed it."""
        while self._runs and (ended := os.waitpid(-1, flags))[0]:
            if connection := self._runs.pop(ended[0], None):
                with connection, contextlib.suppress(OSError):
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
            process, self._next = self._next or RunProcess(self._program), None
            process.start(connection, command, descriptors)
            self._runs[process.pid] = connection.dup()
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
