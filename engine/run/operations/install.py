"""`install`, `uninstall` and `update-for-install`."""

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from buildscript.files.writing import replace_file
from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.values.types import BOOL, PATH

from ...model.operations import Action, Operation
from ...model.steps import Step
from ...model.targets import Target
from ...model.workspace import Installation, Workspace
from ...modules.cc.linking import LinkRule
from ...modules.install.entries import Entry, destination, entries_of, manifest_text
from ...modules.install.selection import Selection, find_tools, for_install, install_value
from ...modules.install.steps import InstallRecipe, PutEntry, RemoveEntry
from ...plan.matching import is_source_file, real_name
from ...plan.planner import Planner

if TYPE_CHECKING:
    from ..session import Session


class UpdateForInstall(Operation["Session"]):
    name = "update-for-install"
    only_builds = True

    def perform(self, session: "Session", action: Action) -> None:
        with for_install(session.workspace) as installation:
            session.execute(_build_plan(session, Selection("install", action.goals), installation))


class Install(Operation["Session"]):
    name = "install"
    needs_terminal = True

    def perform(self, session: "Session", action: Action) -> None:
        with for_install(session.workspace) as installation:
            selection = Selection(self.name, action.goals)
            planner = _build_plan(session, selection, installation)
            _work(session.workspace, selection)  # What is wrong with it shows before a long build.
            session.execute(planner)
            if session.failed or session.control.interrupts:
                return
            work = _work(session.workspace, selection, warns=True)
        session.execute_in_order(
            [PutEntry(each) if isinstance(each, Entry) else each for each in work]
        )
        if not work:
            hint = "the install variable says where a target goes: file{NAME}: install = data/"
            error = UserError("there is nothing to install", None, [hint])
            session.workspace.warn(error.diagnostic._replace(severity="warning"))
        if not session.failed and not session.control.interrupts:
            _write_manifest(session, action.goals[0], [e for e in work if isinstance(e, Entry)])


class Uninstall(Operation["Session"]):
    name = "uninstall"
    needs_terminal = True

    def perform(self, session: "Session", action: Action) -> None:
        with for_install(session.workspace):
            work = _work(session.workspace, Selection(self.name, action.goals))
        steps: list[Step] = []
        for each in reversed(work):
            if not isinstance(each, Entry):
                steps.append(each)
            elif os.path.islink(each.on_disk) or os.path.isfile(each.on_disk):
                steps.append(RemoveEntry(each))
        session.execute_in_order(steps)


UPDATE_FOR_INSTALL, INSTALL, UNINSTALL = UpdateForInstall(), Install(), Uninstall()


def _build_plan(session: "Session", selection: Selection, installation: Installation) -> Planner:
    for target in selection.targets:
        if isinstance(target.rule, LinkRule) and install_value(target):
            is_relocatable = target.get("install.relocatable", BOOL)
            installation.binaries[target] = (
                destination(target)[0].directory if is_relocatable else ""
            )
    installation.tools.update(find_tools(session.workspace))
    planner = Planner(session.workspace)
    planner.update(selection.to_build)
    return planner


def _work(workspace: Workspace, selection: Selection, warns: bool = False) -> list[Entry | Step]:
    """Return the entries, one for each path, and the recipes that stand in for some."""
    work: dict[object, Entry | Step] = {}
    for key, each in _candidates(selection):
        other = work.get(key)
        if warns and isinstance(other, Entry) and isinstance(each, Entry) and other[4:] != each[4:]:
            message = f"{each.subject} replaces {other.subject} as {each.path}"
            workspace.warn(Diagnostic("warning", message, each.at))
        work[key] = each
    entries = [each for each in work.values() if isinstance(each, Entry)]
    own = {*workspace.buildfiles, *(entry.source for entry in entries if entry.source)}
    own = {*(real_name(workspace, path) for path in own), *map(os.path.realpath, own)}
    for entry in entries:
        if real_name(workspace, entry.on_disk) in own or is_source_file(workspace, entry.on_disk):
            message = (
                f"{entry.subject} would be installed as {entry.on_disk}, a file of the project"
            )
            raise UserError(message, entry.at, ["choose another directory to install into"])
    return list(work.values())


def _candidates(selection: Selection) -> Iterator[tuple[object, Entry | Step]]:
    for target, is_runtime in selection.targets.items():
        if recipe := target.recipes.get(selection.operation):
            yield target, InstallRecipe(target, recipe, selection.operation)
        elif not (target.maker and selection.operation in target.maker.recipes):
            yield from ((entry.on_disk, entry) for entry in entries_of(target, is_runtime))


def _write_manifest(session: "Session", goal: Target, entries: Sequence[Entry]) -> None:
    workspace = session.workspace
    if not (path := goal.get("config.install.manifest", PATH)):
        return
    if path == "-":
        for line in manifest_text(entries, None).splitlines():
            workspace.print(line)
    elif not session.options.dry_run:
        path = os.path.normpath(os.path.join(workspace.directory, path))
        if is_source_file(workspace, path) or path in workspace.buildfiles:
            raise UserError(f"config.install.manifest is {path}, a file of the project")
        chroot = entries[0].place.chroot.rstrip("/") if entries else ""
        home = os.path.dirname(path.removeprefix(chroot))
        text = manifest_text(entries, home if goal.get("install.relocatable", BOOL) else None)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        replace_file(path, [text.encode()])
