"""The process that the server forks for a command, which becomes what the client is."""

import ctypes
import fcntl
import os
import resource
import select
import signal
import socket
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from . import protocol

_MADV_POPULATE_WRITE = 23


class Program(NamedTuple):
    """What is served. Both are called in a process that has become what the client is."""

    #: Does what `sys.argv` asks, and returns the exit status.
    run: Callable[[], int]
    #: The terminal is the one thing that a client cannot hand over.
    needs_terminal: Callable[[], bool]


class RunProcess:
    """The server's end of it. It is forked ahead of time where possible, and ends if not needed."""

    def __init__(self, program: Program) -> None:
        self._channel, channel = socket.socketpair()
        with channel:
            if (pid := os.fork()) == 0:
                try:
                    self._channel.close()
                    _copy_memory(until=channel)
                    command, (connection, *descriptors) = protocol.receive(channel)
                    _run(program, socket.socket(fileno=connection), command, descriptors)
                finally:
                    os._exit(0)
        self.pid = pid

    def start(self, connection: socket.socket, command: object, descriptors: list[int]) -> None:
        with self._channel:
            protocol.send(self._channel, command, [connection.fileno(), *descriptors])

    def dismiss(self) -> None:
        self._channel.close()


def _copy_memory(until: socket.socket) -> None:
    """Copy the pages that we share with the server, until there is something to read.

    Python writes to every object that it uses, and a fault for each page is a fifth of a short run.
    Linux before 5.14 refuses the call, which only costs that time.
    """
    madvise = ctypes.CDLL(None).madvise
    with open("/proc/self/maps", "rb") as maps:
        ranges = [line.split()[0] for line in maps if line.split()[1] == b"rw-p"]
    for addresses in ranges:
        if select.select([until], [], [], 0)[0]:
            return
        start, end = (int(address, 16) for address in addresses.split(b"-"))
        madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), _MADV_POPULATE_WRITE)


def _run(
    program: Program,
    connection: socket.socket,
    command: dict[str, Any],
    descriptors: list[int],
) -> NoReturn:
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
        protocol.send(connection, {"pid": os.getpid()})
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
