"""A pipeline with a buildfile in its middle. Try `doit`, `doit -n 4` and `doit list --all`."""

import re
from pathlib import Path

from bdoit import doit_tasks


def split():
    words = re.findall("[a-z]+", Path("story.txt").read_text().lower())
    Path("words.txt").write_text("".join(f"{word}\n" for word in words))


def task_words():
    """Split the story into words."""
    return {"actions": [split], "file_dep": ["story.txt"], "targets": ["words.txt"], "clean": True}


def task_b():
    """Rank the words, and test the ranking."""
    yield from doit_tasks(".")


def task_publish():
    """Keep the three commonest words, if the tests have passed."""
    return {
        "actions": ["head -n 3 ranking.txt > top.txt"],
        "file_dep": ["ranking.txt"],
        "task_dep": ["b"],
        "targets": ["top.txt"],
        "clean": True,
    }
