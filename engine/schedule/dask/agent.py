"""What a run keeps on one Dask worker, and the functions that it calls there.

A station is known by a token, which is in the environment of all that it starts. So whoever is on
the same machine can end those processes, also when the worker is gone.
"""

import asyncio
import contextlib
import os
import pickle
import socket
import subprocess
import sys
import tempfile
import threading
import time
from typing import IO, Any, NamedTuple

from buildscript.process import processes

#: The most that comes back of what one step passes through to a stream.
_MOST_OUTPUT = 16 << 20
#: Seconds for the task that anchors a station to arrive.
_ANCHORING = 60

_stations: dict[str, "_Station"] = {}


class Reply(NamedTuple):
    """`result` is pickled, or None if the process that ran the step has died."""

    result: bytes | None
    stdout: bytes
    stderr: bytes


class _Deputy:
    def __init__(self, directory: str, environment: dict[str, str]) -> None:
        self._channel, theirs = socket.socketpair()
        self._streams = [tempfile.TemporaryFile("a+b", 0) for _ in range(2)]  # noqa: SIM115
        self._parcels: set[int] = set()
        python = (sys.executable, "-P", "-X", "utf8", "-m", f"{__package__}.step_process")
        with theirs:
            self.process = subprocess.Popen(
                [*python, str(theirs.fileno()), directory],
                stdin=subprocess.DEVNULL,
                stdout=self._streams[0],
                stderr=self._streams[1],
                pass_fds=[theirs.fileno()],
                env=environment,
            )

    def perform(self, job: bytes, parcels: dict[int, bytes], held: set[processes.Holding]) -> Reply:
        new = {number: data for number, data in parcels.items() if number not in self._parcels}
        self._parcels.update(new)
        try:
            self._channel.sendall(pickle.dumps((job, new)))
            with self._channel.makefile("rb") as answers:
                result, holdings = pickle.load(answers)
            held.update(holdings)
        except (EOFError, OSError, pickle.UnpicklingError):
            result = None
            self.hang_up()
            self.process.wait()
            processes.end_orphaned(self.process.pid, list(held), processes.GRACE)
        return Reply(result, *map(_take, self._streams))

    def hang_up(self) -> None:
        with contextlib.suppress(OSError):
            self._channel.shutdown(socket.SHUT_RDWR)

    def __del__(self) -> None:
        self._channel.close()
        for stream in self._streams:
            stream.close()


def _take(stream: IO[bytes]) -> bytes:
    if not (size := os.fstat(stream.fileno()).st_size):
        return b""
    data = os.pread(stream.fileno(), _MOST_OUTPUT, 0)
    stream.truncate(0)
    return data + b"\n[%d more bytes]\n" % (size - len(data)) * (size > len(data))


class _Station:
    def __init__(self, token: str, directory: str, environment: dict[str, str]) -> None:
        self._token = token
        self._directory = directory
        self._environment = {**os.environ, **environment, "PWD": directory}
        self._environment[processes.VARIABLE] = os.environ.get(processes.VARIABLE, "") + token
        self._lock = threading.Lock()
        self._idle: list[_Deputy] = []
        self._busy: set[_Deputy] = set()
        self._held: set[processes.Holding] = set()
        self._halted = False

    def perform(self, job: bytes, parcels: dict[int, bytes]) -> Reply:
        with self._lock:
            if self._halted:
                return Reply(None, b"", b"")
            deputy = self._idle.pop() if self._idle else _Deputy(self._directory, self._environment)
            self._busy.add(deputy)
        reply = deputy.perform(job, parcels, self._held)
        with self._lock:
            self._busy.remove(deputy)
            if reply.result is not None:
                self._idle.append(deputy)
        return reply

    def halt(self) -> None:
        with self._lock:
            self._halted = True
            for deputy in self._busy:
                deputy.process.terminate()

    def close(self, grace: float) -> None:
        with self._lock:
            self._halted = True
            deputies = [*self._idle, *self._busy]
        for deputy in deputies:
            deputy.hang_up()
        processes.end_held([processes.Holding(self._token)], grace)
        for deputy in deputies:
            deputy.process.poll()


def examine(files: dict[str, tuple[int, int] | None], dask_worker: Any) -> tuple[str, str | None]:
    """Return the worker's name, and the first path that is missing or has another `likeness`."""
    for path, expected in files.items():
        if (found := likeness(path)) is None or expected not in (None, found):
            return str(dask_worker.name), path
    return str(dask_worker.name), None


def likeness(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, int(status.st_mtime)


def open_station(token: str, directory: str, environment: dict[str, str], dask_worker: Any) -> None:
    """Get ready for steps. The client is to hold on to a task that has the token as its key."""
    _stations[token] = _Station(token, directory, environment)
    threading.Thread(target=_outlive_no_client, args=(token, dask_worker), daemon=True).start()


def _outlive_no_client(token: str, worker: Any) -> None:
    """Dask forgets the tasks of a client that is gone, which is how we learn that it is."""
    give_up = time.monotonic() + _ANCHORING
    while token in _stations and token not in worker.state.tasks and time.monotonic() < give_up:
        time.sleep(0.02)
    while token in _stations and token in worker.state.tasks:
        time.sleep(0.2)
    if station := _stations.pop(token, None):
        station.close(processes.GRACE)


def perform(token: str, job: bytes, numbers: list[int], *parcels: bytes) -> Reply | None:
    """Run a step. Return None if this is not the worker that it was meant for, but a successor."""
    if (station := _stations.get(token)) is None:
        return None
    return station.perform(job, dict(zip(numbers, parcels, strict=True)))


def halt(token: str) -> None:
    if station := _stations.get(token):
        station.halt()


async def close(token: str, grace: float) -> None:
    """End all that a station has started on this machine, whichever worker it was on."""
    if station := _stations.pop(token, None):
        await asyncio.to_thread(station.close, grace)
    else:
        await asyncio.to_thread(processes.end_held, [processes.Holding(token)], grace)
