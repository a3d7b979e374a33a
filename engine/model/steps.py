"""Steps, the units of work that get scheduled, and their results.

A step is plain data in and plain data out. It never prints, changes directory or touches
`os.environ`, so it runs alike in a worker process, a thread, the user's own doit or a cluster.
"""

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from buildscript.files.stamps import stamp_of
from buildscript.files.system import System
from buildscript.files.writing import is_link, move_aside
from buildscript.process.deadlines import Halt, Interrupted, now
from buildscript.shell.failures import Correction, Failed, Failure
from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.source.locations import Location
from testscript.marks import NO_MARKS

from ..base.peer_records import discard_peer_records

if TYPE_CHECKING:
    from buildscript.process.processes import Holding
    from testscript.scopes import State

    from ..base.reads import AnswerList, Question
    from .cases import Case, Suite


#: What a step may raise, to fail.
STEP_ERRORS = (Failed, UserError, OSError, RecursionError)


class Kind(Enum):
    BUILD = "build"
    CLEAN = "clean"
    SETUP = "setup"
    TEST = "test"
    TEARDOWN = "teardown"
    #: Does nothing but wait for other steps, so that those after it need not name them all.
    GATE = "gate"

    __hash__ = object.__hash__  # That of Enum is written in Python.


class Outcome(Enum):
    PASSED = "passed"
    FAILED = "failed"
    TIMED_OUT = "timed-out"
    FLAKY = "flaky"
    SKIPPED = "skipped"
    XFAILED = "xfailed"
    CACHED = "cached"  # For a build step: up to date.
    INTERRUPTED = "interrupted"
    NOT_RUN = "not-run"

    __hash__ = object.__hash__

    @cached_property
    def is_failure(self) -> bool:
        return self in (Outcome.FAILED, Outcome.TIMED_OUT)

    @cached_property
    def lets_others_run(self) -> bool:
        return not self.is_failure and self not in (Outcome.INTERRUPTED, Outcome.NOT_RUN)


class Discovered(NamedTuple):
    """The files that a build step learnt of as it ran, besides those it was planned with."""

    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    #: Generated files that it needs first. It is run again once they are made.
    unmade: tuple[str, ...] = ()
    #: What else its result rests on, or None if that cannot be asked again.
    answers: "AnswerList | None" = ()


class TestDetails(NamedTuple):
    """What only a test, a setup or a teardown has to tell."""

    #: The failures of earlier tries.
    earlier: tuple[Failure, ...] = ()
    #: The command lines of the processes that it left behind, which have been ended.
    leaks: tuple[str, ...] = ()
    corrections: tuple[Correction, ...] = ()
    #: The group as a setup left it, for the steps that have this one among their `sources`.
    state: "State | None" = None
    #: What it has depended on outside its working directory. See `testing/inputs.py`.
    inputs: "tuple[Question, ...]" = ()

    @property
    def holdings(self) -> "tuple[Holding, ...]":
        """The processes that a setup left running, in case its teardown never comes."""
        return self.state.holdings if self.state else ()


class Result(NamedTuple):
    outcome: Outcome = Outcome.PASSED
    seconds: float = 0.0
    failure: Failure | None = None
    #: Why it was skipped, not run or expected to fail; under `--explain`, why a build step ran.
    reason: str = ""
    warnings: tuple[Diagnostic, ...] = ()
    #: What a compiler or a recipe wrote to stderr, to be shown in one piece.
    output: str = ""
    #: The commands that it ran, if the verbosity asks for them.
    commands: tuple[str, ...] = ()
    discovered: Discovered = Discovered()
    test: TestDetails = TestDetails()

    def with_details(self, **details: Any) -> "Result":
        return self._replace(test=self.test._replace(**details))


class Given(NamedTuple):
    """What a step learns only when it runs."""

    #: The `state` of each step in its `sources`, or None for one that has none.
    states: "tuple[State | None, ...]" = ()
    #: For a teardown: whether a step of its group did not pass, or the run is being stopped.
    after_failure: bool = False
    #: The generated files that are known to be up to date, beyond the step's planned inputs.
    ready: frozenset[str] = frozenset()
    verbosity: int = 1
    halt: Halt | None = None
    #: When the first test of the run was about to start, by the wall clock.
    testing_since: float | None = None
    #: Whether it has run before on a worker that died, so that its directory may be there.
    again: bool = False
    #: Commits the worker to the step that is lined up behind this one, if any, and returns it.
    claim_next: "Callable[[], Step | None] | None" = None


