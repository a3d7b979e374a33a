"""Deciding which build steps are up to date, with doit's dependency manager over our cache."""

import os
import stat
import time
from collections.abc import Container, Iterable
from typing import Any

from doit.dependency import Dependency, FileChangedChecker
from doit.task import Task

from ..base.cache import Cache, Section
from ..model.steps import BuildStep, Result, remove_files
from ..model.targets import relative

_MISSING, _DIRECTORY, _UNSETTLED = "missing", "directory", "changed while it was read"


class Stamps(FileChangedChecker):  # type: ignore[misc]
    """Knows a file by its time, size and inode, as they were when this run first looked.

    So a file that is edited while a step reads it counts as changed in the next run.
    """

    def __init__(self) -> None:
        self.known: dict[str, str] = {}

    def info(self, path: str) -> str:
        if (stamp := self.known.get(path)) is None:
            stamp = self.known[path] = stamp_of(path)
        return stamp

    def exists(self, path: str) -> bool:
        return self.info(path) != _MISSING

    def check_modified(self, path: str, stamp: str, saved: str) -> bool:
        return stamp != saved or stamp == _UNSETTLED

    def get_state(self, path: str, saved: str | None) -> str:
        return self.info(path)


def stamp_of(path: str) -> str:
    try:
        status = os.stat(path)
    except OSError:
        return _MISSING
    if stat.S_ISDIR(status.st_mode):
        return _DIRECTORY
    return f"{status.st_mtime_ns} {status.st_size} {status.st_ino}"


class Records:
    """doit's backend: each task's record is in the cache of its target's own output root."""

    name = "bdoit"

    def __init__(self, *_: object, **__: object) -> None:
        self.places: dict[str, tuple[Section, str]] = {}

    def get(self, task: str, field: str) -> Any:
        section, key = self.places[task]
        return section.get(key, {}).get(field)

    def set(self, task: str, field: str, value: Any) -> None:
        section, key = self.places[task]
        section.setdefault(key, {})[field] = value
        section.changed = True

    def in_(self, task: str) -> bool:
        section, key = self.places[task]
        return key in section

    def remove(self, task: str) -> None:
        section, key = self.places[task]
        section.discard(key)

    def remove_all(self) -> None:
        for task in self.places:
            self.remove(task)

    def dump(self) -> None:
        """The session saves the cache."""


class Freshness(Dependency):  # type: ignore[misc]
    """A step's outputs count among its file dependencies: a half-written one is not fresh."""

    def __init__(self, cache: Cache, directory: str) -> None:
        super().__init__(Records, "", Stamps)
        self._cache = cache
        self._directory = os.path.join(directory, "")

    def register(self, task: Task, step: BuildStep) -> list[str]:
        """Give a task its place and its files. Return the inputs that it discovered last time."""
        self.backend.places[task.name] = self._cache.section(step.root, "builds"), step.key
        saved = self.get_values(task.name)
        found: list[str] = saved.get("more_inputs", [])
        task.targets = [*step.outputs, *saved.get("more_outputs", ())]
        task.file_dep = {*step.inputs, *found, *task.targets}
        return found

    def why_stale(self, task: Task, step: BuildStep, explain: bool) -> str | None:
        """Return why a step must run, or None if it need not."""
        signature = dict(step.signature())
        saved = self.get_values(task.name).get("signature")
        task.values = {"signature": signature}
        task.uptodate = [(saved == signature, None, None)]
        status = self.get_status(task, {}, get_log=explain)
        if status.status == "up-to-date":
            return None
        for path in step.inputs:
            self.checker.info(path)
        if not explain or saved is None:
            return "it has not been built before" if explain else ""
        reasons = status.reasons
        missing = reasons.get("missing_target", [])
        changed = set(reasons.get("changed_file_dep", ())).difference(missing)
        added = reasons.get("added_file_dep", [])
        causes = [
            *(
                f"{key} changed"
                for key in {**saved, **signature}
                if saved.get(key) != signature.get(key)
            ),
            self._list(missing, "is missing"),
            self._list(added, "is a new input"),
            self._list(reasons.get("removed_file_dep", ()), "is no longer an input"),
            self._list(changed.difference(added), "changed"),
        ]
        return "; ".join(filter(None, causes))

    def remember(self, task: Task, step: BuildStep, result: Result, started_ns: int) -> None:
        """Record a step that has succeeded. It began at `started_ns`, by the wall clock."""
        outputs = {*step.outputs, *result.more_outputs}
        self._remove_found_outputs(task, but={*outputs, *step.inputs, *result.more_inputs})
        self.forget_stamps(outputs)
        for path in set(result.more_inputs).difference(step.inputs, outputs):
            stamp = self.checker.info(path)
            if stamp[0].isdigit() and started_ns < int(stamp.split()[0]) <= time.time_ns():
                self.checker.known[path] = _UNSETTLED
        task.values |= {"more_inputs": result.more_inputs, "more_outputs": result.more_outputs}
        task.file_dep = {*step.inputs, *result.more_inputs, *outputs}
        self.remove_success(task)
        self.save_success(task)

    def forget(self, task: Task) -> None:
        """Drop the record of a step that has failed, and the files that only this record knows."""
        self._remove_found_outputs(task, but=())
        self.remove_success(task)

    def doubt(self, task: Task) -> None:
        """Have a step that could not run find out afresh what it reads, which may be less now."""
        if task.name in self.backend.places and (saved := self.get_values(task.name)):
            self.backend.set(task.name, "_values_:", {"more_outputs": saved["more_outputs"]})

    def _remove_found_outputs(self, task: Task, but: Container[str]) -> None:
        """Remove what a step made last time without having declared it, unless that was edited."""
        remove_files(
            path
            for path in self.get_values(task.name).get("more_outputs", ())
            if path not in but and stamp_of(path) == self.backend.get(task.name, path)
        )

    def pretend_changed(self, paths: Iterable[str]) -> None:
        """In a dry run, have what depends on some files count as stale."""
        self.checker.known.update(dict.fromkeys(paths, _UNSETTLED))

    def forget_stamps(self, paths: Iterable[str]) -> None:
        for path in paths:
            self.checker.known.pop(path, None)

    def _list(self, paths: Iterable[str], what: str) -> str:
        first, *others = sorted(paths) or [""]
        if not first:
            return ""
        more = f" (and {len(others)} more)" if others else ""
        return f"{relative(first, self._directory)}{more} {what}"
