"""The interface of the places where steps run."""

from collections.abc import Callable, Hashable

from ..model.steps import Given, Result, Step


class Executor:
    """Runs the steps that it is handed. Which and when is for the runner to say."""

    def has_room(self, step: Step) -> bool:
        raise NotImplementedError

    def lane(self, step: Step) -> Hashable | None:
        """Name what a step lacks room in, if steps that need something else may go before it."""
        return None

    def holds(self, teardown: Step) -> bool:
        """Whether a group's processes can only be ended by submitting this, room or not."""
        return False

    def submit(self, step: Step, given: Given) -> None:
        raise NotImplementedError

    def line_for(self, step: Step) -> Callable[[Step], None] | None:
        """Return what lines a step up behind one that is given the same, if there is such a one."""
        return None

    def begun(self) -> list[Step]:
        """Return the lined-up steps whose turn has come since the last call."""
        return []

    def wait(self, seconds: float) -> list[tuple[Step, Result]]:
        """Return the steps that have ended, having waited at most this long for one."""
        raise NotImplementedError

    def interrupt(self, at_once: bool) -> None:
        """Cut short the running steps, whose results still come from `wait`."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError
