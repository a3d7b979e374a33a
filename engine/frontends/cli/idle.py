"""Answering `b` at once when the last run had nothing to do and nothing that it saw has changed.

What an update does follows from its options, its environment and what it finds in the file system.
So while one runs, we note every path that the process asks about, at the `os` level, where no rule
or function can forget to. If it only looked and found all up to date, the same looks give the same
answer, without loading a buildfile. A run that writes a file, starts a program, reads the clock or
has anything to say is not remembered.
"""

import contextlib
import hashlib
import os
import stat
import sys
import time
from collections import Counter
from collections.abc import Callable, Container, Iterator
from typing import Any

from ...base.cache import DIRECTORY, Cache
from ...base.options import Options
from ...model.events import Event, Finished, Listener, Planned, Summary
from ...model.steps import BuildStep, Outcome, Result

_SECTION = "idle"
_WRITING = os.O_WRONLY | os.O_RDWR
_EFFECTS = frozenset({"os.fork", "os.posix_spawn", "subprocess.Popen", "os.remove", "bdoit.chance"})
_QUERIES = ("stat", "lstat", "access")
_stat = os.stat


def replay(options: Options, listener: Listener) -> bool:
    """Report that all is up to date, and return True, if that is known to be so."""
    start, request = time.monotonic(), _digest(options)
    for root in _upwards(options.directory):
        if not os.path.exists(f"{root}{DIRECTORY}/{_SECTION}"):
            continue
        memory = Cache(lambda warning: None).section(root, _SECTION)
        if memory.get("request") == request and all(
            _stamp(path) == stamp for path, stamp in memory["stamps"].items()
        ):
            finished = Finished(BuildStep("", (), (), None), Result(Outcome.CACHED))
            for _ in range(memory["steps"]):
                listener(finished)
            listener(Summary(0, time.monotonic() - start, Counter(), 0, False))
            return True
    return False


class Witness:
    """Watches the rest of this process's life, and passes events on to `listener`."""

    def __init__(self, options: Options, listener: Listener) -> None:
        self._options = options
        self._listener = listener
        self._request = _digest(options)
        #: What each path was when first asked about. One that ends in `/.` was listed.
        self._stamps: dict[str, str] = {}
        self._steps = 0
        self._idle = True
        for name in _QUERIES:
            setattr(os, name, self._noting(getattr(os, name)))
        sys.addaudithook(self._audit)

    def __call__(self, event: Event) -> None:
        match event:
            case Finished(result=Result(outcome=Outcome.CACHED)):
                self._steps += 1
            case Planned(operation="update") | Summary(status=0):
                pass
            case _:
                self._idle = False
        self._listener(event)

    def remember(self, roots: Container[str]) -> None:
        """Save what was seen in the cache of whichever of the output `roots` we are in."""
        root = next((each for each in _upwards(self._options.directory) if each in roots), None)
        if not (self._idle and self._steps and root):
            return
        for name, module in list(sys.modules.items()):
            if name.partition(".")[0] in ("bdoit", "buildscript") and module.__file__:
                self._note(module.__file__)
        if self._idle:
            self._idle = False
            cache = Cache(lambda warning: None)
            memory = cache.section(root, _SECTION)
            memory["request"], memory["steps"] = self._request, self._steps
            memory["stamps"] = self._stamps
            cache.save()

    def _noting(self, query: Callable[..., Any]) -> Callable[..., Any]:
        def noted(path: Any, *arguments: Any, **options: Any) -> Any:
            if self._idle:
                self._note(path)
            return query(path, *arguments, **options)

        return noted

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if not self._idle:
            return
        if event in _EFFECTS:
            self._idle = False
        elif event == "open" and not isinstance(arguments[0], int) and arguments[0] != os.devnull:
            self._note(arguments[0])
            self._idle = self._idle and not arguments[2] & _WRITING
        elif event in ("os.listdir", "os.scandir") and not isinstance(arguments[0], int):
            self._note_listing(os.fsdecode(arguments[0] or "."))

    def _note_listing(self, directory: str) -> None:
        if (listed := f"{directory}/.") in self._stamps:
            return
        self._note(listed)
        # Whether an entry is a directory is learnt without a look, but for a link that can change.
        with contextlib.suppress(OSError), os.scandir(directory) as entries:
            for entry in entries:
                if entry.is_symlink():
                    self._note(entry.path)

    def _note(self, path: Any) -> None:
        if isinstance(path, int) or (path := os.fsdecode(path)) in self._stamps:
            return
        stamp = self._stamps[path] = _stamp(path)
        if stamp[0].isdigit():
            # A second change within one tick of the file system's clock would not show.
            changed = int(stamp.partition(" ")[0])
            tick = 20_000_000 if changed % 10**9 else 2 * 10**9
            self._idle = self._idle and changed + tick < time.time_ns()


def _stamp(path: str) -> str:
    try:
        status = _stat(path)
    except (OSError, ValueError):
        return "missing"
    if stat.S_ISDIR(status.st_mode) and not path.endswith("/."):
        return f"directory {status.st_ino}"
    return f"{status.st_ctime_ns} {status.st_mtime_ns} {status.st_size} {status.st_ino}"


def _digest(options: Options) -> str:
    return hashlib.blake2s(ascii((options, sorted(os.environ.items()))).encode()).hexdigest()


def _upwards(directory: str) -> Iterator[str]:
    while True:
        yield os.path.join(directory, "")
        if directory == (directory := os.path.dirname(directory)):
            return
