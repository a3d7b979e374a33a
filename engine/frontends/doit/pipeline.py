"""`doit_tasks`: a project's steps as the task dictionaries of a user's dodo.py."""

import contextlib
import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import networkx
from doit.exceptions import InvalidDodoFile
from doit.globals import Globals

from buildscript.shell.failures import Failed, Failure
from buildscript.source.diagnostics import Diagnostic, UserError

from ...base.options import Options
from ...model.events import Event, Notice, Printed
from ...model.steps import BuildStep, Given, Kind, Result, Step, failed
from ...model.targets import Target, relative
from ...plan.planner import Planner
from ...run.cleaning import Remove, clean_steps
from ...select.dependencies import needs
from ...select.traits import is_source
from ...testing.formats.script_steps import Open
from ..embedding import Embedded, Error, Path, Variables, Wording, Words, buildspec_of, options_for
from .actions import Clean, Perform
from .tasks import BuildChore, Chore, Pipeline

#: The latest pipeline, with what stands for the doit command that it belongs to.
_latest: tuple[object, Pipeline] | None = None


class _Unusable(Error, InvalidDodoFile):  # type: ignore[misc]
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
        raise _Unusable(f"doit_tasks({os.fspath(directory)!r}):\n{error}") from None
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
        self._chores: dict[str, Chore] = {}
        self._names: set[str] = set()
        self._basename: str | None = None
        #: For the first step of each tested target, the target and the files that its tests need.
        self._tested: dict[str, tuple[Target, list[str]]] = {}
        self._cleaning: dict[str, list[Step]] = defaultdict(list)

        self._wording = Wording(options)
        loaded = Embedded(options, self._show, made_elsewhere=True)
        self._workspace = workspace = loaded.session.workspace
        with loaded.explained():
            planner, self._later = self._plan(loaded, operation)
            planner.finish()
            self._builds, self._spares = planner.steps, planner.spares
            self._refuse_rival_configurations()
            for step in clean_steps(workspace, loaded.goals):
                self._cleaning[re.sub(r" \(\d+\)$", "", step.name)].append(step)
            if any("cc.core" in project.modules for project in workspace.projects):
                from ...modules.cc.compiledb import write_compile_databases

                write_compile_databases(workspace, planner.steps)
        loaded.session.close()
        for error in loaded.errors:
            script = self._wording.look.path(error.at.path) if error.at else "testscript"
            self._later.append(_Unreadable(f"{script} (error)", error))
        roots = {project.outermost.out_root for project in workspace.projects}
        self._built = {root: tuple(workspace.cache.section(root, "builds")) for root in roots}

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

    def _refuse_rival_configurations(self) -> None:
        for step in self._builds:
            other = self._earlier(step)
            if isinstance(step, BuildStep) and isinstance(other, BuildChore):
                with contextlib.suppress(Failed, UserError, OSError):
                    if step.signature() != other.step.signature():
                        path = relative(step.key, self._pipeline.base)
                        raise Error(
                            f"error: {other.task.name} already makes {path}, in another way\n"
                            "  info: give each configuration a directory, as in 'src/@debug/'"
                        )

    def _earlier(self, step: Step) -> Chore | None:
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
                self._chores[step.name] = earlier
                shared.append(step)
                continue
            chore = self._chore(step)
            yield dict(chore.definition)
            self._basename = chore.basename
        for step in self._spares:
            if step.name not in self._chores:
                chore = self._chore(step)
                if isinstance(step, BuildStep):
                    pipeline.spares.update(dict.fromkeys(step.outputs, chore))
        for step in shared:
            if (owner := self._chores[step.name]).basename != self._basename:
                alias = Chore(Step(step.name), (), pipeline)
                name, task_dep = self._name(step.name), [owner.task.name]
                yield {"name": name, "actions": None, "task_dep": task_dep, "uptodate": [alias]}
                self._basename = alias.basename

    def _wanted_builds(self) -> list[Step]:
        """Return the planned builds, and the spare ones whose files they were last seen to read."""
        if not self._spares:
            return self._builds
        steps = {step.name: step for step in (*self._builds, *self._spares)}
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
        read = self._workspace.cache.discovered_inputs(step.root, step.key)
        near = (self._pipeline.base, step.root, *self._built)
        return [path for path in read if path.startswith(near)]

    def _chore(self, step: Step) -> Chore:
        target, files = self._tested.get(step.name, (None, []))
        targets: list[str] = []
        clean = []
        if isinstance(step, BuildStep):
            chore: Chore = (build := BuildChore(step, step.inputs, self._pipeline))
            build.hints = frozenset(self._spellings(self._read(step)))
            file_dep = [*self._spellings(step.inputs), *build.hints]
            targets = self._spellings(step.outputs)
            steps = self._cleaning[step.name.removesuffix(" (update)")]
            clean = [Clean(steps, step.root, self._built.get(step.root, ()), self._wording)]
        else:
            chore, file_dep = Chore(step, files, self._pipeline), self._spellings(files)
            if isinstance(step, Open) and target:
                clean = [Clean([self._claim_directory(step, target)], "", (), self._wording)]

        after = [self._chores[name] for name in step.after]
        chore.after = {
            each.task.name if each.task else each.definition["name"]: each for each in after
        }
        chore.sources = [self._chores[name] for name in step.sources]
        chore.definition = {
            "name": self._name(step.name),
            "doc": step.case.summary if step.case else step.title,
            "actions": None if step.kind is Kind.GATE else [Perform(step, self._wording)],
            "file_dep": file_dep,
            "targets": targets,
            "task_dep": list(chore.after),
            "uptodate": [chore],
            "clean": clean,
            "io": {"capture": False},
        }
        self._chores[step.name] = chore
        return chore

    def _claim_directory(self, step: Open, target: Target) -> Step:
        """Keep two calls that test one target apart, and return the step that cleans up."""
        path, number = step.path, 1
        while step.path in self._pipeline.directories:
            step.path = f"{path}-{(number := number + 1)}"
        return Remove(target, [step.path])

    def _spellings(self, paths: Iterable[str]) -> list[str]:
        """doit compares paths as strings, and users write them both ways."""
        base = self._pipeline.base
        both = ((relative(path, base).removesuffix("/"), path.removesuffix("/")) for path in paths)
        return [spelling for pair in both for spelling in pair if spelling]

    def _name(self, wanted: str) -> str:
        """Return a name that doit takes literally, and that is new in the task being made."""
        name = wanted = wanted.replace("=", "%3D").replace("*", "%2A")
        chores, number = self._pipeline.chores, 1
        basenames = {self._basename} if self._basename else self._pipeline.basenames
        while name in self._names or any(f"{basename}:{name}" in chores for basename in basenames):
            name = f"{wanted} ({(number := number + 1)})"
        self._names.add(name)
        return name
