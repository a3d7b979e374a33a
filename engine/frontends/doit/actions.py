"""The actions of our tasks in a user's doit, which runs them in any thread or process."""

import contextlib
import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TextIO

from doit.exceptions import TaskFailed

from buildscript.process.deadlines import Halt

from ...base.cache import Cache
from ...model.steps import BuildStep, Given, Kind, Outcome, Result, Step
from ...report.failures import output_lines
from ...schedule.locks import LockFiles
from ...schedule.tasks import StepAction
from ..embedding import Wording

#: For the directory of each run of this process, what stops the steps in its threads.
HALTS: dict[str, Halt] = {}
_PROCESS = "process-"


class RunContext(NamedTuple):
    """What the main process tells the worker of a step, besides what the step is given."""

    #: The run's own directory, for lock files.
    directory: str
    environment: dict[str, str]
    #: The files that tasks are yet to make, for a step that discovers its inputs.
    pending: frozenset[str] = frozenset()
    #: The result, if the step is not to run after all.
    foregone: Result | None = None


class PipelineAction(StepAction):
    """Holds the locks that the step's marks ask for, and words its result as `b` would."""

    def __init__(self, step: Step, wording: Wording) -> None:
        super().__init__(step)
        self.wording = wording

    def execute(self, out: TextIO | None = None, err: TextIO | None = None) -> TaskFailed | None:
        super().execute(out, err)
        return self.report(self.step, self.task.bdoit_result, err)

    def perform(self, given: Given) -> Result:
        context: RunContext = self.task.bdoit_context
        step, halt = self.step, HALTS.get(context.directory)
        if context.foregone:
            return context.foregone
        if isinstance(step, BuildStep):
            step.generated = context.pending
        if step.inline:
            return step.run(given)
        for name, value in context.environment.items():
            if os.environ.get(name) != value:  # This worker is older than our tasks.
                os.environ[name] = value
        with open(f"{context.directory}/{_PROCESS}{os.getpid()}", "ab"):
            pass
        with _undisturbed(step), LockFiles(context.directory).held_for(step):
            if halt and halt.requested:
                return Result(Outcome.INTERRUPTED)
            return step.run(given._replace(halt=halt))

    def report(self, step: Step, result: Result, stream: TextIO | None) -> TaskFailed | None:
        """Write what is worth a remark, and return the failure, if it is one."""
        wording, outcome = self.wording, result.outcome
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


class CleanAction(PipelineAction):
    """Runs the steps that clean one target. With the last of the files `built`, the cache goes."""

    def __init__(
        self, steps: Sequence[Step], root: str, built: Sequence[str], wording: Wording
    ) -> None:
        super().__init__(Step(""), wording)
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
def _undisturbed(step: Step) -> Iterator[None]:
    """After Ctrl-C doit ends its worker processes at once, but a `.finally` needs its time."""
    if not step.grace or multiprocessing.parent_process() is None:
        yield
        return
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    previous = {n: signal.signal(n, interrupt) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if signal.SIGTERM in received:
            signal.raise_signal(signal.SIGTERM)


def workers(directory: str) -> list[int]:
    """Return the processes that have run steps."""
    names = os.listdir(directory)
    return [int(name.removeprefix(_PROCESS)) for name in names if name.startswith(_PROCESS)]
