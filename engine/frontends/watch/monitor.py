"""Finding out which files have changed. watchfiles says where to look, and a stamp says whether.

Each directory is watched by itself, and not as a tree, so that the working directories of tests,
`.git` and virtual environments cost nothing.
"""

import contextlib
import os
import re
import threading
import time
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import watchfiles

from buildscript.files.stamps import Stamp, stamp_of
from testscript.directories import is_marked

#: Milliseconds without an event that end a batch of them, and the most that a batch may take.
_QUIET, _LONGEST = 5, 500
#: Milliseconds that one wait for events takes when none comes.
_IDLE = 10
#: Seconds for a file to be back, when an editor has moved or emptied it in order to save it.
_SAVING = 0.1

#: Seconds between two looks at the directories that cannot be watched.
_POLLING = 0.3
_EDITORS_OWN = re.compile(r"[.#].*|.*(~|\.sw[a-px]|\.bak|\.tmp(\..*)?|___jb_\w+)|4913", re.S)
_FOREIGN_NAMES = ("node_modules", "__pycache__")
_FOREIGN_MARKERS = ("CACHEDIR.TAG", "pyvenv.cfg")


class Change(NamedTuple):
    """A stamp is None where there is no file."""

    path: str
    before: Stamp | None
    after: Stamp | None


def file_stamp(path: str) -> Stamp | None:
    stamp = stamp_of(path)
    return None if stamp is None or stamp.is_directory else stamp


class Monitor:
    """Follows some named files, and all others in some trees. `stop` ends any wait."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop
        self._roots: set[str] = set()
        self._files: set[str] = set()
        #: The directories of the trees. Like all that are watched, they are free of links.
        self._listed: set[str] = set()
        #: For each place that events may name, the files that they then concern.
        self._spellings: dict[str, set[str]] = {}
        self._stamps: dict[str, Stamp | None] = {}
        self._to_check: set[str] = set()
        self._watched: set[str] = set()
        self._polled: set[str] = set()
        self._next_poll = 0.0
        self._events: Generator[set[tuple[Any, str]], None, None] | None = None

    def cover(self, roots: set[str], files: set[str], since: int) -> None:
        """Follow these too. What has happened to them `since` that time counts as a change."""
        if roots <= self._roots and files <= self._files:
            return
        found = [path for root in roots - self._roots for path in self._walk(root)]
        for path in files - self._files:
            self._locate(path)
            found.append(path)
        self._roots |= roots
        self._files |= files
        for path in set(found).difference(self._stamps):
            stamp = file_stamp(path)
            if stamp is not None:
                self._stamps[path] = None if stamp.ctime > since else stamp
            else:
                self._stamps[path] = Stamp(0, 0, 0, 0, 0) if _was_removed(path, since) else None
            self._to_check.add(path)
        self._subscribe()

    def wait(self) -> list[Change]:
        """Return the next changes, or none if it is time to stop."""
        while not self._stop.is_set():
            self._listen()
            give_up = time.monotonic() + _SAVING
            while any(map(self._is_half_saved, self._to_check)) and time.monotonic() < give_up:
                self._listen()
            if changes := list(self._compare()):
                return changes
        return []

    def close(self) -> None:
        if self._events is not None:
            self._events.close()

    def _listen(self) -> None:
        rearranged = False
        for path in self._events_so_far():
            self._to_check.update(self._spellings.get(path, ()))
            if path in self._watched:
                rearranged = True
            elif os.path.dirname(path) in self._watched and _is_of_interest(path):
                if os.path.isdir(path):
                    rearranged = True
                elif os.path.dirname(path) in self._listed:
                    self._to_check.add(path)
        if rearranged:
            self._rescan()

    def _events_so_far(self) -> list[str]:
        """Return the paths that events name. watchfiles can neither take nor report odd ones."""
        assert self._events is not None
        try:
            paths = [path for _, path in next(self._events, ())]
        except (RuntimeError, UnicodeError):
            self._rescan()
            return []
        if self._polled and time.monotonic() > self._next_poll:
            self._next_poll = time.monotonic() + _POLLING
            self._to_check.update(path for path in self._stamps if not _is_unicode(path))
            for directory in self._polled:
                with contextlib.suppress(OSError):
                    names = (os.path.join(directory, name) for name in os.listdir(directory))
                    paths += (p for p in names if p not in self._stamps and p not in self._watched)
        return paths

    def _rescan(self) -> None:
        """Look at everything again, since a directory has come, gone or been replaced."""
        self._watched, self._listed = set(), set()
        for path in self._files:
            self._locate(path)
        while True:  # Until no directory has been made between the walk and the subscription.
            self._to_check.update(path for root in self._roots for path in self._walk(root))
            if not self._subscribe():
                return

    def _subscribe(self) -> bool:
        """Watch the directories that are of interest by now, and return whether they are new."""
        wanted = set(map(_nearest_directory, {*map(os.path.dirname, self._spellings)}))
        if (wanted := wanted | self._listed) == self._watched:
            return False
        self.close()
        self._polled = {directory for directory in wanted if not _is_unicode(directory)}
        self._events = watchfiles.watch(
            *(wanted - self._polled or [os.path.dirname(os.devnull)]),
            watch_filter=None,
            debounce=_LONGEST,
            step=_QUIET,
            stop_event=self._stop,
            rust_timeout=_IDLE,
            yield_on_timeout=True,
            recursive=False,
            ignore_permission_denied=True,
        )
        try:
            next(self._events, None)
        except FileNotFoundError:
            self._listed = set(filter(os.path.isdir, self._listed))
            return self._subscribe()
        self._watched = wanted
        self._to_check.update(self._stamps)  # For a moment, nobody was listening.
        return True

    def _locate(self, path: str) -> None:
        directory, leaf = os.path.split(path)
        place = os.path.join(os.path.realpath(directory), leaf)
        for each in (place, os.path.realpath(place) if os.path.islink(place) else place):
            self._spellings.setdefault(each, set()).add(path)

    def _walk(self, root: str) -> Iterator[str]:
        """List the directories of a tree, and yield its files."""
        pending = [os.path.realpath(root)]
        for directory in pending:
            with contextlib.suppress(OSError), os.scandir(directory) as entries:
                self._listed.add(directory)
                for entry in entries:
                    if not _is_of_interest(entry.path):
                        continue
                    if entry.is_dir(follow_symlinks=False):
                        pending.append(entry.path)
                    else:
                        yield entry.path

    def _is_half_saved(self, path: str) -> bool:
        if path not in self._files or not (before := self._stamps.get(path)):
            return False
        return (now := file_stamp(path)) is None or (now.size == 0 and now != before)

    def _compare(self) -> Iterator[Change]:
        to_check, self._to_check = self._to_check, set()
        for path in sorted(to_check):
            before, after = self._stamps.get(path), file_stamp(path)
            self._stamps[path] = after
            # A named file is reported by that name, and not also as one of a tree.
            if before != after and (path in self._files or path not in self._spellings):
                yield Change(path, before, after)


def _is_of_interest(path: str) -> bool:
    name = os.path.basename(path)
    if _EDITORS_OWN.fullmatch(name) or name in _FOREIGN_NAMES:
        return False
    if not os.path.isdir(path):
        return True
    return not (is_marked(path) or any(os.path.exists(f"{path}/{m}") for m in _FOREIGN_MARKERS))


def _is_unicode(path: str) -> bool:
    return path.isascii() or not any("\udc80" <= character <= "\udcff" for character in path)


def _nearest_directory(path: str) -> str:
    while not os.path.isdir(path):
        path = os.path.dirname(path)
    return path


def _was_removed(path: str, since: int) -> bool:
    return os.stat(_nearest_directory(path)).st_ctime_ns > since
