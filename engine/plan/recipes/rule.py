"""The rule of targets that have a recipe, their own or that of a pattern rule."""

from collections.abc import Callable
from functools import cache

from ...model.rules import Need, Rule, prerequisites
from ...model.steps import BuildStep
from ...model.targets import Recipe, Target


class RecipeRule(Rule):
    def matches(self, target: Target) -> bool:
        return "update" in target.recipes

    def prepare(self, target: Target) -> list[Need]:
        needs = super().prepare(target)
        return needs + [need for member in target.members for need in prerequisites(member)]

    def step(self, target: Target) -> BuildStep:
        return _update_step()(target, target.recipes["update"])


@cache
def _update_step() -> Callable[[Target, Recipe], BuildStep]:
    """Many runs have no recipe, and an import statement is too slow to run for each target."""
    from .steps import update_step

    return update_step


_RULE = RecipeRule()


def recipe_rule(target: Target) -> Rule | None:
    """Return the rule if the target has a recipe for update, or a pattern rule gives it one."""
    if target.workspace.has_pattern_rules:
        from .pattern_rules import apply_pattern_rule

        apply_pattern_rule(target)
    return _RULE if _RULE.matches(target) else None
