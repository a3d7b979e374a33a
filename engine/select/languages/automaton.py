"""Matching a pattern against a sequence without backtracking, for both kinds of glob."""

from collections.abc import Callable, Hashable, Iterable
from typing import Generic, TypeVar

_Symbol = TypeVar("_Symbol", bound=Hashable)

States = frozenset[int]


def anything(symbol: object) -> bool:
    return True


class Automaton(Generic[_Symbol]):
    """States are numbers, from 0. Each way of building goes on from one, and returns the next.

    A match tracks every state that it could be in, so it takes at most the size of the pattern
    times the length of the sequence. Steps are remembered, so it mostly takes just the latter.
    """

    def __init__(self) -> None:
        self._moves: list[list[tuple[Callable[[_Symbol], bool], int]]] = [[]]
        self._skips: list[list[int]] = [[]]
        self._steps: dict[tuple[States, _Symbol], States] = {}

    def one(self, state: int, accepts: Callable[[_Symbol], bool]) -> int:
        following = self.join()
        self._moves[state].append((accepts, following))
        return following

    def many(self, state: int, accepts: Callable[[_Symbol], bool]) -> int:
        """Take any number of symbols, none included."""
        loop = self.join(state)
        self._moves[loop].append((accepts, loop))
        return loop

    def join(self, *states: int) -> int:
        """Return a new state that each of these leads to without taking a symbol."""
        joined = len(self._moves)
        self._moves.append([])
        self._skips.append([])
        for state in states:
            self._skips[state].append(joined)
        return joined

    def start(self) -> States:
        return self._closure([0])

    def run(self, states: States, symbols: Iterable[_Symbol]) -> States:
        steps = self._steps
        for symbol in symbols:
            if (following := steps.get((states, symbol))) is None:
                moves = (move for state in states for move in self._moves[state])
                following = self._closure([to for accepts, to in moves if accepts(symbol)])
                steps[states, symbol] = following
            if not (states := following):
                break
        return states

    def _closure(self, pending: list[int]) -> States:
        reached = set()
        while pending:
            if (state := pending.pop()) not in reached:
                reached.add(state)
                pending += self._skips[state]
        return frozenset(reached)
