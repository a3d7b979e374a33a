"""Saving the plan of an update, unless a fresh load might come to another."""

import contextlib
import os
import sys
from collections.abc import Container, Sequence

from buildscript.source.locations import Source

from ..base.builds import build_record
from ..base.cache import Cache, section_path
from ..base.pickling import SharedObjects
from ..base.reads import Answers, Reads
from ..model.scopes import Scope, TargetTypes
from ..model.steps import BuildStep, Kind, Step, remove_files
from ..model.targets import Target
from ..model.workspace import Workspace
from ..plan.recipes.templates import Template
from ..schedule.plan import Plan
from .saved_plans import BATCH, PREFIX, SavedPlan, section_name, upwards
from .session import Session

#: How many ways to call `b` are remembered in one output tree.
_MOST_PLANS = 8


def save_plan(session: Session) -> None:
    """Call this after an update that has succeeded."""
    options, workspace, reads = session.options, session.workspace, session.workspace.reads
    root = next((each for each in upwards(options.directory) if each in workspace.out_roots), None)
    # A run from the saved plan would not say again what loading has said.
    if root is None or session.has_spoken or len(session.plans) != 1 or not session.built:
        return
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in ("bdoit", "buildscript") and module.__file__:
            reads.stamp(module.__file__)
    if options.dry_run or not (reads.is_repeatable and reads.is_settled):
        return
    with contextlib.suppress(_NeedsWorkspace):
        saved = _saved(session.plans[0], workspace, sorted(session.roots_to_lock()), session.built)
        _make_room(root)
        cache = Cache(lambda warning: None)
        cache.fresh_section(root, section_name(options))["plan"] = saved[:]
        cache.save()


class _NeedsWorkspace(Exception):
    """A step that claims to be plain data holds a part of the workspace."""


def _saved(plan: Plan, workspace: Workspace, locked: list[str], done: Container[Step]) -> SavedPlan:
    steps = plan.every
    positions = {step.name: position for position, step in enumerate(steps)}
    builds = [step if isinstance(step, BuildStep) else None for step in steps]
    batches, shared, unsaved = _pickled(steps)
    return SavedPlan(
        answers=_answers(workspace.reads, builds),
        locked=locked,
        planned=len(plan.steps),
        roots=[build.root if build else "" for build in builds],
        keys=[build.key if build else "" for build in builds],
        definitions=[_definition(step, workspace.cache, step in done) for step in steps],
        after=[tuple(map(positions.__getitem__, step.after)) for step in steps],
        more_outputs={n: b.outputs[1:] for n, b in enumerate(builds) if b and b.outputs[1:]},
        unsaved=unsaved,
        batches=batches,
        shared=shared,
    )


def _definition(step: Step, cache: Cache, is_done: bool) -> str | None:
    if step.kind is Kind.GATE:
        return None
    if not (is_done and isinstance(step, BuildStep) and step.key):
        return ""
    return build_record(cache, step.root, step.key).definition


def _answers(reads: Reads, builds: Sequence[BuildStep | None]) -> Answers:
    """That the input of a step is a file need not be asked again, as its stamp will be."""
    answers = dict(reads.answers)
    for path in (path for build in builds if build and build.key for path in build.inputs):
        if answers.get(("kind", path)) == "file":
            del answers["kind", path]
    return answers


def _pickled(
    steps: Sequence[Step],
) -> tuple[list[tuple[bytes, list[int]]], dict[int, bytes], set[int]]:
    def is_shared(part: object) -> bool:
        if (kind := type(part)) in (Target, Scope, Workspace):
            raise _NeedsWorkspace
        return kind in (Source, Template, TargetTypes)

    objects, batches = SharedObjects(is_shared), []
    unsaved: set[int] = set()
    shared: dict[int, bytes] = {}
    for start in range(0, len(steps), BATCH):
        batch = [_for_saving(step) for step in steps[start : start + BATCH]]
        unsaved.update(start + n for n, step in enumerate(batch) if step is None)
        data, payloads = objects.pack(batch)
        shared |= payloads
        batches.append((data, list(payloads)))
    return batches, shared, unsaved


def _for_saving(step: Step) -> Step | None:
    """Leave out what a run from the saved plan works out anew."""
    if (saved := step.for_saving()) is None:
        return None
    if saved is step:  # `copy.copy` would take as long as pickling it.
        vars(saved := object.__new__(type(step))).update(vars(step))
    saved.after = ()
    vars(saved).pop("generated", None)
    return saved


def _make_room(root: str) -> None:
    with contextlib.suppress(OSError), os.scandir(section_path(root, "")) as entries:
        plans = [entry.path for entry in entries if entry.name.startswith(PREFIX)]
        remove_files(sorted(plans, key=os.path.getmtime, reverse=True)[_MOST_PLANS - 1 :])
