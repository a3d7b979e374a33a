"""Running steps as doit tasks."""
