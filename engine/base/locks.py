"""Keeping two runs out of one output tree at the same time."""

import contextlib
import fcntl
import os
from collections.abc import Iterable

from buildscript.source.diagnostics import Diagnostic, Warn

#: The environment variable that names the trees which the runs around this one have locked.
VARIABLE = "BDOIT_LOCKS"


class Locks:
    """The lock is on the directory itself, so it leaves no file and ends with the process."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._descriptors: list[int] = []
        self._held = [root for root in os.environ.get(VARIABLE, "").split("\n") if root]

    @property
    def environment(self) -> dict[str, str]:
        """What tells a `b` inside a test or a recipe not to wait for us."""
        return {VARIABLE: "\n".join(self._held)}

    def acquire(self, roots: Iterable[str]) -> bool:
        """Return whether we had to wait."""
        has_waited = False
        for root in sorted({os.path.realpath(root) for root in roots}.difference(self._held)):
            # Where a lock cannot be had, such as on some network file systems, go on without.
            with contextlib.suppress(OSError):
                os.makedirs(root, exist_ok=True)
                self._descriptors.append(descriptor := os.open(root, os.O_RDONLY))
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    self._warn(Diagnostic("info", f"waiting for another run in {root}/ to end"))
                    fcntl.flock(descriptor, fcntl.LOCK_EX)
                    has_waited = True
                self._held.append(root)
        return has_waited

    def release(self) -> None:
        while self._descriptors:
            descriptor = self._descriptors.pop()
            with contextlib.suppress(OSError):  # A process that our host has forked has a copy.
                fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)
            self._held = self._held[:-1]
