"""Running a plan, here or on a cluster."""

from buildscript.files.system import System

from ..base.cache import Cache
from ..base.options import Options
from ..model.events import Listener
from ..model.steps import Kind
from .control import Control
from .executor import Executor
from .freshness import Freshness
from .plan import Plan
from .pool import Pool
from .runner import StepRunner


def run_plan(
    plan: Plan,
    options: Options,
    cache: Cache,
    system: System,
    environment: dict[str, str],
    emit: Listener,
    control: Control,
) -> None:
    """Signatures put their questions to `system`, and `environment` is added for all steps."""
    freshness = Freshness(cache, options.directory, system)
    freshness.explains, freshness.halt = options.explain, control.halt
    executor: Executor = Pool(plan.every, options.jobs, environment)
    if options.scheduler and not options.dry_run and any(s.kind is Kind.TEST for s in plan.steps):
        from .dask.executor import Cluster

        executor = Cluster(options, plan.steps, executor, environment, emit)
    try:
        runner = StepRunner(plan, options, freshness, executor, emit, control)
        runner.run_all(runner.dispatcher)
    finally:
        executor.close()
