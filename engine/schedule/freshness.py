"""The one check of whether a build step is up to date: doit's dependency manager on our cache."""

import contextlib
import os
import time
from collections.abc import Container, Iterable, Mapping
from typing import Any, NamedTuple

from doit.dependency import Dependency, DependencyStatus, FileChangedChecker
from doit.task import Task

from buildscript.files.stamps import Stamp, stamp_of
from buildscript.files.system import SYSTEM, System
from buildscript.process.deadlines import Halt
from buildscript.source.digests import digest, digest_file

from ..base.builds import BuildRecord, builds_in
from ..base.cache import Cache
from ..base.reads import Question, answer_to
from ..model.steps import BuildStep, Outcome, remove_files
from ..model.targets import relative
from .doit_internals import Backend, task_status
from .tasks import result_of, step_of

_STALE, _FRESH = task_status(False), task_status(True)
_FIELDS = len(Stamp._fields)


class StampChecker(FileChangedChecker):  # type: ignore[misc]
    """A file's saved state is the fields of its stamp, and then perhaps a digest of its bytes.

    An empty state equals nothing, so the file counts as changed.
    """

    #: Whether a file with a new stamp and the same bytes is unchanged.
    by_content = False

    def __init__(self) -> None:
        #: Each file as it was when this run first looked, or since it was last made.
        self.known: dict[str, Stamp | None] = {}
        #: One copy of each state, since thousands of steps may read the same header.
        self._states: dict[Stamp, tuple[int, ...]] = {}
        #: The stamps of the files whose states doit is about to save.
        self.saving: Mapping[str, Stamp | None] = {}

    def info(self, path: str) -> Stamp | None:
        if path not in self.known:
            self.known[path] = stamp_of(path)
        return self.known[path]

    def exists(self, path: str) -> bool:
        return self.info(path) is not None

    def check_modified(self, path: str, stamp: Stamp | None, saved: tuple[Any, ...]) -> bool:
        if stamp == saved[:_FIELDS]:
            return False
        return not (self.by_content and stamp and saved[_FIELDS:] == (_digest(path, stamp),))

    def get_state(self, path: str, saved: object) -> tuple[Any, ...]:
        if (stamp := self.saving[path]) is None:
            return ()
        content = self.by_content and _digest(path, stamp)
        return (*stamp, content) if content else self._states.setdefault(stamp, stamp[:])


class _Check(NamedTuple):
    """A step as it was before it ran. `when` is in nanoseconds by the wall clock."""

    signature: Mapping[str, str]
    stamps: dict[str, Stamp | None]
    when: int
    reason: str


