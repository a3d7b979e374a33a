"""Ctrl-Z: stopping all that we have started along with us, and their timers too."""

import contextlib
import os
import signal
import time
from typing import TYPE_CHECKING

from .deadlines import add_suspension, share_clock

if TYPE_CHECKING:
    from psutil import Process


def heed_suspension() -> None:
    """Take over SIGTSTP. The terminal sends it only to us, as workers have their own sessions."""
    if signal.getsignal(signal.SIGTSTP) == signal.SIG_DFL:
        share_clock()
        signal.signal(signal.SIGTSTP, _suspend)


def _suspend(number: int, frame: object) -> None:
    start, stopped = time.time(), _stop_descendants()
    signal.signal(number, signal.SIG_DFL)
    try:
        os.kill(os.getpid(), number)
    finally:
        signal.signal(number, _suspend)
        add_suspension(time.time() - start)
        for process in stopped:
            with contextlib.suppress(OSError):
                os.kill(process.pid, signal.SIGCONT)


def _stop_descendants() -> "list[Process]":
    """Return those that we stopped. One that a test has stopped is to stay so."""
    import psutil

    seen: set[Process] = set()
    stopped = []
    # One may start another before the signal arrives.
    while new := [each for each in psutil.Process().children(recursive=True) if each not in seen]:
        seen.update(new)
        for process in new:
            with contextlib.suppress(psutil.Error):
                if process.status() != psutil.STATUS_STOPPED:
                    process.suspend()
                    stopped.append(process)
    return stopped
