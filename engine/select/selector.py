"""The interface of selectors, each of which applies one kind of criterion."""

from collections.abc import Iterable

from buildscript.source.diagnostics import Diagnostic

from ..model.cases import Found
from ..model.targets import Target


class Selector:
    """One kind of criterion, which is asked about targets first, and then about their tests."""

    #: For a selector that may rightly choose nothing, what to say when it does.
    empty_reason = ""

    def admits(self, target: Target) -> bool:
        """Whether it might keep a test of this target. If not, the scripts are never read."""
        return True

    def keeps(self, found: list[Found]) -> Iterable[bool]:
        """Say of each test of the targets that every selector admitted whether it is wanted."""
        raise NotImplementedError

    def hints(self, found: list[Found]) -> Iterable[str]:
        """Yield what the user may have meant, given that nothing was chosen."""
        return ()

    def warnings(self, found: list[Found]) -> Iterable[Diagnostic]:
        """Yield the likely mistakes in the criterion, given that some tests were chosen."""
        return ()
