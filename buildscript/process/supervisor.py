"""A small program that stands between bdoit and one that runs in the background or on a terminal.

Somebody must hold such a program's stdin, read its output and learn its status all the time, while
the steps that use it come and go, in any process. This file is run by its path, and imports only
the standard library, so that it starts quickly.

    supervisor.py terminal PATH ARGUMENT...
    supervisor.py background FOLDER OWNER pipes|terminal PATH ARGUMENT...

On a `terminal` the program gets our stdin as typed input, what it shows is our stdout, and we end
as it does. In the `background` it is reached through the files of FOLDER, until we get SIGTERM or
the process OWNER is gone; SIGUSR1 closes its stdin.
"""

import os
import select
import signal
import sys
import time

#: The variables of the program are in our environment with this before their names.
PREFIX = "BDOIT_PASS_"
#: The most that is kept of each stream of a program in the background.
LIMIT = 1 << 28
OUTPUTS = ("stdout", "stderr")

_TOKENS = b"BDOIT_SCOPES"
_CHUNK = 1 << 16
_ROWS, _COLUMNS = 24, 80
#: Seconds of quiet after which a terminal without further input is sent an end of file again.
_EOF_PAUSE = 0.05
#: A little less than we get ourselves, so that there is time to remove the folder.
_GRACE = 0.9


class Program:
    """A program with the descriptors that lead to it. A subclass says where its output goes."""

    def __init__(self, source: int, on_terminal: bool) -> None:
        self.source: int | None = source
        self.status: int | None = None
        #: Whether the input ends once `source` is empty, as a named pipe's never would.
        self.is_closing = False
        self._typed = self._held = b""
        self._terminal: int | None = None
        if on_terminal:
            master, self._terminal = _open_terminal()
            self._input: int | None = master
            self._outputs, self._ends = {master: 0}, [self._terminal] * 3
        else:
            (stdin, self._input), (out, stdout), (err, stderr) = os.pipe(), os.pipe(), os.pipe()
            self._outputs, self._ends = {out: 0, err: 1}, [stdin, stdout, stderr]
        self._wakeup, signalled = os.pipe()
        for descriptor in (self._input, *self._outputs, signalled):
            os.set_blocking(descriptor, False)
        signal.set_wakeup_fd(signalled, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)

    def emit(self, stream: int, data: bytes) -> None:
        raise NotImplementedError

    def caught_up(self) -> None:
        """Learn that all that the program has written so far has been emitted."""

    def start(self, path: str, arguments: list[str]) -> int:
        """Return 0, or the number of the error that kept the program from starting."""
        reader, writer = os.pipe()
        self.pid = os.fork()
        if not self.pid:
            try:
                self._become(path, arguments)
            except OSError as error:
                os.write(writer, b"%d" % (error.errno or 0))
            finally:
                os._exit(127)
        for descriptor in (writer, *(self._ends if self._terminal is None else ())):
            os.close(descriptor)
        return int(os.read(reader, 16) or 0)

    def _become(self, path: str, arguments: list[str]) -> None:
        os.setsid()
        for number, descriptor in enumerate(self._ends):
            os.dup2(descriptor, number)
        if self._terminal is not None:
            import fcntl
            import termios

            fcntl.ioctl(0, termios.TIOCSCTTY, 0)
        for number in (signal.SIGPIPE, signal.SIGXFSZ):
            signal.signal(number, signal.SIG_DFL)
        prefix, ours = PREFIX.encode(), os.environb
        environment = {k.removeprefix(prefix): v for k, v in ours.items() if k.startswith(prefix)}
        if _TOKENS in environment:
            environment[_TOKENS] = ours[_TOKENS]
        os.execve(path, arguments, environment)

    def type_ahead(self) -> None:
        """Type the input that is there already, so that its echo comes before any output."""
        if self.source is not None and select.select([self.source], [], [], 0)[0]:
            self._read_source(self.source)
            if self._typed:
                self._type()
                select.select(list(self._outputs), [], [], 1)

    def relay(self, seconds: float) -> None:
        """Move what there is to move, once there is anything or the time is up."""
        readers = [self._wakeup, *self._outputs]
        if self.source is not None and not self._typed:
            readers.append(self.source)
            seconds = 0 if self.is_closing else seconds
        elif self.source is None and self._terminal is not None:
            seconds = min(seconds, _EOF_PAUSE)
        writers = [self._input] if self._typed and self._input is not None else []
        readable, writable, _ = select.select(readers, writers, [], seconds)
        if self._wakeup in readable:
            os.read(self._wakeup, _CHUNK)
        if self.source is not None and self.source in readers:
            if self.source in readable:
                self._read_source(self.source)
            elif self.is_closing and not select.select([self.source], [], [], 0)[0]:
                self.source = None
        if self.status is not None:
            self._typed = b""  # A terminal that nobody reads would hold up the sender.
        elif writable:
            self._type()
        if self.source is None and not self._typed:
            self._end_input(is_quiet=not readable and not writable)
        self._take_output()
        if self.status is None and (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
            self._take_output()
            self.emit(0, self._held)
            self._held, self.status = b"", os.waitstatus_to_exitcode(ended[1])

    def _read_source(self, source: int) -> None:
        self._typed = os.read(source, _CHUNK)
        if not self._typed:
            self.source = None

    def _type(self) -> None:
        assert self._input is not None
        try:
            self._typed = self._typed[os.write(self._input, self._typed) :]
        except BlockingIOError:
            pass
        except OSError:
            self._typed = b""  # It has closed its stdin.

    def _end_input(self, is_quiet: bool) -> None:
        if self._terminal is None:
            if self._input is not None:
                os.close(self._input)
                self._input = None
        elif is_quiet and self.status is None:
            import termios

            # A terminal cannot be half closed, and one end of file serves only one read.
            *_, flags, _, _, characters = termios.tcgetattr(self._terminal)
            if flags & termios.ICANON or not flags & termios.ECHO:
                self._typed = characters[termios.VEOF]

    def _take_output(self) -> None:
        for _ in range(32):  # No pipe holds more, and a program that never pauses must not hold us.
            if not (ready := select.select(list(self._outputs), [], [], 0)[0]):
                return self.caught_up()
            for descriptor in ready:
                try:
                    data = os.read(descriptor, _CHUNK)
                except BlockingIOError:
                    continue
                except OSError:
                    data = b""
                if data:
                    self.emit(self._outputs[descriptor], self._with_newlines(data))
                else:
                    del self._outputs[descriptor]
        return None

    def _with_newlines(self, data: bytes) -> bytes:
        """A terminal shows a newline as CRLF, and so a CRLF with two carriage returns."""
        if self._terminal is None:
            return data
        data = (self._held + data).replace(b"\r\r\n", b"\r\n").replace(b"\r\n", b"\n")
        end = max(len(data.rstrip(b"\r")), len(data) - 2)
        self._held = data[end:]
        return data[:end]


class Foreground(Program):
    def emit(self, stream: int, data: bytes) -> None:
        try:
            _write(1, data)
        except BrokenPipeError:
            _die(signal.SIGPIPE)


class Background(Program):
    """Keeps each stream in a file, and in `order`, what the other had printed before it."""

    def __init__(self, folder: str, on_terminal: bool) -> None:
        super().__init__(os.open(f"{folder}/stdin", os.O_RDWR | os.O_NONBLOCK), on_terminal)
        self.folder = folder
        flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND
        self._files = [os.open(f"{folder}/{name}", flags, 0o600) for name in (*OUTPUTS, "order")]
        self._sizes, self._settled, self._noted = [0, 0], [0, 0], [0, 0]
        self._is_stopping = False

    def emit(self, stream: int, data: bytes) -> None:
        other = 1 - stream
        if not data or self._sizes[stream] > LIMIT:
            return
        if self._noted[other] != self._settled[other]:
            self._noted[other] = self._settled[other]
            _write(
                self._files[2], b"%d %d %d\n" % (stream, self._sizes[stream], self._noted[other])
            )
        _write(self._files[stream], data)
        self._sizes[stream] += len(data)

    def caught_up(self) -> None:
        self._settled = list(self._sizes)

    def heed_signals(self) -> None:
        signal.signal(signal.SIGUSR1, lambda *_: setattr(self, "is_closing", True))
        signal.signal(signal.SIGTERM, lambda *_: setattr(self, "_is_stopping", True))

    def serve(self, owner: int) -> None:
        is_told = False
        while not self._is_stopping:
            if not is_running(owner):
                self.signal_group(signal.SIGTERM)
                break
            if self.status is not None and not is_told:
                os.symlink(str(self.status), f"{self.folder}/status")  # It appears whole.
                is_told = True
            self.relay(0.25)
        end = time.monotonic() + _GRACE
        while self.status is None and time.monotonic() < end:
            self.relay(0.05)

    def signal_group(self, number: int) -> None:
        try:  # noqa: SIM105
            os.killpg(self.pid, number)
        except OSError:
            pass


def is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


def _open_terminal() -> tuple[int, int]:
    import termios

    master, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (_ROWS, _COLUMNS))
    return master, terminal


