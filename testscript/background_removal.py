"""Removing working directories without waiting for the disk.

`rmdir` takes the name away and then frees the directory's block. On a file system that is mounted
with `discard`, the second half sleeps for about as long as a quick test runs. It is put off while
the directory is open, so a thread can do it, by closing it, while the next test runs.
"""

import os
import signal
import threading
from itertools import groupby
from queue import SimpleQueue

#: Batches grow from the first size to the last, as each one disturbs the tests that run meanwhile.
_FIRST_BATCH, _LAST_BATCH = 8, 128
#: The cheapest way to hold a directory open.
_HOLD = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY


class BackgroundRemover:
    """For a process that will not fork, and that runs one test at a time."""

    def __init__(self) -> None:
        self._batch: list[int] = []
        self._size = _FIRST_BATCH
        self._batches: SimpleQueue[list[int]] = SimpleQueue()
        self._thread: threading.Thread | None = None

    def rmdir(self, directory: str) -> None:
        try:
            self._batch.append(os.open(directory, _HOLD))
        except OSError:
            return os.rmdir(directory)
        try:
            return os.rmdir(directory)
        finally:
            if len(self._batch) >= self._size:
                self._hand_over()

    def _hand_over(self) -> None:
        batch, self._batch = self._batch, []
        self._size = min(self._size * 2, _LAST_BATCH, os.sysconf("SC_OPEN_MAX") // 8)
        if not self._batches.empty():
            return _close(batch)  # The disk is behind, and descriptors are limited.
        if self._thread is None:
            self._thread = threading.Thread(target=self._serve, daemon=True)
            self._thread.start()
        return self._batches.put(batch)

    def _serve(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        while True:
            _close(self._batches.get())


def _close(descriptors: list[int]) -> None:
    """Close each run of numbers in one call, as every call would take the GIL from the test."""
    for _, numbered in groupby(enumerate(sorted(descriptors)), lambda pair: pair[1] - pair[0]):
        run = [descriptor for _, descriptor in numbered]
        os.closerange(run[0], run[-1] + 1)
