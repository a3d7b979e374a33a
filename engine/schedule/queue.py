"""The steps that doit has found ready, held back as their locks and their order demand."""

import heapq
from collections.abc import Callable, Hashable, Mapping

from ..model.steps import Step
from .locks import LockTable, takes_locks

_Entry = tuple[tuple[float, int], Step]


class ReadyQueue:
    def __init__(self, priorities: Mapping[Step, tuple[float, int]]) -> None:
        """The lowest priority goes first, and no two are equal."""
        self._priorities = priorities
        self._heap: list[_Entry] = []
        self._locks = LockTable()
        self._waiting: dict[str, list[_Entry]] = {}
        #: The steps that wait for room, by the executor's lane.
        self.aside: dict[Hashable, list[_Entry]] = {}

    def push(self, step: Step) -> None:
        heapq.heappush(self._heap, (self._priorities[step], step))

    def peek(self) -> Step | None:
        """Return the step to start next, if one may start now."""
        heap = self._heap
        while heap and not self._locks.is_exclusive:
            marks = (step := heap[0][1]).marks
            if not takes_locks(step):
                return step
            if not (taken := self._locks.held & marks.lock):
                return None if marks.exclusive and self._locks.running else step
            heapq.heappush(self._waiting.setdefault(min(taken), []), heapq.heappop(heap))
            self._wake(marks.lock - self._locks.held)
        return None

    def pop(self) -> Step:
        step = heapq.heappop(self._heap)[1]
        if step.marks.lock:
            self._wake(step.marks.lock - self._locks.held)
        return step

    def set_aside(self, lane: Hashable) -> None:
        """Let the steps behind the next one go first, until it is recalled."""
        step = self.pop()
        heapq.heappush(self.aside.setdefault(lane, []), (self._priorities[step], step))

    def recall(self, has_room: Callable[[Step], bool]) -> None:
        for waiting in self.aside.values():
            if waiting and has_room(waiting[0][1]):
                heapq.heappush(self._heap, heapq.heappop(waiting))

    def started(self, step: Step) -> None:
        self._locks.acquire(step)

    def ended(self, step: Step) -> None:
        self._locks.release(step)
        self._wake(step.marks.lock)

    def _wake(self, locks: frozenset[str]) -> None:
        """Let the first step that waits for each lock try again. Each passes the turn on."""
        for lock in locks:
            if waiting := self._waiting.get(lock):
                heapq.heappush(self._heap, heapq.heappop(waiting))
