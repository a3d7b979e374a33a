"""Evaluating words: variables, calls, name groups, patterns and assignments."""
