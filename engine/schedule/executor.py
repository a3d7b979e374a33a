"""The interface of the places where steps run."""

from collections.abc import Hashable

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

    def can_line_up(self, step: Step) -> bool:
        """Whether a step that there is no room for can wait behind one that is given the same."""
        return False

    def line_up(self, step: Step) -> None:
        """Take the step of which `can_line_up` has just said so."""
        raise NotImplementedError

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
