"""The interface of rules, and the rules that need no module."""

import os
from typing import NamedTuple

from buildscript.source.diagnostics import UserError, suggestion
from buildscript.source.locations import Location

from ..model.steps import BuildStep, Given, Result, Step
from ..model.targets import Prerequisite, Target, relative


class Need(NamedTuple):
    """An edge of the graph: a target that must be made first, and the line that says so."""

    target: Target
    at: Location | None


class Rule:
    """A way to bring targets up to date. A module adds its rules to `Project.rules`.

    No method recurses into prerequisites, so a chain of any length works.
    """

    #: What a `[rule_hint=...]` calls it, in whole or up to a dot.
    name = ""
    #: Whether its targets have to be built, rather than being there already.
    makes_files = True

    def matches(self, target: Target) -> bool:
        raise NotImplementedError

    def find(self, prerequisite: Prerequisite) -> Target | None:
        """Resolve an import that found no project, as one of an installed library may be."""
        return None

    def prepare(self, target: Target) -> list[Need]:
        """Give the target its path, and return what it needs. This is called once."""
        for made in (target, *target.members):
            if made.path is None and made.type.is_a("path_target"):
                made.path = made.default_path()
        return prerequisites(target)

    def step(self, target: Target) -> BuildStep | None:
        """Return the step that updates it, if it takes one. What it needs is prepared by now."""
        return None

    def clean_step(self, target: Target) -> Step | None:
        """Return a step that cleans it, if removing the outputs of its `step` is not the way."""
        return None


def prerequisites(target: Target) -> list[Need]:
    search = target.workspace.search
    return [Need(search(p), p.at) for p in target.included() if p.inclusion != "posthoc"]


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
        project = target.project
        if not os.path.exists(path) and path.startswith(project.out_root):
            # A variable that is set without `@./` puts a source file's target in the output tree.
            in_source = project.src_root + path[len(project.out_root) :]
            path = in_source if os.path.exists(in_source) else path
        if not os.path.exists(path) and not target.workspace.made_elsewhere(path):
            raise missing(target, path)
        target.path = path
        return prerequisites(target)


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
