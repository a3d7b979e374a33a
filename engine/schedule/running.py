"""Running a plan: the order to prefer, and the executor to use."""

from collections.abc import Mapping, Sequence

from ..base.cache import Cache
from ..base.options import Options
from ..model.events import Listener
from ..model.steps import Kind, Step
from .control import Control
from .executor import Executor
from .pool import Pool
from .runner import StepRunner

#: Tests that take fewer seconds keep their source order.
_LONG = 0.1


def run_steps(
    steps: Sequence[Step],
    spares: Sequence[Step],
    durations: Mapping[Step, float],
    options: Options,
    cache: Cache,
    environment: dict[str, str],
    emit: Listener,
    control: Control,
) -> None:
    """Run `steps`, each of which is listed after those that it waits for."""
    every = [*steps, *spares]
    executor: Executor = Pool(every, options.jobs, environment)
    if options.scheduler and not options.dry_run and any(s.kind is Kind.TEST for s in steps):
        from .dask.executor import Cluster

        executor = Cluster(options, steps, executor, environment, emit)
    try:
        runner = StepRunner(options, cache, executor, emit, control)
        in_order = options.jobs == 1 and not options.scheduler
        runner.run_steps(steps, spares, _priorities(every, None if in_order else durations))
    finally:
        executor.close()


def _priorities(
    steps: Sequence[Step], durations: Mapping[Step, float] | None
) -> dict[Step, tuple[float, int]]:
    """Builds go first, then the longest tests with their setups, and then all in source order.

    Teardowns go at once, so that few groups hold their resources at a time.
    """
    if durations is None:
        return {step: (0, position) for position, step in enumerate(steps)}
    longest = {step.name: seconds for step, seconds in durations.items() if seconds >= _LONG}
    for step in reversed(steps):
        if step.name in longest and step.sources:
            longest[step.sources[0]] = max(longest[step.name], longest.get(step.sources[0], 0))
    urgent = (Kind.BUILD, Kind.GATE, Kind.TEARDOWN)
    return {
        step: (-float("inf") if step.kind in urgent else -longest.get(step.name, 0), position)
        for position, step in enumerate(steps)
    }