class Step:
    """`name` is unique in a plan, and is what the user sees."""

    kind = Kind.GATE
    #: Whether it is so little work that the scheduling process does it itself.
    inline = False
    #: What to show in place of the name, such as `c++ cxx{hello} -> obje{hello}`.
    title = ""
    #: The test that it runs, if it does.
    case: "Case | None" = None
    #: The group that it sets up or tears down, if it does.
    suite: "Suite | None" = None
    marks = NO_MARKS
    #: The seconds that it needs, once interrupted, for what must run however it ends.
    grace = 0.0
    #: The steps whose state it is given. They are among those it comes `after`.
    sources: tuple[str, ...] = ()

    def __init__(self, name: str, after: tuple[str, ...] = (), at: Location | None = None) -> None:
        self.name = name
        self.after = after
        self.at = at

    def perform(self, given: Given) -> Result:
        """Do the work. A failure may be returned, or raised as UserError or Failed."""
        return Result()

    def foresee(self) -> tuple[str, ...]:
        """Return the commands that are known before it runs, for a dry run to show."""
        return ()

    def directories(self, given: Given) -> list[str]:
        """Return the working directories, ending in a slash, of which it takes the first free."""
        return []

    def abandon(self, since: int) -> None:
        """Remove what it has half made since a time, when its worker has died."""

    def for_saving(self) -> "Step | None":
        """Return it in a form that runs without the workspace, if it has one."""
        return self

    def run(self, given: Given) -> Result:
        start = now()
        try:
            result = self.perform(given)
        except Interrupted:
            result = Result(Outcome.INTERRUPTED)
        except STEP_ERRORS as error:
            result = failed(failure_of(error, self.at))
        return Result._make((result.outcome, max(now() - start, 1e-6), *result[2:]))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


class BuildStep(Step):
    """Makes `outputs` from `inputs`, and is skipped while they and its signature are unchanged.

    One without outputs always runs. The planner fills in `name`, `after`, `root` and `generated`.
    """

    kind = Kind.BUILD
    #: What the summary counts it as, once it has run.
    achievement = "built"
    #: The output root whose cache remembers this step.
    root = ""
    #: Whether it may find more inputs as it runs. Only then is it told what is `generated`.
    discovers = False
    #: Every file that some step of the plan can make. See `Discovered.unmade`.
    generated: frozenset[str] = frozenset()

    def __init__(
        self,
        title: str,
        inputs: tuple[str, ...],
        outputs: tuple[str, ...],
        at: Location | None,
        byproducts: tuple[str, ...] = (),
    ) -> None:
        super().__init__("", (), at)
        self.title = title
        self.inputs = inputs
        self.outputs = outputs
        #: Files that it may leave besides, which `clean` removes.
        self.byproducts = byproducts

    @property
    def key(self) -> str:
        """What the cache knows it by. One without is never up to date."""
        return self.outputs[0] if self.outputs else ""

    def signature(self, system: System, halt: Halt | None) -> Mapping[str, str]:
        """Return what the outputs depend on besides files. `--explain` names the key that changed.

        The scheduling process calls this once the steps before it are done, so it must be quick.
        It asks `system` whatever it needs to know, and `halt` stops any command that it runs.
        """
        return {}

    def build(self, given: Given) -> Result:
        raise NotImplementedError

    def perform(self, given: Given) -> Result:
        before = {path: stamp_of(path, follow_links=False) for path in self.outputs}
        for directory in {os.path.dirname(path) for path, old in before.items() if old is None}:
            if not os.path.isdir(directory):
                os.makedirs(directory, exist_ok=True)
        # A tool would write through a link, into a file that is not this step's.
        links = {path: move_aside(path) for path, old in before.items() if old and is_link(path)}
        discard_peer_records(self.outputs)
        result = None
        try:
            result = self.build(given)
        finally:
            is_made = result and result.outcome.lets_others_run and not result.discovered.unmade
            if not is_made:
                remove_files(p for p in before if stamp_of(p, follow_links=False) != before[p])
                for path, aside in links.items():
                    os.replace(aside, path)
            else:
                remove_files(links.values())
        return result

    def abandon(self, since: int) -> None:
        stamps = {path: stamp_of(path, follow_links=False) for path in self.outputs}
        remove_files(path for path, stamp in stamps.items() if stamp and stamp.is_after(since))


def enclosing_teardowns(steps: Iterable[Step]) -> dict[str, Step]:
    """Return by the name of each step the teardown of the group that it is directly in."""
    return {name: step for step in steps if step.kind is Kind.TEARDOWN for name in step.after}


def remove_files(paths: Iterable[str]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            os.unlink(path)


def failure_of(error: Exception, at: Location | None) -> Failure:
    """Describe an error that ended a step; `at` is for one that does not know its place."""
    if isinstance(error, Failed):
        return error.failure
    if isinstance(error, OSError):
        path = "" if error.filename is None else f"{os.fsdecode(error.filename)}: "
        error = UserError(f"{path}{error.strerror or error}")
    elif not isinstance(error, UserError):
        error = UserError("nested too deeply")
    return Failure(error.locate(at).diagnostic)


def failed(failure: Failure) -> Result:
    return Result(Outcome.TIMED_OUT if failure.timed_out else Outcome.FAILED, failure=failure)
