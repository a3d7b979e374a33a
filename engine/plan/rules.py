"""The rules that need no module."""

import os

from buildscript.source.diagnostics import UserError, suggestion

from ..model.rules import Need, Rule, prerequisites
from ..model.steps import BuildStep, Given, Result
from ..model.targets import Target, relative


class AliasRule(Rule):
    """A target that only stands for its prerequisites."""

    def matches(self, target: Target) -> bool:
        return target.type.is_a("alias")

    def prepare(self, target: Target) -> list[Need]:
        if not target.declared:
            raise missing(target)
        return prerequisites(target)


class MemberRule(Rule):
    """A target that the recipe of another makes."""

    def matches(self, target: Target) -> bool:
        return target.maker is not None

    def prepare(self, target: Target) -> list[Need]:
        assert target.maker
        return [Need(target.maker, target.at)]


class DirectoryRule(Rule):
    """`fsdir{}`: a directory that is made on update, and removed on clean if it is empty."""

    def matches(self, target: Target) -> bool:
        return target.type.is_a("fsdir")

    def step(self, target: Target) -> BuildStep:
        return MakeDirectory(f"mkdir {target.name}", (), (target.directory,), target.at)


class MakeDirectory(BuildStep):
    inline = True

    def build(self, given: Given) -> Result:
        return Result()  # Every build step makes the directories of its outputs.


class SourceRule(Rule):
    """The last resort: a file that is already there."""

    makes_files = False

    def matches(self, target: Target) -> bool:
        return True

    def prepare(self, target: Target) -> list[Need]:
        if not target.type.is_a("path_target"):
            raise missing(target)
        path = target.path or target.default_path()
        target.path = path if target.workspace.reads.exists(path) else _elsewhere(target, path)
        return prerequisites(target)


def _elsewhere(target: Target, path: str) -> str:
    """Return the path of a source that is not where its name implies."""
    project, workspace = target.project, target.workspace
    if path.startswith(project.out_root):
        # A variable that is set without `@./` puts a source file's target in the output tree.
        in_source = project.src_root + path[len(project.out_root) :]
        if workspace.reads.exists(in_source):
            return in_source
    if not workspace.made_elsewhere(path):
        raise missing(target, path)
    return path


def missing(target: Target, path: str | None = None) -> UserError:
    error = UserError(f"no rule to make {target.name}")
    if path is None:
        return error.note("no buildfile declares it")
    project = target.project
    if path.startswith(project.out_root):
        path = project.src_root + path[len(project.out_root) :]
    directory, leaf = os.path.split(path)
    error.note(f"the file {relative(path, target.workspace.directory)} does not exist")
    for note in suggestion(leaf, os.listdir(directory) if os.path.isdir(directory) else ()):
        error.note(note)
    return error
