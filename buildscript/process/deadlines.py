"""What cuts a command short: a timeout, or the end of the whole run."""

import select
import signal
import time
from _thread import get_ident
from typing import NamedTuple

#: The seconds for which the run has been suspended, in memory that its workers share.
_suspended: "list[float] | memoryview[float]" = [0.0]


def now() -> float:
    """Return the time by the wall clock, which stands still while the run is suspended."""
    return time.time() - _suspended[0]


def share_clock() -> None:
    """Let `add_suspension` reach the processes that are forked from now on."""
    import mmap

    global _suspended
    _suspended = memoryview(mmap.mmap(-1, 8)).cast("d")


def add_suspension(seconds: float) -> None:
    _suspended[0] += seconds


class Deadline(NamedTuple):
    """A timeout that is running. `when` is as `now` has it, so that it holds in any process.

    `origin` names the limit for the report. If `success` is set, running out counts as passing.
    """

    when: float
    seconds: float
    origin: str
    success: bool = False

    @classmethod
    def after(cls, seconds: float, origin: str, success: bool = False) -> "Deadline":
        return cls(now() + seconds, seconds, origin, success)


def earliest(*deadlines: Deadline | None) -> Deadline | None:
    return min(filter(None, deadlines)) if any(deadlines) else None


class Expired(Exception):
    """The deadline has passed."""


class Interrupted(Exception):
    """The run is being stopped."""


class Halt:
    """A request to stop, which a signal handler or another thread can make."""

    def __init__(self) -> None:
        self.requested = False

    def request(self, *_: object) -> None:
        """In a signal handler, this raises Interrupted into work that is `Preemptible`."""
        self.requested = True
        _preempt()

    def heed_signals(self) -> None:
        """Take over the signals of a process that does nothing but run steps."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self.request)
        signal.signal(signal.SIGALRM, _preempt)


class Timer:
    """What in-process work consults, so that it stops when a program would be stopped."""

    __slots__ = ("cancelled", "deadline", "halt")

    def __init__(self, deadline: Deadline | None = None, halt: Halt | None = None) -> None:
        self.deadline = deadline
        self.halt = halt
        self.cancelled = False

    def remaining(self) -> float | None:
        """Return the seconds left, or None if there is no deadline."""
        return None if self.deadline is None else max(self.deadline.when - now(), 0.0)

    def check(self) -> None:
        """Raise Interrupted or Expired if it is time to stop."""
        if self.cancelled or (self.halt is not None and self.halt.requested):
            raise Interrupted
        if self.deadline is not None and now() >= self.deadline.when:
            raise Expired

    def sleep(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.check()
            time.sleep(min(left, 0.05))

    def wait(self, descriptor: int, event: int) -> None:
        """Wait until a descriptor is ready for `select.POLLIN` or `select.POLLOUT`."""
        poller = select.poll()
        poller.register(descriptor, event)
        self.check()
        while not poller.poll(50):
            self.check()


#: For each thread, the preemptible work that it is in the middle of.
_preemptible: "dict[int, list[Preemptible]]" = {}


class Preemptible(Timer):
    """A block of work that cannot consult a timer, such as a regex match or opening a named pipe.

    Signal handlers consult it instead, so it stops only in the main thread. Its deadline holds
    only in a process whose halt heeds signals.
    """

    __slots__ = ("_alarmed",)

    def __enter__(self) -> None:
        _preemptible.setdefault(get_ident(), []).append(self)
        if self.halt is not None and self.halt.requested:
            _preempt()
        self._alarmed = self.deadline is not None and signal.getsignal(signal.SIGALRM) is _preempt
        if self._alarmed:
            signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)

    def __exit__(self, *_: object) -> None:
        if self in (blocks := _preemptible.get(get_ident(), [])):
            blocks.remove(self)
        if self._alarmed:
            signal.setitimer(signal.ITIMER_REAL, 0)


def _preempt(*_: object) -> None:
    # Work is stopped only once, so that its cleanup is not interrupted too.
    blocks = _preemptible.pop(get_ident(), [])
    for block in blocks:
        block.check()
    _preemptible[get_ident()] = blocks
