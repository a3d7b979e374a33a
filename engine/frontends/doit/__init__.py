"""A project's steps as tasks in a user's own doit pipeline."""
