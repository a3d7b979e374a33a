"""What cuts a command short: a timeout, or the end of the whole run."""

import os
import select
import time
from typing import NamedTuple


class Deadline(NamedTuple):
    """A timeout that is running. `when` is wall-clock time, so that it holds in any process.

    `origin` names the limit for the report. If `success` is set, running out counts as passing.
    """

    when: float
    seconds: float
    origin: str
    success: bool = False

    @classmethod
    def after(cls, seconds: float, origin: str, success: bool = False) -> "Deadline":
        return cls(time.time() + seconds, seconds, origin, success)


def earliest(*deadlines: Deadline | None) -> Deadline | None:
    return min(filter(None, deadlines), default=None)


class Expired(Exception):
    """The deadline has passed."""


class Interrupted(Exception):
    """The run is being stopped."""


class Halt:
    """A request to stop, which a signal handler or another thread can make and `poll` can see."""

    def __init__(self) -> None:
        self.requested = False
        self.descriptor, self._writer = os.pipe()

    def request(self) -> None:
        if not self.requested:
            self.requested = True
            os.write(self._writer, b"!")

    def close(self) -> None:
        self.requested = True
        os.close(self.descriptor)
        os.close(self._writer)


class Timer:
    """What in-process work consults, so that it stops when a program would be stopped."""

    __slots__ = ("cancelled", "deadline", "halt")

    def __init__(self, deadline: Deadline | None = None, halt: Halt | None = None) -> None:
        self.deadline = deadline
        self.halt = halt
        self.cancelled = False

    def remaining(self) -> float | None:
        """Return the seconds left, or None if there is no deadline."""
        return None if self.deadline is None else max(self.deadline.when - time.time(), 0.0)

    def check(self) -> None:
        """Raise Interrupted or Expired if it is time to stop."""
        if self.cancelled or (self.halt is not None and self.halt.requested):
            raise Interrupted
        if self.deadline is not None and time.time() >= self.deadline.when:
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
