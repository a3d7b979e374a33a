"""Answering `b` at once when the last update had nothing to do, and all that it read still holds.

A run that does more than check, or that has anything to say, is not remembered.
"""

import os
import sys
import time
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from buildscript.source.digests import digest

from ...base.cache import Cache, section_path
from ...base.options import Options
from ...base.reads import still_hold
from ...model.events import Event, Finished, Listener, Planned, Summary
from ...model.steps import BuildStep, Outcome, Result

if TYPE_CHECKING:
    from ...model.workspace import Workspace

_SECTION = "idle"


def replay(options: Options, listener: Listener) -> bool:
    """Report that all is up to date, and return True, if that is known to be so."""
    start = time.monotonic()
    for root in _upwards(options.directory):
        if not os.path.exists(section_path(root, _SECTION)):
            continue
        saved = Cache(lambda warning: None).section(root, _SECTION)
        if saved.get("options") == digest(options) and still_hold(saved["answers"]):
            finished = Finished(BuildStep("", (), (), None), Result(Outcome.CACHED))
            for _ in range(saved["steps"]):
                listener(finished)
            listener(Summary(0, time.monotonic() - start, Counter(), 0, False, True))
            return True
    return False


class IdleRecorder:
    """Passes events on to `listener`, and tells from them whether the run was an idle update."""

    def __init__(self, options: Options, listener: Listener) -> None:
        self._options = options
        self._listener = listener
        self._steps = 0
        self._is_idle = not options.dry_run

    def __call__(self, event: Event) -> None:
        if self._is_idle:
            match event:
                case Finished(BuildStep(), Result(outcome=Outcome.CACHED)):
                    self._steps += 1
                case Planned() | Summary(status=0, tested=False, updated=True):
                    pass
                case _:
                    self._is_idle = False
        self._listener(event)

    def save(self, workspace: "Workspace") -> None:
        """Save what was read, in the cache of the output root that we are in."""
        reads, roots = workspace.reads, workspace.out_roots
        root = next((each for each in _upwards(self._options.directory) if each in roots), None)
        if not (self._is_idle and self._steps and root and reads.is_repeatable):
            return
        for name, module in list(sys.modules.items()):
            if name.partition(".")[0] in ("bdoit", "buildscript") and module.__file__:
                reads.stamp(module.__file__)
        for path in workspace.cache.paths:
            reads.stamp(path)
        if reads.is_settled:
            saved = workspace.cache.section(root, _SECTION)
            saved["options"], saved["steps"] = digest(self._options), self._steps
            saved["answers"] = reads.answers
            workspace.cache.save()


def _upwards(directory: str) -> Iterator[str]:
    while True:
        yield os.path.join(directory, "")
        if directory == (directory := os.path.dirname(directory)):
            return
