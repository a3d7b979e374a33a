"""Running the commands of one pipe side by side, until all have exited or time is up."""

import os
import select
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

from .deadlines import Timer
from .processes import Processes, Worker, drain
from .spawning import Changes, find_program
from .spools import CHUNK, Spool

#: Where output goes: to a descriptor, or into a spool.
Sink = int | Spool
#: A builtin, given its stdin and the functions that write to its stdout and stderr.
Work = Callable[[Iterator[bytes], Callable[[bytes], object], Callable[[bytes], object]], int]

# Most programs are done within this many milliseconds, and their output fits in the pipe. Leaving
# it there until then saves waking up for it.
_HEAD_START = 3
_TICK = 50
#: No pipe holds more chunks.
_MOST_CHUNKS = 17


class Job:
    """Commands that run together. It closes every descriptor that it is told to `own`."""

    #: The programs that have to be asked again and again, where the system has no pidfd.
    _polled: tuple[int, ...] = ()

    def __init__(self, processes: Processes, timer: Timer) -> None:
        self._processes = processes
        self.timer = timer
        #: Each command's exit status, in the order started; None while it runs, or if cut short.
        self.statuses: list[int | None] = []
        self._owned: set[int] = set()
        self._pids: dict[int, int] = {}
        self._threads: list[threading.Thread] = []
        self._errors: list[BaseException] = []
        #: Descriptors that become readable when a command ends, with its pid, if it has one.
        self._exits: dict[int, int | None] = {}
        self._outputs: dict[int, Spool] = {}

    def own(self, descriptor: int) -> int:
        self._owned.add(descriptor)
        return descriptor

    def pipe(self) -> tuple[int, int]:
        reader, writer = os.pipe()
        self._owned.update((reader, writer))
        return reader, writer

    def start_program(
        self,
        arguments: Sequence[str],
        directory: str,
        changes: Changes,
        streams: tuple[int, Sink, Sink],
    ) -> str:
        """Return the path at which the program was found."""
        path = find_program(arguments[0], directory, changes)
        stdin, stdout, stderr = streams
        output = self._descriptor(stdout)
        descriptors = (stdin, output, output if stderr is stdout else self._descriptor(stderr))
        # A stream sent to our stdout must not follow the child's own, which is set up first.
        if descriptors[2] == 1 and output != 1:
            descriptors = (stdin, output, self.own(os.dup(1)))
        pid = self._processes.start(path, arguments, directory, changes, descriptors)
        self._pids[pid] = len(self.statuses)
        self.statuses.append(None)
        for descriptor in self._owned.intersection(descriptors):
            self._owned.remove(descriptor)
            os.close(descriptor)
        try:
            self._exits[self.own(os.pidfd_open(pid))] = pid
        except (AttributeError, OSError):
            self._polled += (pid,)
        return path

    def start_builtin(self, work: Work, streams: tuple[int, Sink, Sink], alone: bool) -> None:
        """Run a builtin: at once if it is `alone` in its pipe, and otherwise in a thread."""
        index = len(self.statuses)
        self.statuses.append(None)
        stdin, stdout, stderr = streams

        def run() -> None:
            try:
                self.statuses[index] = work(self._read(stdin), *map(self._writer, (stdout, stderr)))
            except BrokenPipeError:
                self.statuses[index] = 0  # Whether the reader left first is a matter of timing.

        if alone:
            return run()
        done, signal = os.pipe()
        mine = {signal, *(s for s in streams if isinstance(s, int) and s in self._owned)}
        self._owned -= mine
        self._exits[self.own(done)] = None

        def run_in_thread() -> None:
            try:
                run()
            except BaseException as error:
                self._errors.append(error)
            finally:
                for descriptor in mine:
                    os.close(descriptor)

        self._threads.append(threading.Thread(target=run_in_thread, daemon=True))
        return self._threads[-1].start()

    def wait(self) -> None:
        """Wait for the commands, not for their output: what they started may hold that open."""
        if not self._pids and not self._exits:
            return
        poller = select.poll()
        for descriptor in self._exits:
            poller.register(descriptor, select.POLLIN)
        self._handle(poller, _HEAD_START)
        if self._pids or self._exits:
            for descriptor in self._outputs:
                poller.register(descriptor, select.POLLIN)
        while self._pids or self._exits:
            self.timer.check()
            self._handle(poller, _TICK if self._exits else _HEAD_START)
        if self._errors:
            raise self._errors[0]

    def close(self) -> None:
        """End whatever still runs, and take in the last of the output."""
        if self._pids or self._threads:
            self.timer.cancelled = True
        if self._pids:
            self._processes.stop(self._pids)
            for pid in self._pids:
                self._processes.wait(pid)
        for thread in self._threads:
            thread.join(1)
        try:
            if self._outputs:
                self._take_rest()
        finally:
            for descriptor in self._owned:
                os.close(descriptor)

    def _handle(self, poller: "select.poll", milliseconds: int) -> None:
        events = poller.poll(milliseconds)
        for descriptor, _ in events:
            if descriptor in self._exits:
                poller.unregister(descriptor)
                if (pid := self._exits.pop(descriptor)) is not None:
                    self.statuses[self._pids.pop(pid)] = self._processes.wait(pid)
            elif data := os.read(descriptor, CHUNK):
                self._outputs[descriptor].write(data)
            else:
                poller.unregister(descriptor)
                del self._outputs[descriptor]
        for pid in self._polled:
            if pid in self._pids and (status := self._processes.wait(pid, block=False)) is not None:
                self.statuses[self._pids.pop(pid)] = status
        if not events and Worker.current:
            Worker.current.reap()  # The command may be waiting for an orphan to be gone.

    def _take_rest(self) -> None:
        """Read what the pipes hold now. One that stays open is held by somebody else."""
        poller = select.poll()
        for descriptor in self._outputs:
            poller.register(descriptor, select.POLLIN)
        for _ in range(_MOST_CHUNKS):
            if not self._outputs or not (events := poller.poll(0)):
                break
            for descriptor, event in events:
                data = b"" if event == select.POLLHUP else os.read(descriptor, CHUNK)
                if data:
                    self._outputs[descriptor].write(data)
                if not data or (event & select.POLLHUP and len(data) < CHUNK):
                    poller.unregister(descriptor)
                    del self._outputs[descriptor]
        for descriptor in self._outputs:
            drain(descriptor, null_device())

    def _descriptor(self, sink: Sink) -> int:
        if isinstance(sink, int):
            return sink
        self._owned.update(ends := os.pipe())
        reader, writer = ends
        self._outputs[reader] = sink
        return writer

    def _read(self, descriptor: int) -> Iterator[bytes]:
        while True:
            self.timer.wait(descriptor, select.POLLIN)
            if not (data := os.read(descriptor, CHUNK)):
                return
            yield data

    def _writer(self, sink: Sink) -> Callable[[bytes], object]:
        return partial(self._write, sink) if isinstance(sink, int) else sink.write

    def _write(self, descriptor: int, data: bytes) -> None:
        rest = memoryview(data)
        size = (
            len(rest) if len(rest) <= select.PIPE_BUF or _is_file(descriptor) else select.PIPE_BUF
        )
        while rest:
            self.timer.wait(descriptor, select.POLLOUT)
            rest = rest[os.write(descriptor, rest[:size]) :]


def _is_file(descriptor: int) -> bool:
    try:
        os.lseek(descriptor, 0, os.SEEK_CUR)
    except OSError:
        return False
    return True


@cache
def null_device() -> int:
    """Return a descriptor of the null device, which stays open."""
    return os.open(os.devnull, os.O_RDWR)
