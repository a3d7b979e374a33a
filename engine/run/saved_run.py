"""Updating from a saved plan: checking stamps, and having doit run only what may be stale."""

import os
from collections.abc import Collection, Sequence
from functools import cache

from buildscript.files.stamps import Stamp, stamp_of
from buildscript.files.system import SYSTEM

from ..base.builds import BuildRecord, builds_in
from ..base.reads import answer_to, still_hold
from ..model.events import Planned, UpToDate
from ..model.steps import BuildStep, Kind, Step
from ..schedule.plan import Plan
from .run import Run
from .saved_plans import BATCH, SavedPlan, find_plan

_FIELDS = len(Stamp._fields)


class PlanIsOutdated(BaseException):
    """The buildfiles have to be loaded after all. Nothing has run, and nothing has been said."""


class SavedRun(Run):
    def kinds_of_work(self) -> tuple[bool, bool]:
        return False, True

    def perform(self) -> None:
        if (saved := find_plan(self.options, self.cache)) is None:
            raise PlanIsOutdated
        had_to_wait = self.locks.acquire(saved.locked)
        if had_to_wait and not still_hold(saved.answers):
            raise PlanIsOutdated
        sections = {root: builds_in(self.cache, root) for root in set(saved.roots) - {""}}
        records = [
            BuildRecord(*sections[root].get(key, ())) if key else BuildRecord()
            for root, key in zip(saved.roots, saved.keys, strict=True)
        ]
        doubted = _with_dependents(_doubted(saved, records), saved, records)
        is_needed = any(position < saved.planned for position in doubted)
        plan = _plan(saved, doubted if is_needed else ())
        known = (n for n, definition in enumerate(saved.definitions) if definition)
        self.emit(UpToDate(sum(position not in doubted for position in known)))
        if plan.steps:
            self.emit(Planned(tuple(step for step in plan.steps if step.kind is not Kind.GATE)))
            self.schedule(plan, self.options, SYSTEM, self.emit)


def _doubted(saved: SavedPlan, records: Sequence[BuildRecord]) -> set[int]:
    """Return the steps whose records do not show at a glance that they are up to date."""
    answer, doubted = cache(answer_to), set()
    unchanged: dict[str, object] = {}
    for position, (definition, record) in enumerate(zip(saved.definitions, records, strict=True)):
        if definition is None:
            continue
        if not definition or definition != record.definition or record.signature is None:
            doubted.add(position)
            continue
        for path, state in record.files.items():
            if unchanged.get(path) == state:
                continue
            if stamp_of(path) == state[:_FIELDS]:
                unchanged[path] = state
            else:
                doubted.add(position)
        for question, old in record.answers:
            if answer(question) != old:
                doubted.add(position)
    return doubted


def _with_dependents(
    doubted: set[int], saved: SavedPlan, records: Sequence[BuildRecord]
) -> set[int]:
    """Add the steps that wait for these, or that were seen to read their files."""
    new = set(doubted)
    while new:
        outputs = {saved.keys[position] for position in new}
        for position in new:
            outputs.update(
                saved.more_outputs.get(position, ()), records[position].discovered_outputs
            )
        new = set()
        # Each step is listed after those that it waits for, so one pass follows every chain.
        for position, (after, record) in enumerate(zip(saved.after, records, strict=True)):
            if position not in doubted and not (
                doubted.isdisjoint(after) and outputs.isdisjoint(record.discovered_inputs)
            ):
                doubted.add(position)
                new.add(position)
    return doubted


def _plan(saved: SavedPlan, wanted: Collection[int]) -> Plan:
    """Return some of the saved steps, for which the others count as done."""
    if not saved.unsaved.isdisjoint(wanted):
        raise PlanIsOutdated
    steps = _unpickled(saved, sorted(wanted)) if wanted else {}
    builds = [step for step in steps.values() if isinstance(step, BuildStep)]
    generated = frozenset(path for build in builds for path in build.outputs)
    for position, step in steps.items():
        step.after = tuple(steps[each].name for each in saved.after[position] if each in steps)
    for build in builds:
        build.generated = generated
        # Planning would have something to say about a source that is no longer there.
        if not all(path in generated or os.path.isfile(path) for path in build.inputs):
            raise PlanIsOutdated
    planned = [step for position, step in steps.items() if position < saved.planned]
    return Plan(planned, list(steps.values())[len(planned) :])


def _unpickled(saved: SavedPlan, positions: Sequence[int]) -> dict[int, Step]:
    from ..base.pickling import SharedObjects

    objects, batches = SharedObjects(), {}
    unpacked: set[int] = set()
    for number in dict.fromkeys(position // BATCH for position in positions):
        data, needs = saved.batches[number]
        objects.unpack({each: saved.shared[each] for each in needs if each not in unpacked})
        unpacked.update(needs)
        batches[number] = objects.loads(data)
    return {position: batches[position // BATCH][position % BATCH] for position in positions}
