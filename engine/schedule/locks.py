"""The locks that marks ask for, among the steps of one process and among processes.

Steps that share a `lock` never overlap, and an `exclusive` step overlaps no other. A step that is
run inline starts no program, and takes no lock.
"""

import contextlib
import fcntl
from collections.abc import Iterator

from buildscript.source.digests import digest

from ..model.steps import Step


def takes_locks(step: Step) -> bool:
    return not step.inline and bool(step.marks.lock or step.marks.exclusive)


class LockTable:
    """For a scheduler that knows of every step that runs."""

    def __init__(self) -> None:
        self.held: set[str] = set()
        self.running = 0
        self.is_exclusive = False

    def acquire(self, step: Step) -> None:
        self.running += 1
        self.held |= step.marks.lock
        self.is_exclusive = bool(step.marks.exclusive)

    def release(self, step: Step) -> None:
        self.running -= 1
        self.held -= step.marks.lock
        self.is_exclusive = False


class LockFiles:
    """For processes that know nothing of each other but `directory`."""

    def __init__(self, directory: str) -> None:
        self.directory = directory

    @contextlib.contextmanager
    def held_for(self, step: Step, in_turn: bool = False) -> Iterator[None]:
        """Wait for a step's locks. They are taken in one order, so that no two steps deadlock.

        With `in_turn`, inline steps run one at a time, since those choose working directories.
        """
        locks = [(name, fcntl.LOCK_EX) for name in sorted(map(digest, step.marks.lock))]
        locks.append(("everything", fcntl.LOCK_EX if step.marks.exclusive else fcntl.LOCK_SH))
        if step.inline:
            locks = [("inline", fcntl.LOCK_EX)] * in_turn
        with contextlib.ExitStack() as held:
            for name, mode in locks:
                fcntl.flock(held.enter_context(open(f"{self.directory}/{name}", "ab")), mode)
            yield

    def await_steps(self) -> None:
        """Wait until no step is running."""
        with open(f"{self.directory}/everything", "ab") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