def _write(descriptor: int, data: bytes) -> None:
    while data:
        data = data[os.write(descriptor, data) :]


def _die(number: int) -> None:
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if number != signal.SIGKILL:
        signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)


def _on_terminal(path: str, *arguments: str) -> int:
    program = Foreground(0, on_terminal=True)
    program.type_ahead()
    if error := program.start(path, list(arguments)):
        _write(2, os.fsencode(f"cannot run {arguments[0]}: {os.strerror(error)}\n"))
        return 127
    while program.status is None:
        program.relay(1)
    if program.status < 0:
        _die(-program.status)
    return program.status


def _in_background(folder: str, owner: str, kind: str, path: str, *arguments: str) -> int:
    """Print the error of starting the program, its pid and its supervisor's, and leave them."""
    reader, writer = os.pipe()
    program = Background(folder, on_terminal=kind == "terminal")
    if os.fork():
        os.close(writer)
        _write(1, os.read(reader, 100))
        return 0
    null = os.open(os.devnull, os.O_RDWR)
    for number in range(3):
        os.dup2(null, number)
    program.heed_signals()
    error = program.start(path, list(arguments))
    try:
        os.chdir("/")
        _write(writer, b"%d %d %d" % (error, program.pid, os.getpid()))
        if not error:
            program.serve(int(owner))
    finally:
        program.signal_group(signal.SIGKILL)
        for name in os.listdir(folder):
            os.unlink(f"{folder}/{name}")
        os.rmdir(folder)
    return 0


if __name__ == "__main__":
    _, mode, *operands = sys.argv
    os._exit(_on_terminal(*operands) if mode == "terminal" else _in_background(*operands))
