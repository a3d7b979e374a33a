"""What a run keeps on one Dask worker, and the functions that it calls there.

An agent is known by a token, which is in the environment of all that it starts. So whoever is on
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

from buildscript.files.stamps import stamp_of
from buildscript.process import processes

#: The most that comes back of what one step passes through to a stream.
_MOST_OUTPUT = 16 << 20
#: Seconds for the task that keeps an agent open to arrive.
_KEY_SECONDS = 60

_agents: dict[str, "_Agent"] = {}


class Reply(NamedTuple):
    """`result` is pickled, or None if the process that ran the step has died."""

    result: bytes | None
    stdout: bytes
    stderr: bytes


class _StepProcess:
    def __init__(self, directory: str, environment: dict[str, str]) -> None:
        self._channel, theirs = socket.socketpair()
        self._streams = [tempfile.TemporaryFile("a+b", 0) for _ in range(2)]  # noqa: SIM115
        self._payloads: set[int] = set()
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

    def perform(
        self, job: bytes, payloads: dict[int, bytes], held: set[processes.Holding]
    ) -> Reply:
        new = {number: data for number, data in payloads.items() if number not in self._payloads}
        self._payloads.update(new)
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


class _Agent:
    def __init__(self, token: str, directory: str, environment: dict[str, str]) -> None:
        self._token = token
        self._directory = directory
        self._environment = {**os.environ, **environment, "PWD": directory}
        self._environment[processes.VARIABLE] = os.environ.get(processes.VARIABLE, "") + token
        self._lock = threading.Lock()
        self._idle: list[_StepProcess] = []
        self._busy: set[_StepProcess] = set()
        self._held: set[processes.Holding] = set()
        self._halted = False

    def perform(self, job: bytes, payloads: dict[int, bytes]) -> Reply:
        with self._lock:
            if self._halted:
                return Reply(None, b"", b"")
            process = (
                self._idle.pop() if self._idle else _StepProcess(self._directory, self._environment)
            )
            self._busy.add(process)
        reply = process.perform(job, payloads, self._held)
        with self._lock:
            self._busy.remove(process)
            if reply.result is not None:
                self._idle.append(process)
        return reply

    def halt(self) -> None:
        with self._lock:
            self._halted = True
            for process in self._busy:
                process.process.terminate()

    def close(self, grace: float) -> None:
        with self._lock:
            self._halted = True
            step_processes = [*self._idle, *self._busy]
        for process in step_processes:
            process.hang_up()
        processes.end_held([processes.Holding(self._token)], grace)
        for process in step_processes:
            process.process.poll()


def examine(files: dict[str, tuple[int, int] | None], dask_worker: Any) -> tuple[str, str | None]:
    """Return the worker's name, and the first path that is missing or differs."""
    for path, expected in files.items():
        if (found := size_and_time(path)) is None or expected not in (None, found):
            return str(dask_worker.name), path
    return str(dask_worker.name), None


def size_and_time(path: str) -> tuple[int, int] | None:
    """Return the part of a file's stamp that is the same on every machine that mounts it."""
    stamp = stamp_of(path)
    return stamp and (stamp.size, stamp.mtime // 10**9)


def start_agent(token: str, directory: str, environment: dict[str, str], dask_worker: Any) -> None:
    """Get ready for steps. The client is to hold on to a task that has the token as its key."""
    _agents[token] = _Agent(token, directory, environment)
    threading.Thread(target=_close_with_client, args=(token, dask_worker), daemon=True).start()


def _close_with_client(token: str, worker: Any) -> None:
    """Dask forgets the tasks of a client that is gone, which is how we learn that it is."""
    give_up = time.monotonic() + _KEY_SECONDS
    while token in _agents and token not in worker.state.tasks and time.monotonic() < give_up:
        time.sleep(0.02)
    while token in _agents and token in worker.state.tasks:
        time.sleep(0.2)
    if agent := _agents.pop(token, None):
        agent.close(processes.GRACE)


def perform(token: str, job: bytes, numbers: list[int], *payloads: bytes) -> Reply | None:
    """Run a step. Return None if this is not the worker that it was meant for, but a successor."""
    if (agent := _agents.get(token)) is None:
        return None
    return agent.perform(job, dict(zip(numbers, payloads, strict=True)))


def halt(token: str) -> None:
    if agent := _agents.get(token):
        agent.halt()


async def close(token: str, grace: float) -> None:
    """End all that an agent has started on this machine, whichever worker it was on."""
    if agent := _agents.pop(token, None):
        await asyncio.to_thread(agent.close, grace)
    else:
        await asyncio.to_thread(processes.end_held, [processes.Holding(token)], grace)
