"""`--watch`: running again, in the same warm process, what each change can affect."""

import contextlib
import gc
import os
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from buildscript.files.stamps import Stamp, stamp_of
from buildscript.process.suspension import heed_suspension
from buildscript.source.diagnostics import Diagnostic, UserError

from ...base.options import Options, UsageError
from ...base.reads import Reads, changed_answers
from ...model.cases import Suite
from ...model.events import Event, Finished, Listener, Notice
from ...model.operations import Action
from ...model.steps import BuildStep, Kind, Outcome, Result, Step
from ...model.targets import Target, relative
from ...run.session import Session
from ...run.testing import Testing
from ...testing.formats.script_steps import Open
from ...testing.inputs import files_in
from ..report_files import refuse_overwriting
from .impact import Declarations, Impact, Unit, unit_of

if TYPE_CHECKING:
    from .monitor import Change

#: A file that changes during so many runs in a row is taken to be written by them.
_MOST_SELF_TRIGGERS = 10


def watch(
    options: Options, make_listener: Callable[[], Listener], reports: Iterable[str] = ()
) -> int:
    """Run until a signal comes. Each run gets a new listener, which may write the `reports`."""
    if find_spec("watchfiles") is None:
        raise UserError("--watch needs the watchfiles library: pip install watchfiles")
    if options.buildfile == "-":
        raise UsageError("--watch cannot read the buildfile from stdin")
    refuse_overwriting(options, reports := list(reports))
    watcher = _Watcher(options, make_listener, reports)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, watcher.interrupt)
    heed_suspension()
    with contextlib.closing(watcher.monitor):
        return watcher.run()


class _Watcher:
    def __init__(
        self, options: Options, make_listener: Callable[[], Listener], reports: Iterable[str]
    ) -> None:
        from .monitor import Monitor

        self._options = options
        self._make_listener = make_listener
        self._stop = threading.Event()
        self.monitor = Monitor(self._stop)
        self._impact = Impact()
        self._session: Session | None = None
        self._reads = Reads()
        self._signal = 0
        self._outputs = {os.path.realpath(os.path.join(options.directory, p)) for p in reports}
        self._streams = {os.fstat(descriptor).st_ino for descriptor in (1, 2)}
        self._self_triggers: Counter[str] = Counter()

    def interrupt(self, number: int, frame: object = None) -> None:
        self._signal = self._signal or number
        self._stop.set()
        if self._session is not None:
            self._session.interrupt(number)

    def run(self) -> int:
        changed: list[str] = []
        while not self._signal:
            self._session = run = _Run(self._options, self._make_listener(), self._impact, changed)
            if self._signal:
                run.interrupt(self._signal)
            status = run.run().status
            roots = {project.src_root for project in run.workspace.projects}
            self._reads = run.workspace.reads
            self._impact.note_reads(run.workspace, run.outputs)
            if self._signal or (not changed and (status == 2 or not roots | self._impact.files)):
                return status if status or not self._signal else 128 + self._signal
            self._outputs |= run.outputs
            accepted = run.accepted()
            self.monitor.cover(roots, self._impact.files, run.started)
            if self._options.verbosity:
                print("Watching for changes; Ctrl-C to stop", file=sys.stderr)
            ended, self._session = run.ended or time.time_ns(), None
            del run
            gc.collect(1)
            changed = self._await_changes(ended, accepted)
        return 128 + self._signal

    def _await_changes(self, ended: int, accepted: dict[str, Stamp | None]) -> list[str]:
        """Return the next changed files that call for a run. The last run `ended` at that time."""
        while changes := self.monitor.wait():
            changes = [change for change in changes if not self._is_ours(change, accepted)]
            during = {c.path for c in changes if c.after and c.after.ctime <= ended}
            changed = [
                path
                for path, _, _ in changes
                if not (path in during and self._self_triggers[path] >= _MOST_SELF_TRIGGERS)
                and self._impact.note(path, path in during)
            ]
            came_or_went = [c.path for c in changes if None in (c.before, c.after)]
            if came_or_went and (changed or self._is_declared_otherwise()):
                self._impact.untraced = True
                changed = changed or came_or_went
            if changed:
                self._count_self_triggers(during.intersection(changed))
                return changed
        return []

    def _is_ours(self, change: "Change", accepted: dict[str, Stamp | None]) -> bool:
        path, _, stamp = change
        if path in self._outputs or (real := os.path.realpath(path)) in self._outputs:
            return True
        return stamp is not None and (stamp.inode in self._streams or accepted.get(real) == stamp)

    def _count_self_triggers(self, paths: set[str]) -> None:
        silenced = {
            path for path, count in self._self_triggers.items() if count >= _MOST_SELF_TRIGGERS
        }
        self._self_triggers = Counter(
            {path: self._self_triggers[path] + 1 for path in paths | silenced}
        )
        for path in paths:
            if self._self_triggers[path] == _MOST_SELF_TRIGGERS:
                name = relative(path, os.path.join(self._options.directory, ""))
                advice = "only changes between runs will count from now on"
                print(f"warning: {name} changes during every run; {advice}", file=sys.stderr)

    def _is_declared_otherwise(self) -> bool:
        """Whether files that came or went make any difference. A silent load has the last word."""
        changed = changed_answers(self._reads.answers)
        if self._reads.is_repeatable and all(question[0] == "stamp" for question in changed):
            return False
        self._session = trial = Session(self._options, lambda event: None)
        try:
            return Declarations(trial.workspace, trial.load()).shapes != self._impact.shapes
        except (UserError, OSError, RecursionError):
            return bool(self._impact.shapes)
        finally:
            self._session = None
            trial.close()


