"""The links by which the source tree of a forwarded configuration reaches what was built."""

import filecmp
import os
from collections.abc import Iterator
from typing import NamedTuple

from buildscript.files.placing import copy_file, replace_link
from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.values.types import NAMES

from ..base.builds import builds_in
from ..model.steps import BuildStep, Given, Result, Step
from ..model.targets import Target, relative
from ..model.workspace import Workspace
from ..plan.planner import Planner

_MODES = ("true", "false", "symbolic", "hard", "copy", "overwrite", "group")


class Backlink(NamedTuple):
    """`path` is in the source tree, and `original` in the output tree."""

    path: str
    original: str
    mode: str

    @property
    def is_symbolic(self) -> bool:
        return self.mode in ("true", "symbolic")

    def is_in_place(self) -> bool:
        if os.path.islink(self.path) or self.is_symbolic:
            return self.is_symbolic and _read_link(self.path) == self.original
        are_files = os.path.isfile(self.path) and os.path.isfile(self.original)
        return are_files and filecmp.cmp(self.path, self.original, shallow=False)


class MakeBacklink(BuildStep):
    inline = True

    def __init__(self, link: Backlink, target: Target) -> None:
        shown = relative(link.path, target.workspace.directory)
        verb = "ln" if link.is_symbolic else "cp"
        # Only a copy has to be remembered: nothing else tells it from a file of the user's.
        inputs, outputs = ((), ()) if link.is_symbolic else ((link.original,), (link.path,))
        super().__init__(f"{verb} {target.name} -> {shown}", inputs, outputs, target.at)
        self.link, self.root = link, target.project.outermost.out_root

    def build(self, given: Given) -> Result:
        path, original, _ = self.link
        os.makedirs(os.path.dirname(path), exist_ok=True)
        if self.link.is_symbolic:
            replace_link(path, original)
        else:  # A hard link would change the stamp of the original, which would be made again.
            copy_file(original, path, os.stat(original).st_mode & 0o777)
        return Result()


def backlinks(target: Target) -> Iterator[Backlink]:
    """Yield the links to the files that a matched target's step makes."""
    project = target.project
    if not project.forwarded or not target.rule or not target.rule.makes_files or target.maker:
        return
    usual = _mode(target, "true" if target.type.is_a("exe", "doc") else "false")
    for made in (target, *target.members):
        mode = usual if made is target else _mode(made, usual)
        if made.path and made.path.startswith(project.out_root) and mode != "false":
            yield Backlink(project.src_root + made.path[len(project.out_root) :], made.path, mode)


def is_backlink(link: Backlink, target: Target) -> bool:
    """Whether what has the link's name in the source tree was put there by a build."""
    if os.path.islink(link.path):
        return _read_link(link.path).endswith(link.path[len(target.project.src_root) - 1 :])
    return link.path in builds_in(target.workspace.cache, target.project.outermost.out_root)


def backlink_steps(workspace: Workspace, planner: Planner | None) -> list[Step]:
    """Return steps for the links to what a planner makes, or without one, to what is there."""
    names, steps = planner or Planner(workspace), list[Step]()
    if not any(project.forwarded for project in workspace.projects):
        return steps
    made = planner.targets.values() if planner else workspace.targets()
    for target in list(made):
        for link in backlinks(target):
            workspace.reads.real_path(link.path)
            if (link.is_symbolic and link.is_in_place()) or not (
                planner or os.path.exists(link.original)
            ):
                continue
            workspace.reads.mark_unrepeatable()
            is_free = not os.path.lexists(link.path) or link.mode == "overwrite"
            if is_free or is_backlink(link, target) or link.is_in_place():
                steps.append(step := MakeBacklink(link, target))
                step.name = names.unique_name(f"{target.name} (backlink)")
                step.after = planner.update([target]) if planner else ()
            else:
                shown = relative(link.path, workspace.directory)
                message = f"{shown} is in the way of the link to {target.name}, and is left alone"
                workspace.warn(Diagnostic("warning", message, target.at))
    return steps


def _mode(target: Target, usual: str) -> str:
    """A second word, which says whether build2 announces the link, is of no concern here."""
    mode = next((name.text for name in target.get("backlink", NAMES, ())), usual)
    if mode not in _MODES:
        hint = f"use one of {', '.join(_MODES)}"
        raise UserError(f"invalid backlink value '{mode}' of {target.name}", target.at, [hint])
    return usual if mode == "group" else mode


def _read_link(path: str) -> str:
    return os.readlink(path) if os.path.islink(path) else ""
