"""What happens in a run, as the reporters hear of it."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from buildscript.source.diagnostics import Diagnostic

from .steps import Outcome, Result, Step


class Notice(NamedTuple):
    """A diagnostic that belongs to no step: from a buildfile, a script's syntax, or the runner."""

    diagnostic: Diagnostic


class Printed(NamedTuple):
    """A line for stdout, from the `print` directive."""

    text: str


class Planned(NamedTuple):
    """Steps are about to run. There is one of these for each operation, and maybe more."""

    steps: tuple[Step, ...]


class UpToDate(NamedTuple):
    """So many build steps need not run, as a saved plan shows. No `Finished` comes for them."""

    steps: int


class Started(NamedTuple):
    step: Step


class Slow(NamedTuple):
    """A test is still running after a long time."""

    step: Step
    seconds: float


class Finished(NamedTuple):
    """Every planned test gets exactly one of these, whether it ran or not.

    The exception is a test in a branch not taken that has the name of one in the branch taken.
    """

    step: Step
    result: Result


class Summary(NamedTuple):
    """The last event of a run, however it ends. `status` is the exit status for `b`.

    `tests` counts the outcomes of tests, and `errors` the other steps and the files that failed.
    `tested` is whether tests were asked for, and `updated` whether just a build was.
    """

    status: int
    seconds: float
    tests: Counter[Outcome]
    errors: int
    tested: bool
    updated: bool = False


Event = Notice | Printed | Planned | UpToDate | Started | Slow | Finished | Summary
Listener = Callable[[Event], None]
