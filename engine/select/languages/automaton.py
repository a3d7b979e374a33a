"""Matching a pattern against a sequence without backtracking, for both kinds of glob."""

from collections.abc import Callable, Hashable, Iterable
from functools import reduce
from operator import getitem
from typing import Generic, TypeVar

_Symbol = TypeVar("_Symbol", bound=Hashable)


class Position(dict[_Symbol, "Position[_Symbol]"]):
    """The states that a match can be in. It maps each symbol to the position after that."""

    def __init__(self, automaton: "Automaton[_Symbol]", states: frozenset[int]) -> None:
        self._automaton = automaton
        self.states = states

    def __missing__(self, symbol: _Symbol) -> "Position[_Symbol]":
        self[symbol] = following = self._automaton.following(self.states, symbol)
        return following

    def after(self, symbols: Iterable[_Symbol]) -> frozenset[int]:
        return reduce(getitem, symbols, self).states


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
        self._positions: dict[frozenset[int], Position[_Symbol]] = {}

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

    def start(self) -> Position[_Symbol]:
        return self._closure([0])

    def following(self, states: Iterable[int], symbol: _Symbol) -> Position[_Symbol]:
        moves = (move for state in states for move in self._moves[state])
        return self._closure([to for accepts, to in moves if accepts(symbol)])

    def _closure(self, pending: list[int]) -> Position[_Symbol]:
        reached = set()
        while pending:
            if (state := pending.pop()) not in reached:
                reached.add(state)
                pending += self._skips[state]
        states = frozenset(reached)
        return self._positions.setdefault(states, Position(self, states))
