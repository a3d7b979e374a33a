"""Recipes: the scripts between `{{` and `}}` that update, clean or test targets."""
