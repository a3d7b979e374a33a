"""The interface of rules, which say how targets are built."""

from typing import NamedTuple

from buildscript.source.locations import Location

from .steps import BuildStep, Step
from .targets import Prerequisite, Target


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
