"""The steps that remove what rules have made, and nothing else."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Sequence

from buildscript.values.types import BOOL
from testscript.directories import discard, is_ours

from ..base.builds import build_record, builds_in
from ..base.peer_records import peer_records
from ..model.steps import Given, Kind, Result, Step
from ..model.targets import Target
from ..model.workspace import Workspace
from ..plan.matching import match_all
from ..plan.planner import Planner
from ..testing.formats.registry import FILE_FORMATS
from .backlinks import backlinks, is_backlink


class Remove(Step):
    """Removes files, and empty directories: those named, and their parents up to `limit`."""

    kind = Kind.CLEAN
    inline = True

    def __init__(self, target: Target, paths: Iterable[str]) -> None:
        super().__init__(target.name, (), target.at)
        self.title = f"rm {target.name}"
        self.paths = tuple(paths)
        project = target.project
        self.limit = None if project.out_root == project.src_root else project.outermost.out_root

    def perform(self, given: Given) -> Result:
        for path in self.paths:
            if path.endswith("/"):
                with contextlib.suppress(OSError):
                    os.rmdir(path)
            elif os.path.isdir(path) and not os.path.islink(path):
                if is_ours(path):
                    discard(path)
            else:
                with contextlib.suppress(FileNotFoundError):
                    os.unlink(path)
            self._prune(os.path.dirname(path.removesuffix("/")))
        return Result()

    def _prune(self, directory: str) -> None:
        with contextlib.suppress(OSError):
            while self.limit and directory.startswith(self.limit):
                os.rmdir(directory)
                directory = os.path.dirname(directory)


def clean_steps(workspace: Workspace, goals: Iterable[Target]) -> dict[Target, list[Step]]:
    """Return each target's steps, before those of what it is made from. Run them in order."""
    goals = list(goals)
    order = match_all(workspace, goals)
    wanted = {*goals, *(t for t in order if not workspace.graph.pred[t])}
    names, steps = Planner(workspace), {}
    for target in reversed(order):
        if target in wanted:
            wanted.update(_cleaned_with(target))
            steps[target] = list(_steps(target))
            for step in steps[target]:
                step.name = names.unique_name(step.name)
    return steps


def _cleaned_with(target: Target) -> Iterator[Target]:
    """Yield what a target needs, but for what it has from another project or is told to keep."""
    kept = {p.target for p in target.prerequisites if not p.takes_part_in("clean")}
    root = "/" if target.type.is_a("alias") else target.project.out_root
    needs = target.workspace.graph.adj[target]
    return (needed for needed in needs if needed not in kept and needed.out.startswith(root))


def _steps(target: Target) -> Iterator[Step]:
    assert target.rule is not None
    if not target.get("clean", BOOL, True):
        return
    paths = list(_test_directories(target))
    if "clean" in target.recipes:
        from ..plan.recipes.steps import CleanRecipe

        yield CleanRecipe(target, target.recipes["clean"])
    elif own := target.rule.clean_step(target):
        yield own
    elif (step := target.rule.step(target)) and step.outputs + step.byproducts:
        record = build_record(target.workspace.cache, target.project.outermost.out_root, step.key)
        paths += [*step.outputs, *step.byproducts, *record.discovered_outputs]
        paths += peer_records(step.outputs)
    links = (link for link in backlinks(target) if link.mode != "overwrite")
    paths += (link.path for link in links if is_backlink(link, target))
    if paths := [path for path in paths if os.path.lexists(path)]:
        yield Remove(target, paths)


def _test_directories(target: Target) -> Iterator[str]:
    """Yield the working directories that failed tests may have left."""
    for name in FILE_FORMATS:
        if any(prerequisite.name.type.is_a(name) for prerequisite in target.prerequisites):
            yield from FILE_FORMATS[name].leftovers(target)


def forget(workspace: Workspace, goals: Sequence[Target]) -> None:
    """Remove the cache of a tree that was cleaned whole, or in which nothing built is left."""
    whole = {goal.directory for goal in goals if goal.type.is_a("dir")}
    roots = {goal.project.outermost.out_root for goal in goals}
    # A glue buildfile pulls in projects that have caches of their own.
    for root in roots.union(root for root in workspace.out_roots if root.startswith(tuple(whole))):
        if root in whole or not any(map(os.path.lexists, builds_in(workspace.cache, root))):
            workspace.cache.remove(root)