class _Run(Session):
    """A session that runs only the tests that are due, and tells `impact` what it finds."""

    def __init__(
        self, options: Options, listener: Listener, impact: Impact, changed: Sequence[str]
    ) -> None:
        if changed:
            options = options._replace(criteria=options.criteria._replace(allow_empty=True))
        super().__init__(options, listener)
        self._impact = impact
        self._changed = changed
        #: When it began, and when its last step was over, in nanoseconds by the wall clock.
        self.started, self.ended = time.time_ns(), 0
        self.outputs: set[str] = set()
        self._units: dict[Suite, Unit] = {}
        self._noted: dict[Unit, object] = {}
        self._unfinished: set[Unit] = set()
        self._badly_set_up: set[Unit] = set()
        self._corrected: set[str] = set()

    def load(self) -> list[Action]:
        impact = self._impact
        impact.begin()
        if self._changed and self.options.verbosity:
            self.emit(Notice(Diagnostic("info", self._cause())))
        try:
            actions = super().load()
            for operation, _, _ in actions:
                if not (operation.only_builds or operation.runs_tests):
                    raise UsageError(f"--watch does not go with {operation.name}")
            if impact.untraced:
                impact.trace(Declarations(self.workspace, actions))
        except (UserError, OSError):
            impact.shapes, impact.untraced = {}, True
            raise
        return actions

    def _cause(self) -> str:
        first, *others = (relative(path, self.workspace.directory) for path in self._changed)
        return f"{first}{f' and {len(others)} more' if others else ''} changed"

    def testing(self, goals: Sequence[Target]) -> Testing:
        impact, criteria = self._impact, self.options.criteria
        # These choose a test by what other scripts hold too, so all have to be read.
        reads_all = criteria.partition or criteria.last_failed or criteria.since
        testing = Testing(self, goals, None if reads_all else impact.is_due)
        for tested in testing.tested:
            for tests in tested.sets:
                if impact.is_due(tests.target, tests.file):
                    impact.read(tests)
                    unit = unit_of(tests.target, tests.file)
                    self._units.update(dict.fromkeys(tests.suites, unit))
        due = [found for found in testing.chosen.found if found.case in self._units]
        testing.chosen = testing.chosen._replace(found=due)
        return testing

    def execute(self, *arguments: Any, **more: Any) -> None:
        super().execute(*arguments, **more)
        self.ended = time.time_ns()

    def after_tests(self) -> None:
        self._impact.settle(self._units.values(), self._unfinished - self._badly_set_up)
        # `--accept` is about to write. What the user has edited meanwhile is still an edit.
        self._corrected = {p for p in self._corrected if not _changed_since(p, self.started)}

    def accepted(self) -> dict[str, Stamp | None]:
        """Return the files that `--accept` may have written, as it left them."""
        return {os.path.realpath(path): stamp_of(path) for path in self._corrected}

    def emit(self, event: Event) -> None:
        if type(event) is Finished:
            self._learn(*event)
            if self._changed and isinstance(event.step, Open):
                # The user has just seen that the last run kept its directory.
                event = Finished(event.step, event.result._replace(warnings=()))
        elif type(event) is Notice and event.diagnostic.severity == "error":
            self._impact.note_error(event.diagnostic)
        super().emit(event)

    def _learn(self, step: Step, result: Result) -> None:
        self._corrected.update(
            c.file or c.at.path for c in result.test.corrections if not c.matched
        )
        if isinstance(step, BuildStep):
            self.outputs.update(step.outputs, step.byproducts, result.discovered.outputs)
            self._impact.inputs.update(result.discovered.inputs)
            if result.failure:
                self._impact.note_failed_build(result.output)
        elif (subject := step.case or step.suite) and (unit := self._units.get(subject)):
            if result.test.inputs != self._noted.get(unit):
                self._noted[unit] = result.test.inputs
                read = files_in(result.test.inputs)
                self._impact.note_inputs(
                    unit, (p for p in read if not _changed_since(p, self.started))
                )
            if step.kind is Kind.TEST and result.outcome is Outcome.NOT_RUN:
                self._unfinished.add(unit)
            elif step.kind is Kind.SETUP and result.failure:
                self._badly_set_up.add(unit)


def _changed_since(path: str, when: int) -> bool:
    return (stamp := stamp_of(path)) is None or stamp.ctime > when
