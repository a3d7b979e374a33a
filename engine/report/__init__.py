"""Reporters, which turn the events of a run into text for people and files for programs."""
