"""The groups that stay on one worker, and what it takes to set one up again on another."""

import os
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

from testscript.directories import MARKER, discard

from ...model.steps import Given, Kind, Result, Step

if TYPE_CHECKING:
    from .messages import RemoteWorker


class PinnedGroup:
    """An outermost group whose setup runs commands, which may leave a server on that machine."""

    def __init__(self) -> None:
        self.worker: RemoteWorker | None = None
        #: The setups that are being run again.
        self.redoing: set[Step] = set()
        #: Those that have failed at that, each with its result until that has been reported.
        self.broken: dict[Step, Result | None] = {}
        self._passed: dict[str, tuple[Step, Given]] = {}
        self._states: dict[str, Any] = {}

    def record(self, setup: Step, given: Given, result: Result) -> None:
        self._passed[setup.name] = setup, given
        self._states[setup.name] = result.test.state

    def lose(self) -> None:
        self.worker, self._states = None, {}

    def missing(self, step: Step) -> tuple[Step, Given] | None:
        """Return the first setup that has to be run again before a step can."""
        for name in step.sources:
            if name in self._passed and name not in self._states:
                return self.missing(self._passed[name][0]) or self._passed[name]
        return None

    def amend(self, step: Step, given: Given) -> Given:
        """Put in the states of the setups as they last ran, of which the runner does not know."""
        sources = zip(step.sources, given.states, strict=True)
        states = (self._states.get(n) if n in self._passed else state for n, state in sources)
        return given._replace(states=tuple(states))


def pinned_groups(steps: Sequence[Step]) -> dict[Step, PinnedGroup]:
    """Return the pinned group of each step that has one.

    The conditions of a group's choices have one too, with what they guard and with its teardown.
    """
    teardowns = {name: s for s in steps if s.kind is Kind.TEARDOWN for name in s.sources}
    named = {step.name: step for step in steps}
    pinned: dict[Step, PinnedGroup] = {}
    for step in steps:
        if step.sources and (outer := pinned.get(named[step.sources[0]])):
            pinned[step] = outer
        elif step.kind is Kind.SETUP and not step.inline:
            pinned[step] = pinned.setdefault(teardowns[step.name], PinnedGroup())
    return pinned


def clear(directory: str, kept: Collection[str]) -> None:
    """Remove what a lost step has left, but for `kept` directories. All end in a slash."""
    if os.path.islink(directory[:-1]) or not os.path.isdir(directory):
        return
    for name in set(os.listdir(directory)) - {MARKER}:
        path = directory + name
        if os.path.islink(path) or not os.path.isdir(path):
            os.unlink(path)
        elif not any(each.startswith(f"{path}/") for each in kept):
            discard(path)
        elif f"{path}/" not in kept:
            clear(f"{path}/", kept)
    if not os.listdir(directory):
        os.rmdir(directory)
