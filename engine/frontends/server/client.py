"""Having a server run our command line, as if this process did."""

import _signal  # type: ignore[import-not-found]
import _socket
import os
import resource
import sys

from . import protocol

#: Seconds for a server to take a command on.
_ANSWERING = 5
_FORWARDED = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGWINCH", "SIGUSR1", "SIGUSR2")


def run_on_server(program: str) -> int | None:
    """Return the exit status, or None if the command has not begun and is for us to run.

    `program` is the module to start if there is no server.
    """
    # A run inside a test has to stay in that test's process tree.
    if sys.platform != "linux" or "BDOIT_SCOPES" in os.environ:
        return None
    connection = _socket.socket(_socket.AF_UNIX)
    watched, held = os.pipe()  # The run ends when this closes, which it does with us.
    try:
        pid = _hand_over(connection, program, watched)
    except (OSError, EOFError, ValueError):
        pid = None
    os.close(watched)
    if pid is None:
        connection.close()
        os.close(held)
        return None
    _forward_signals(pid)
    try:
        connection.settimeout(None)
        protocol.send(connection, "go")
        status = protocol.receive(connection)[0]
    except (OSError, EOFError):
        os.write(2, b"error: the server was ended in the middle of this run\n")
        return 1
    if status < 0:
        if -status != _signal.SIGKILL:
            _signal.signal(-status, _signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    return int(status)


def stop_servers() -> int:
    """End our user's servers, and return how many there were. Their runs go on."""
    directory, count = protocol.socket_directory(), 0
    for name in os.listdir(directory):
        connection = _socket.socket(_socket.AF_UNIX)
        try:
            connection.settimeout(_ANSWERING)
            connection.connect(f"{directory}/{name}")
            protocol.send(connection, "stop")
            count += protocol.receive(connection)[0] == "stopped"
        except (OSError, EOFError):
            pass
        finally:
            connection.close()
    return count


def _hand_over(connection: _socket.socket, program: str, watched: int) -> int | None:
    """Return the process that stands ready to run the command."""
    path = protocol.socket_path()
    connection.settimeout(_ANSWERING)
    try:
        connection.connect(path)
    except (FileNotFoundError, ConnectionRefusedError):
        _start_server(program, path)
        return None
    descriptors = _inherited_descriptors()
    if not protocol.is_same_user(connection) or len(descriptors) + 2 > protocol.MOST_DESCRIPTORS:
        return None
    os.umask(umask := os.umask(0))
    limits = {getattr(resource, name) for name in dir(resource) if name.startswith("RLIMIT_")}
    command = {
        "argv": sys.argv,
        "orig_argv": sys.orig_argv,
        "environment": dict(os.environb),
        "umask": umask,
        "limits": {limit: resource.getrlimit(limit) for limit in limits},
        "descriptors": descriptors,
        "ignored": [n for n in _signal.valid_signals() if _signal.getsignal(n) == _signal.SIG_IGN],
    }
    directory = os.open(".", os.O_PATH)
    try:
        protocol.send(connection, command, [directory, watched, *descriptors])
    finally:
        os.close(directory)
    answer = protocol.receive(connection)[0]  # If the process has died, this is its status.
    return answer["pid"] if isinstance(answer, dict) else None


def _inherited_descriptors() -> list[int]:
    numbers = map(int, os.listdir("/proc/self/fd"))
    return [n for n in numbers if os.path.lexists(f"/proc/self/fd/{n}") and os.get_inheritable(n)]


def _start_server(program: str, path: str) -> None:
    """Start one for the next command. It holds nothing of ours, not even a pipe."""
    actions: list[tuple[object, ...]] = [
        (os.POSIX_SPAWN_CLOSE, n) for n in _inherited_descriptors()
    ]
    actions += [(os.POSIX_SPAWN_OPEN, n, os.devnull, os.O_RDWR, 0) for n in range(3)]
    options = ["-P", "-X", "utf8"] if sys.flags.utf8_mode else ["-P"]
    locale = {
        name: os.environ[name] for name in ("LC_ALL", "LC_CTYPE", "LANG") if name in os.environ
    }
    arguments = [sys.executable, *options, "-m", program, path]
    environment = protocol.python_variables() | locale
    os.posix_spawn(sys.executable, arguments, environment, file_actions=actions, setsid=True)


def _forward_signals(pid: int) -> None:
    def forward(number: int, frame: object = None) -> None:
        try:  # noqa: SIM105  # contextlib takes as long to import as all the rest.
            os.kill(pid, number)
        except ProcessLookupError:
            pass

    def suspend(number: int, frame: object) -> None:
        forward(number)
        _signal.signal(number, _signal.SIG_DFL)
        os.kill(os.getpid(), number)
        _signal.signal(number, suspend)
        forward(_signal.SIGCONT)

    for name in _FORWARDED:
        _signal.signal(getattr(_signal, name), forward)
    if _signal.getsignal(_signal.SIGTSTP) != _signal.SIG_IGN:
        _signal.signal(_signal.SIGTSTP, suspend)
    _signal.pthread_sigmask(_signal.SIG_SETMASK, ())