class Freshness(Dependency):  # type: ignore[misc]
    """A step's outputs count among its file dependencies, so an edited one is made again.

    Its inputs are recorded as they were before it ran, so an edit meanwhile is seen next time.
    """

    checker: StampChecker
    backend: Backend

    def __init__(self, cache: Cache, directory: str, system: System = SYSTEM) -> None:
        super().__init__(Backend, "", StampChecker)
        #: What signatures ask their questions of.
        self._system = system
        self._cache = cache
        self._directory = os.path.join(directory, "")
        self._checks: dict[str, _Check] = {}
        self._host_answers: dict[Question, object] = {}
        #: One copy of each answer, since thousands of steps may have the same.
        self._shared: dict[tuple[Question, object], tuple[Question, object]] = {}
        self.explains = False
        #: What stops a signature that runs commands.
        self.halt: Halt | None = None

    def record_of(self, task: Task) -> BuildRecord:
        step = step_of(task)
        assert isinstance(step, BuildStep)
        self.backend.places[task.name] = builds_in(self._cache, step.root), step.key
        return self.backend.record(task.name)

    def is_fresh(self, task: Task) -> bool:
        """Check a build step, and keep what its record would need if it ran now."""
        step, record, when = step_of(task), self.record_of(task), time.time_ns()
        assert isinstance(step, BuildStep)
        signature = dict(step.signature(self._system, self.halt))
        task.targets = [*step.outputs, *record.discovered_outputs]
        task.file_dep = {*step.inputs, *record.discovered_inputs, *task.targets}
        changed = [question for question, old in record.answers if self._answer(question) != old]
        task.uptodate = [(record.signature == signature and not changed, None, None)]
        status = super().get_status(task, {}, get_log=self.explains)
        reason = self._explained(record, signature, status.reasons) if self.explains else ""
        if self.explains and changed:
            reason = "; ".join(filter(None, (reason, *map(self._changed_answer, changed))))
        stamps = {path: self.checker.info(path) for path in step.inputs}
        self._checks[task.name] = _Check(signature, stamps, when, reason)
        return bool(status.status == _FRESH.status)

    def reason(self, task: Task) -> str:
        """Say why a step that is not up to date has to run, if we were asked to explain."""
        return self._checks[task.name].reason if task.name in self._checks else "it makes no file"

    def assume_changed(self, paths: Iterable[str]) -> None:
        """In a dry run, have what depends on some files count as stale."""
        self.checker.known.update(dict.fromkeys(paths))

    def look_again(self) -> None:
        """Forget all stamps, where others than our steps may have written files."""
        self.checker.known.clear()
        self._host_answers.clear()

    # What doit's runner calls.

    def status_is_ignore(self, task: Task) -> bool:
        return False

    def get_values(self, task_name: str) -> dict[str, Any]:
        return {}

    def get_status(self, task: Task, tasks: object = None) -> DependencyStatus:
        step = step_of(task)
        if not isinstance(step, BuildStep) or not step.key:
            return _STALE
        if check := self._checks.get(task.name):  # It has waited for a file, and runs again.
            self._checks[task.name] = check._replace(when=time.time_ns())
            return _STALE
        if not self.is_fresh(task):
            return _STALE
        del self._checks[task.name]
        return _FRESH

    def save_success(self, task: Task) -> None:
        step, result = step_of(task), result_of(task)
        check = self._checks.pop(task.name, None)
        if not (check and result and isinstance(step, BuildStep)):
            return
        if result.outcome is Outcome.SKIPPED:  # This is a dry run.
            return
        inputs, discovered_outputs, _, answers = result.discovered
        outputs = {*step.outputs, *discovered_outputs}
        self._remove_discovered_outputs(task, but={*outputs, *step.inputs, *inputs})
        stamps = {path: self._unless_edited(path, check.when) for path in inputs} | check.stamps
        for path in outputs:
            stamps[path] = self.checker.known[path] = stamp_of(path)
        _allow_for_links(stamps, outputs)
        self.checker.saving, task.file_dep = stamps, stamps.keys()
        task.values = {
            "signature": None if answers is None else check.signature,
            "definition": digest(check.signature, step.inputs, step.outputs),
            "answers": tuple(self._shared.setdefault(each, each) for each in answers or ()),
            "discovered_inputs": inputs,
            "discovered_outputs": discovered_outputs,
        }
        super().save_success(task)
        del self.backend.places[task.name]

    def remove_success(self, task: Task) -> None:
        step, result = step_of(task), result_of(task)
        if not isinstance(step, BuildStep) or not step.key:
            return
        record = self.record_of(task)
        if self._checks.pop(task.name, None) and result and result.outcome is not Outcome.NOT_RUN:
            self._remove_discovered_outputs(task, but=())
            self.backend.remove(task.name)
        elif result is None and record.discovered_inputs:
            # What it needs has failed, but it may no longer need that. It has to find out anew.
            self.backend.put(task.name, record._replace(signature=None, discovered_inputs=()))

    def _answer(self, question: Question) -> object:
        if question[0] == "stamp":  # Many compiles ask about the same missing header.
            return self.checker.info(question[1])
        if question[0] not in ("program", "variable"):  # No step of ours changes these.
            return answer_to(question)
        if question not in self._host_answers:
            self._host_answers[question] = answer_to(question)
        return self._host_answers[question]

    def _changed_answer(self, question: Question) -> str:
        kind, subject = question[:2]
        if kind in ("program", "variable"):
            return f"the {'environment ' * (kind == 'variable')}{kind} {subject} changed"
        return f"{relative(subject, self._directory) or './'} changed"

    def _unless_edited(self, path: str, since: int) -> Stamp | None:
        """Return the stamp of a discovered input, unless it changed while the step was running."""
        stamp = self.checker.info(path)
        return None if stamp and since < stamp.ctime <= time.time_ns() else stamp

    def _remove_discovered_outputs(self, task: Task, but: Container[str]) -> None:
        """Remove what a step made last time without having declared it, unless that was edited."""
        record = self.backend.record(task.name)
        remove_files(
            path
            for path in record.discovered_outputs
            if path not in but and stamp_of(path) == record.files[path][:_FIELDS]
        )

    def _explained(
        self, record: BuildRecord, signature: Mapping[str, str], reasons: Mapping[str, list[str]]
    ) -> str:
        if (saved := record.signature) is None:
            return "what it reads is not known" if record.files else "it has not been built before"
        missing, added = reasons.get("missing_target", []), reasons.get("added_file_dep", [])
        changed = set(reasons.get("changed_file_dep", ())).difference(missing, added)
        keys = [key for key in {**saved, **signature} if saved.get(key) != signature.get(key)]
        causes = [
            *(f"{key} changed" for key in keys),
            self._list(missing, "is missing"),
            self._list(added, "is a new input"),
            self._list(reasons.get("removed_file_dep", ()), "is no longer an input"),
            self._list(changed, "changed"),
        ]
        return "; ".join(filter(None, causes))

    def _list(self, paths: Iterable[str], what: str) -> str:
        first, *others = sorted(paths) or [""]
        if not first:
            return ""
        more = f" (and {len(others)} more)" if others else ""
        return f"{relative(first, self._directory)}{more} {what}"


def _allow_for_links(stamps: dict[str, Stamp | None], outputs: set[str]) -> None:
    """An output that is a hard link to an input has moved the input's ctime, and nothing else."""
    made = {stamp.inode: stamp for path in outputs if (stamp := stamps[path])}
    for path, old in stamps.items():
        new = made.get(old.inode) if old else None
        if old and new and new is not old and new == old._replace(ctime=new.ctime):
            stamps[path] = new


def _digest(path: str, stamp: Stamp) -> str:
    """Digest a regular file, provided that it still has this stamp afterwards."""
    with contextlib.suppress(OSError):
        if os.path.isfile(path):
            content = digest_file(path)
            return f"{stamp.mode} {content}" if stamp_of(path) == stamp else ""
    return ""
