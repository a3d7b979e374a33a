"""Files of tests that are named as goals, and the targets whose tests they are."""

import os
from collections.abc import Iterable

from buildscript.source.diagnostics import UserError
from buildscript.values.targets import DIR, TargetName, TargetType

from ..model.scopes import Scope
from ..model.targets import Prerequisite, Target
from .formats.registry import FILE_FORMATS, files_of_tests, is_test_file

#: The extensions that a format has besides that of its target type.
_SPELLINGS = {"markdown": "md"}


def named_files(goals: Iterable[Target]) -> dict[Target, list[tuple[Target, Target]]]:
    """Return for each goal that is a file of tests, the targets that list it, each with the file.

    A file that no buildfile lists becomes a test of its directory.
    """
    files = [goal for goal in goals if goal.type.is_a("file") and not goal.type.is_a("exe")]
    if not files:
        return {}
    workspace = files[0].workspace
    listed = _listed(workspace.targets())
    if unlisted := [file for file in files if file.file() not in listed and _type_of(file)]:
        # Any buildfile of the project may list it.
        for project in {file.project for file in unlisted}:
            load_tree(_directory(project.scope))
        listed = _listed(workspace.targets())
    named = {}
    for file in files:
        if file.file() not in listed and (kind := _type_of(file)):
            listed[file.file()] = [_adopt(file, kind)]
        if pairs := listed.get(file.file()):
            named[file] = pairs
    return named


def no_test_error(goal: Target) -> UserError:
    error = UserError(f"{goal.name} holds no test")
    if "test" not in goal.project.modules:
        return error.note("its project does not have `using test` in build/bootstrap.build")
    if goal.type.is_a("exe"):
        return error.note(f"give it one, as in {goal.name}: testscript")
    for other in goal.workspace.targets():
        if other.type.is_a("exe") and (other.out, other.stem) == (goal.out, goal.stem):
            return error.note(f"did you mean '{other.name}'?")
    kinds = (kind for kind in goal.project.target_types.values() if kind.is_a(*FILE_FORMATS))
    extensions = ", ".join(dict.fromkeys(f".{kind.extension}" for kind in kinds))
    return error.note(f"files of tests end in {extensions}")


def _listed(targets: Iterable[Target]) -> dict[str, list[tuple[Target, Target]]]:
    listed: dict[str, list[tuple[Target, Target]]] = {}
    for target in targets:
        if target.prerequisites and not is_test_file(target):
            for file in files_of_tests(target):
                listed.setdefault(file.file(), []).append((target, file))
    return listed


def _type_of(file: Target) -> TargetType | None:
    if is_test_file(file):
        return file.type
    leaf = os.path.basename(file.file())
    extension = os.path.splitext(leaf)[1][1:].lower()
    for kind in file.project.target_types.values():
        if kind.is_a(*FILE_FORMATS) and (
            kind.bare == leaf or kind.extension == _SPELLINGS.get(extension, extension)
        ):
            return kind
    return None


def _directory(scope: Scope) -> Target:
    return scope.workspace.search(Prerequisite(TargetName(DIR, "", ""), scope, None))


def load_tree(top: Target) -> None:
    """Load the buildfile of each directory that testing a target would come to."""
    reached = [top]
    seen = set(reached)
    for target in reached:
        aliases = (p for p in target.included("test") if p.name.type.is_a("alias"))
        for inner in [top.workspace.search(p) for p in aliases if p.project is None]:
            if inner not in seen:
                seen.add(inner)
                reached.append(inner)


def _adopt(file: Target, kind: TargetType) -> tuple[Target, Target]:
    workspace = file.workspace
    directory = _directory(workspace.enter_scope(file.out))
    if "test" in directory.recipes:
        note = f"{directory.name} has a test recipe, which takes the place of its scripts"
        raise UserError(f"no target can run {file.name}", None, [note])
    if file.type is not kind:
        file = workspace.enter_file(kind, file.file(), file.scope, None)
    directory.prerequisites.append(Prerequisite.on(file, None))
    directory.declared = True
    return directory, file
