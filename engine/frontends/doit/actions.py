"""The actions of our tasks in a user's doit, which runs them in any thread or process.

doit sends a task's attributes to the worker and back, so that is how an `Errand` goes out and a
`Result` comes home. Nothing of either is saved in the user's dependency file.
"""

import contextlib
import fcntl
import hashlib
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TextIO

from doit.action import BaseAction
from doit.exceptions import TaskFailed
from doit.task import Task

from buildscript.process.deadlines import Halt

from ...base.cache import Cache
from ...model.steps import BuildStep, Given, Kind, Outcome, Result, Step
from ...report.failures import output_lines
from ..embedding import Wording

#: For the directory of each run that this process conducts, what stops the steps in its threads.
HALTS: dict[str, Halt] = {}

_PROCESS = "process-"


class Errand(NamedTuple):
    """What the main process tells the worker of a step."""

    given: Given
    #: The run's own directory, for lock files.
    directory: str
    environment: dict[str, str]
    #: The files that tasks are yet to make, for a step that discovers its inputs.
    pending: frozenset[str] = frozenset()
    #: The result, if the step is not to run after all.
    settled: Result | None = None


def result_of(task: Task | None) -> Result | None:
    """Return what a task's step came to in this run, if it has run."""
    exchanged = getattr(task, "bdoit", None)
    return exchanged if isinstance(exchanged, Result) else None


class _Action(BaseAction):  # type: ignore[misc]
    def __init__(self, wording: Wording) -> None:
        self.task: Task = None
        self.result = self.out = None
        self.err: str | None = None
        self.values: dict[str, object] = {}
        self._wording = wording

    def report(self, step: Step, result: Result, stream: TextIO | None) -> TaskFailed | None:
        """Write what is worth a remark, and return the failure, if it is one."""
        wording, outcome = self._wording, result.outcome
        lines = []
        if outcome is Outcome.FLAKY:
            lines += [f"{step.name} is flaky; at first:", wording.failure(step, result)]
        elif step.kind is Kind.TEST and outcome in (Outcome.SKIPPED, Outcome.XFAILED):
            lines.append(f"{step.name} {outcome.value}: {result.reason}")
        elif result.output and not outcome.is_failure:
            lines += output_lines(result.output, wording.look)
        lines += map(wording.diagnostic, wording.warnings(step, result))
        self.err = "".join(f"{line}\n" for line in lines)
        if stream and self.err:
            stream.write(self.err)
            stream.flush()
        if outcome.is_failure or outcome is Outcome.INTERRUPTED:
            return TaskFailed(wording.failure(step, result))
        return None


class Perform(_Action):
    """Runs a step, holding the locks that its marks ask for."""

    def __init__(self, step: Step, wording: Wording) -> None:
        super().__init__(wording)
        self._step = step

    def execute(self, out: TextIO | None = None, err: TextIO | None = None) -> TaskFailed | None:
        errand: Errand = self.task.bdoit
        self.task.bdoit = result = errand.settled or self._run(errand)
        return self.report(self._step, result, err)

    def _run(self, errand: Errand) -> Result:
        step, halt = self._step, HALTS.get(errand.directory)
        if isinstance(step, BuildStep):
            step.generated = errand.pending
        if step.inline or errand.given.troubled:
            return step.run(errand.given)
        for name, value in errand.environment.items():
            if os.environ.get(name) != value:  # This worker is older than our tasks.
                os.environ[name] = value
        with _locked(step, errand.directory):
            if halt and halt.requested:
                return Result(Outcome.INTERRUPTED)
            return step.run(errand.given._replace(halt=halt))

    def __str__(self) -> str:
        return f"bdoit: {self._step.title or self._step.name}"

    __repr__ = __str__


class Clean(_Action):
    """Runs the steps that clean one target. With the last of the files `built`, the cache goes."""

    def __init__(
        self, steps: Sequence[Step], root: str, built: Sequence[str], wording: Wording
    ) -> None:
        super().__init__(wording)
        self._steps = steps
        self._root = root
        self._built = built

    def execute(self, out: TextIO | None = None, err: TextIO | None = None) -> TaskFailed | None:
        for step in self._steps:
            if failure := self.report(step, step.run(Given()), out):
                return failure
        if self._built and not any(map(os.path.lexists, self._built)):
            Cache(lambda warning: None).remove(self._root)
        return None

    def __str__(self) -> str:
        return "; ".join(step.title for step in self._steps) or "nothing to remove"


@contextlib.contextmanager
def _locked(step: Step, directory: str) -> Iterator[None]:
    """Take locks in one order, so that no two steps wait for each other."""
    names = sorted(hashlib.sha1(ascii(name).encode()).hexdigest() for name in step.marks.lock)
    locks = [
        (f"{_PROCESS}{os.getpid()}", fcntl.LOCK_SH),  # This one only says who has run steps.
        *((name, fcntl.LOCK_EX) for name in names),
        ("everything", fcntl.LOCK_EX if step.marks.exclusive else fcntl.LOCK_SH),
    ]
    with contextlib.ExitStack() as held:
        for name, mode in locks:
            fcntl.flock(held.enter_context(open(f"{directory}/{name}", "ab")), mode)
        yield


def workers(directory: str) -> list[int]:
    """Return the processes that have run steps."""
    names = os.listdir(directory)
    return [int(name.removeprefix(_PROCESS)) for name in names if name.startswith(_PROCESS)]


def await_steps(directory: str) -> None:
    """Wait until no step is running."""
    with open(f"{directory}/everything", "ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
