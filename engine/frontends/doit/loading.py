"""`doit_tasks`: a project's steps as the task dictionaries of a user's dodo.py."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import networkx
from doit.exceptions import InvalidDodoFile
from doit.globals import Globals

from buildscript.files.system import SYSTEM
from buildscript.shell.failures import Failed, Failure
from buildscript.source.diagnostics import Diagnostic, UserError

from ...base.builds import build_record, builds_in
from ...base.options import Options
from ...model.events import Event, Notice, Printed
from ...model.steps import BuildStep, Given, Kind, Result, Step, failed
from ...model.targets import Target, relative
from ...plan.planner import Planner
from ...run.cleaning import Remove, clean_steps
from ...schedule.groups import Groups
from ...schedule.tasks import task_fields
from ...select.dependencies import needs
from ...select.traits import is_source
from ...testing.formats.script_steps import Open
from ..embedding import Embedded, Error, Path, Variables, Wording, Words, buildspec_of, options_for
from .actions import CleanAction, PipelineAction
from .run import Pipeline
from .tasks import BuildTask, StepTask

#: The latest pipeline, with what stands for the doit command that it belongs to.
_latest: tuple[object, Pipeline] | None = None


class _InvalidTasks(Error, InvalidDodoFile):  # type: ignore[misc]
    """An Error that doit shows without a traceback."""


class _Unreadable(Step):
    """Stands for the tests of a script with an error, so that the other tasks can still run."""

    kind = Kind.TEST
    inline = True

    def __init__(self, name: str, diagnostic: Diagnostic) -> None:
        super().__init__(name, (), diagnostic.at)
        self.diagnostic = diagnostic

    def perform(self, given: Given) -> Result:
        return failed(Failure(self.diagnostic))


def doit_tasks(
    directory: Path = ".",
    *,
    operation: Literal["test", "update"] = "test",
    filter: Words = None,
    tags: Words = None,
    select: Words = None,
    variables: Variables = None,
) -> Iterator[dict[str, Any]]:
    """Yield a doit task for each step that `b OPERATION: DIRECTORY/` would run."""
    try:
        if operation not in ("test", "update"):
            raise Error(f"error: the operation is test or update, not {operation!r}")
        if operation == "update" and (filter, tags, select) != (None, None, None):
            raise Error(
                "error: filter, tags and select choose tests, so they need operation='test'"
            )
        buildspec = buildspec_of(operation, os.fspath(directory))
        options = options_for(os.getcwd(), buildspec, variables, filter, tags, select)
        plan = _Plan(options, operation, _pipeline())
    except Error as error:
        raise _InvalidTasks(f"doit_tasks({os.fspath(directory)!r}):\n{error}") from None
    yield from plan.tasks()


def _pipeline() -> Pipeline:
    global _latest
    command = Globals.dep_manager  # doit makes one for each command.
    if _latest is None or command is None or _latest[0] is not command:
        if _latest is not None and _latest[0] is not None:
            _latest[1].release()
        _latest = command, Pipeline()
    return _latest[1]


class _Plan:
    """The steps of one call. Builds that an earlier call has yielded are left to its tasks."""

    def __init__(self, options: Options, operation: str, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._tasks: dict[str, StepTask] = {}
        self._names: set[str] = set()
        self._basename: str | None = None
        #: For the first step of each tested target, the target and the files that its tests need.
        self._tested: dict[str, tuple[Target, list[str]]] = {}

        self._wording = Wording(options)
        loaded = Embedded(options, self._show, made_elsewhere=True)
        self._workspace = workspace = loaded.session.workspace
        with loaded.explained():
            planner, self._later = self._plan(loaded, operation)
            planner.finish()
            self._builds, self._on_demand = planner.steps, planner.on_demand
            self._targets = planner.targets
            self._refuse_second_configuration()
            self._cleaning = clean_steps(workspace, loaded.goals)
        loaded.session.close()
        for error in loaded.errors:
            script = self._wording.look.path(error.at.path) if error.at else "testscript"
            self._later.append(_Unreadable(f"{script} (error)", error))
        self._built = {r: tuple(builds_in(workspace.cache, r)) for r in workspace.out_roots}
        self._groups = Groups(self._later)
        pipeline.groups.append(self._groups)

    def _plan(self, loaded: Embedded, operation: str) -> tuple[Planner, list[Step]]:
        if operation == "update":
            planner = Planner(self._workspace)
            planner.update(loaded.goals)
            return planner, []
        testing = loaded.session.testing(loaded.goals)
        planner, steps = testing.plan()
        if not testing.chosen.narrowed:
            planner.update(loaded.goals)  # The user's tasks may need what no test does.
        targets = {found.case: found.target for found in testing.chosen.found}
        needed = {tested.target: tested.needs for tested in testing.tested}
        firsts: dict[str, str] = {}
        for step in steps:
            first = firsts[step.name] = firsts[step.sources[0]] if step.sources else step.name
            if step.case is not None and not step.inline and first not in self._tested:
                target = targets[step.case]
                self._tested[first] = target, self._files_of(needed[target])
        return planner, steps

    def _files_of(self, targets: tuple[Target, ...]) -> list[str]:
        """Return the files of some targets, and the sources behind them, such as data."""
        behind = filter(is_source, needs(self._workspace.graph, targets))
        return sorted({target.path for target in (*targets, *behind) if target.path})

    def _refuse_second_configuration(self) -> None:
        for step in self._builds:
            other = self._earlier(step)
            if isinstance(step, BuildStep) and isinstance(other, BuildTask):
                with contextlib.suppress(Failed, UserError, OSError):
                    if step.signature(SYSTEM, None) != other.step.signature(SYSTEM, None):
                        path = relative(step.key, self._pipeline.base)
                        raise Error(
                            f"error: {other.task.name} already makes {path}, in another way\n"
                            "  info: give each configuration a directory, as in 'src/@debug/'"
                        )

    def _earlier(self, step: Step) -> StepTask | None:
        return self._pipeline.builds.get(step.key) if isinstance(step, BuildStep) else None

    def _show(self, event: Event) -> None:
        match event:
            case Notice(diagnostic) if diagnostic.severity != "error":
                print(self._wording.diagnostic(diagnostic), file=sys.stderr)
            case Printed(text):
                print(text, file=sys.stderr)

    def tasks(self) -> Iterator[dict[str, Any]]:
        pipeline, shared = self._pipeline, []
        pipeline.reserve(self._built)
        wanted = self._wanted_builds()
        for step in [*wanted, *self._later]:
            if earlier := self._earlier(step):
                self._tasks[step.name] = earlier
                shared.append(step)
                continue
            task = self._task(step)
            yield dict(task.definition)
            self._basename = task.basename
        for step in self._on_demand:
            if step.name not in self._tasks:
                task = self._task(step)
                if isinstance(step, BuildStep):
                    pipeline.on_demand.update(dict.fromkeys(step.outputs, task))
        for step in shared:
            if (owner := self._tasks[step.name]).basename != self._basename:
                alias = StepTask(Step(step.name), (), pipeline, self._groups)
                name, task_dep = self._name(step.name), [owner.task.name]
                yield {"name": name, "actions": None, "task_dep": task_dep, "uptodate": [alias]}
                self._basename = alias.basename

    def _wanted_builds(self) -> list[Step]:
        """Return the planned builds, and those on demand whose files they last read."""
        if not self._on_demand:
            return self._builds
        steps = {step.name: step for step in (*self._builds, *self._on_demand)}
        builds = [step for step in steps.values() if isinstance(step, BuildStep)]
        makers = {path: step.name for step in builds for path in step.outputs}
        graph: networkx.DiGraph[str] = networkx.DiGraph()
        graph.add_nodes_from(steps)
        graph.add_edges_from((name, other) for name in steps for other in steps[name].after)
        for step in builds:
            graph.add_edges_from((step.name, makers[p]) for p in self._read(step) if p in makers)
        wanted = needs(graph, (step.name for step in self._builds))
        return [step for name, step in steps.items() if name in wanted]

    def _read(self, step: BuildStep) -> list[str]:
        """Return what a step last discovered in the project or the pipeline, unlike /usr."""
        read = build_record(self._workspace.cache, step.root, step.key).discovered_inputs
        near = (self._pipeline.base, step.root, *self._built)
        return [path for path in read if path.startswith(near)]

    def _task(self, step: Step) -> StepTask:
        target, files = self._tested.get(step.name, (None, []))
        pipeline, wording, clean = self._pipeline, self._wording, []
        if isinstance(step, BuildStep):
            task: StepTask = (build := BuildTask(step, step.inputs, pipeline, self._groups))
            build.hints = frozenset(self._spellings(self._read(step)))
            steps = self._cleaning.get(self._targets[step], [])
            clean = [CleanAction(steps, step.root, self._built.get(step.root, ()), wording)]
        else:
            task = StepTask(step, files, pipeline, self._groups)
            if isinstance(step, Open) and target:
                clean = [CleanAction([self._claim_directory(step, target)], "", (), wording)]
        after = [self._tasks[name] for name in step.after]
        task.after = {e.task.name if e.task else e.definition["name"]: e for e in after}
        fields = task_fields(self._name(step.name), PipelineAction(step, wording), list(task.after))
        hints = task.hints if isinstance(task, BuildTask) else ()
        task.definition = fields | {
            "doc": step.case.summary if step.case else step.title,
            "actions": None if step.kind is Kind.GATE else fields["actions"],
            "file_dep": [*self._spellings(fields.get("file_dep", files)), *hints],
            "targets": self._spellings(fields.get("targets", ())),
            "uptodate": [task],
            "clean": clean,
            "io": {"capture": False},
        }
        self._tasks[step.name] = task
        return task

    def _claim_directory(self, step: Open, target: Target) -> Step:
        """Keep two calls that test one target apart, and return the step that cleans up."""
        path, number = step.path, 1
        while step.path in self._pipeline.directories:
            step.path = f"{path}-{(number := number + 1)}"
        self._pipeline.directories.add(step.path)
        return Remove(target, [step.path])

    def _spellings(self, paths: Iterable[str]) -> list[str]:
        """doit compares paths as strings, and users write them both ways."""
        base = self._pipeline.base
        both = ((relative(path, base).removesuffix("/"), path.removesuffix("/")) for path in paths)
        return [spelling for pair in both for spelling in pair if spelling]

    def _name(self, wanted: str) -> str:
        """Return a name that doit takes literally, and that is new in the task being made."""
        name = wanted = wanted.replace("=", "%3D").replace("*", "%2A")
        tasks, number = self._pipeline.tasks, 1
        basenames = {self._basename} if self._basename else self._pipeline.basenames
        while name in self._names or any(f"{basename}:{name}" in tasks for basename in basenames):
            name = f"{wanted} ({(number := number + 1)})"
        self._names.add(name)
        return name
