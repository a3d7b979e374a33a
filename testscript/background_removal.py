"""Removing working directories without waiting for the disk.

`rmdir` takes the name away and then frees the directory's block. On a file system that is mounted
with `discard`, the second half sleeps for about as long as a quick test runs. It is put off while
the directory is open, so a thread can do it, by closing it, while the next test runs.
"""

import os
import signal
import threading
from queue import SimpleQueue

_BATCH = 16


class BackgroundRemover:
    """For a process that will not fork, and that runs one test at a time."""

    def __init__(self) -> None:
        self._batch: list[int] = []
        self._batches: SimpleQueue[list[int]] = SimpleQueue()
        self._thread: threading.Thread | None = None

    def rmdir(self, directory: str) -> None:
        try:
            self._batch.append(os.open(directory, os.O_RDONLY | os.O_DIRECTORY))
        except OSError:
            return os.rmdir(directory)
        try:
            return os.rmdir(directory)
        finally:
            if len(self._batch) == _BATCH:
                self._hand_over()

    def _hand_over(self) -> None:
        batch, self._batch = self._batch, []
        if self._batches.qsize() > 1:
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
    for descriptor in descriptors:
        os.close(descriptor)
