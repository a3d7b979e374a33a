"""The saved plan of an update: its steps, with the record of what loading and planning read.

While that record holds, a fresh load would plan the same steps, so none is needed.
"""

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from buildscript.source.digests import digest

from ..base.cache import Cache, section_path
from ..base.options import Options
from ..base.reads import Answers, still_hold

#: How many steps are pickled together. Running one of them unpickles them all.
BATCH = 32
PREFIX = "plan-"


class SavedPlan(NamedTuple):
    """The lists have an entry for each step. The first `planned` steps are those asked for."""

    answers: Answers
    locked: Sequence[str]
    planned: int
    #: The output root and the key of its record. A step without a key is never up to date.
    roots: Sequence[str]
    keys: Sequence[str]
    #: What its record must have for a `definition`; None for a gate, and empty if not known.
    definitions: Sequence[str | None]
    #: The positions of the steps that it waits for.
    after: Sequence[Sequence[int]]
    #: By position, the outputs of the steps that have more than their key.
    more_outputs: dict[int, tuple[str, ...]]
    #: The steps that cannot run without the workspace, and are None in their batch.
    unsaved: set[int]
    #: Each pickle, with the numbers of the shared objects that it needs, which are in `shared`.
    batches: Sequence[tuple[bytes, list[int]]]
    shared: dict[int, bytes]


def section_name(options: Options) -> str:
    """Each way to call `b` that could plan other steps has its own section."""
    asked = options.directory, options.buildspec, options.variables, options.buildfile
    return PREFIX + digest(asked, options.verbosity, options.criteria)[:16]


def has_plan(options: Options) -> bool:
    name = section_name(options)
    return any(os.path.exists(section_path(root, name)) for root in upwards(options.directory))


def find_plan(options: Options, cache: Cache) -> SavedPlan | None:
    """Return the plan that was saved for these options, if all that it rests on still holds."""
    name = section_name(options)
    for root in upwards(options.directory):
        if os.path.exists(section_path(root, name)):
            section = cache.section(root, name)
            if "plan" in section and still_hold((plan := SavedPlan(*section["plan"])).answers):
                return plan
    return None


def upwards(directory: str) -> Iterator[str]:
    while True:
        yield os.path.join(directory, "")
        if directory == (directory := os.path.dirname(directory)):
            return
