"""The steps that doit has found ready, held back as their locks and their order demand."""

import heapq
from collections.abc import Callable, Hashable, Mapping

from ..model.steps import Step

_Entry = tuple[tuple[float, int], Step]


class ReadyQueue:
    def __init__(self, priorities: Mapping[Step, tuple[float, int]]) -> None:
        """The lowest priority goes first, and no two are equal."""
        self._priorities = priorities
        self._heap: list[_Entry] = []
        self._held: set[str] = set()
        self._waiting: dict[str, list[_Entry]] = {}
        #: The steps that wait for room, by the executor's lane.
        self.aside: dict[Hashable, list[_Entry]] = {}
        self._running = 0
        self._exclusive = False

    def push(self, step: Step) -> None:
        heapq.heappush(self._heap, (self._priorities[step], step))

    def peek(self) -> Step | None:
        """Return the step to start next, if one may start now."""
        heap = self._heap
        while heap and not self._exclusive:
            marks = (step := heap[0][1]).marks
            if step.inline or not (marks.lock or marks.exclusive):
                return step
            if not (taken := self._held & marks.lock):
                return None if marks.exclusive and self._running else step
            heapq.heappush(self._waiting.setdefault(min(taken), []), heapq.heappop(heap))
            self._wake(marks.lock - self._held)
        return None

    def pop(self) -> Step:
        step = heapq.heappop(self._heap)[1]
        self._wake(step.marks.lock - self._held)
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
        self._running += 1
        self._held |= step.marks.lock
        self._exclusive = bool(step.marks.exclusive)

    def ended(self, step: Step) -> None:
        self._running -= 1
        self._held -= step.marks.lock
        self._exclusive = False
        self._wake(step.marks.lock)

    def _wake(self, locks: frozenset[str]) -> None:
        """Let the first step that waits for each lock try again. Each passes the turn on."""
        for lock in locks:
            if waiting := self._waiting.get(lock):
                heapq.heappush(self._heap, heapq.heappop(waiting))
