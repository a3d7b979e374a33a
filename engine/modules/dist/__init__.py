"""The dist module: the source distribution of a project, and its archives."""
