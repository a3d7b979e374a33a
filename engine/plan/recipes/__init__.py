"""Recipes: the scripts between `{{` and `}}` that update, clean or test targets."""

from ...load.outlines import read_recipe
from .rule import recipe_rule

__all__ = ["read_recipe", "recipe_rule"]
