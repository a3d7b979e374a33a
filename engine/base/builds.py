"""What the cache remembers of each build step that has succeeded, by the step's key."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .cache import Cache, Section
from .reads import AnswerList


class BuildRecord(NamedTuple):
    #: None if the step has to run again whatever its files are like.
    signature: Mapping[str, str] | None = None
    #: The state of each input and output, as the freshness check has it.
    files: Mapping[str, Any] = {}
    #: Files that the step found it reads, such as headers, or writes, as it ran.
    discovered_inputs: tuple[str, ...] = ()
    discovered_outputs: tuple[str, ...] = ()
    #: What else it asked as it ran, such as where a program is.
    answers: AnswerList = ()
    #: A digest of its signature and its planned files, by which a saved plan knows it.
    definition: str = ""


def builds_in(cache: Cache, root: str) -> Section:
    return cache.section(root, "builds")


def build_record(cache: Cache, root: str, key: str) -> BuildRecord:
    """Return an empty record for a step that the cache does not know."""
    return BuildRecord(*builds_in(cache, root).get(key, ()))
