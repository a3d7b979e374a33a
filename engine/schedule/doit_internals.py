"""All that we use of doit beyond its documented interface.

`tests/engine/schedule/test_doit_internals.py` says which of it a release of doit has changed.
"""

import inspect
import os
from collections.abc import Callable, Collection, Generator, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from doit.control import ExecNode, TaskControl, TaskDispatcher
from doit.dependency import DependencyStatus
from doit.exceptions import BaseFail
from doit.runner import Runner
from doit.task import DelayedLoaded, Task

from ..base.builds import BuildRecord
from ..base.cache import Section

if TYPE_CHECKING:
    from networkx import DiGraph


class Dispatcher(TaskDispatcher):  # type: ignore[misc]
    """Takes tasks while the run goes on, and hands out all that are ready at once."""

    def __init__(self) -> None:
        super().__init__({}, {}, [])

    def add(self, task: Task) -> None:
        """Know a task. It runs once it is dispatched, or another comes to depend on it."""
        self.tasks[task.name] = task

    def dispatch(self, tasks: Iterable[Task] = ()) -> list[Task]:
        """Take on tasks and those that they depend on. Return all that have become ready."""
        ready = []
        for node in self._dispatcher_generator([task.name for task in tasks]):
            if node == "hold on":
                break
            ready.append(node.task)
        return ready

    def finished(self, task: Task, forget: bool) -> list[Task]:
        """Return the tasks that were waiting only for this one.

        To `forget` it is to keep just what those after it ask: whether it failed.
        """
        node = self.nodes[task.name]
        self._update_waiting(node)
        if forget:
            del self.tasks[task.name]
            self.nodes[task.name] = _Forgotten(node.run_status)
            # These close circles of references, and the collector seldom runs.
            node.generator = task.actions[0].task = None
        return self.dispatch() if self.ready else []

    def is_blocked(self, task: Task) -> bool:
        """Whether something that a ready task depends on has failed."""
        return bool(self.nodes[task.name].bad_deps)


class _Forgotten(NamedTuple):
    run_status: str


class TaskRunner(Runner):  # type: ignore[misc]
    """doit's runner, addressed by task rather than by the dispatcher's nodes."""

    dispatcher: Dispatcher

    def select(self, task: Task) -> bool:
        """Return whether a ready task has to run. If not, the reporter has been told why."""
        return bool(self.select_task(self.dispatcher.nodes[task.name], self.dispatcher.tasks))

    def conclude(self, task: Task, failure: BaseFail | None) -> None:
        """Have a task's end recorded and reported."""
        self.process_task_result(self.dispatcher.nodes[task.name], failure)


class LateDependencies:
    """Lets a task that has turned out to need others run again after them."""

    def __init__(self, dispatcher: TaskDispatcher) -> None:
        self._dispatcher = dispatcher
        self._graph: DiGraph[str] | None = None

    def would_cycle(self, task: Task, needed: Collection[str]) -> bool:
        import networkx

        if self._graph is None or not all(map(self._graph.has_node, (task.name, *needed))):
            tasks = self._dispatcher.tasks.items()
            edges = {name: [*t.task_dep, *t.setup_tasks, *t.calc_dep] for name, t in tasks}
            self._graph = networkx.DiGraph(edges)
        return any(networkx.has_path(self._graph, name, task.name) for name in needed)

    def repeat(self, task: Task, needed: Collection[str]) -> None:
        """Dispatch a task once more, after others. What waits for it goes on waiting."""
        dispatcher = self._dispatcher
        task.task_dep += needed
        if self._graph is not None:
            self._graph.add_edges_from((task.name, name) for name in needed)
        first = dispatcher.nodes.pop(task.name)
        second = dispatcher._gen_node(None, task.name)
        second.waiting_me, first.waiting_me = first.waiting_me, set()
        dispatcher.ready.append(second)
        if inspect.getgeneratorstate(dispatcher.generator) == inspect.GEN_CLOSED:
            dispatcher.generator = self._resumed()
            next(dispatcher.generator)

    def _resumed(self) -> Generator[Any, Any, None]:
        yield None  # The runner is about to send the node that has ended.
        yield from self._dispatcher._dispatcher_generator([])


class Backend:
    """A backend for doit's dependency manager, which keeps a `BuildRecord` for each task."""

    name = "bdoit"

    def __init__(self, *_: object, **__: object) -> None:
        #: The section of the cache and the key that each task's record has.
        self.places: dict[str, tuple[Section, str]] = {}
        self._files: dict[str, Any] = {}
        self._values: dict[str, Any] = {}

    def record(self, task: str) -> BuildRecord:
        section, key = self.places[task]
        return BuildRecord(*section.get(key, ()))

    def put(self, task: str, record: BuildRecord) -> None:
        section, key = self.places[task]
        section[key] = record[:]

    def get(self, task: str, field: str) -> Any:
        if field in ("ignore:", "checker:"):
            return None
        section, key = self.places[task]
        if (fields := section.get(key)) is None:
            return None
        return fields[1] if field == "deps:" else fields[1].get(field)

    def set(self, task: str, field: str, value: Any) -> None:
        """doit sets the values of a task, then the state of each file, and last their names."""
        if field == "_values_:":
            self._values, self._files = value, {}
        elif field == "deps:":
            self.put(task, BuildRecord(files=self._files, **self._values))
        elif field != "checker:":
            self._files[field] = value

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
        """Whoever opened the cache saves it."""


def task_status(is_up_to_date: bool) -> DependencyStatus:
    status = DependencyStatus(False)
    status.status = "up-to-date" if is_up_to_date else "run"
    return status


def on_success(task: Task, callback: Callable[[], dict[str, Any]]) -> None:
    """Have the main process call back when a task has succeeded, for values to remember."""
    task.value_savers.append(callback)


class Host:
    """A user's `doit run`, as seen from its main process.

    Task dictionaries cannot say three things that steps need: what to do when the run ends,
    however it does; that a task has turned out to need another; and which files are yet to be made.
    """

    def __init__(self, runner: Runner, dispatcher: TaskDispatcher) -> None:
        self._runner = runner
        self._dispatcher = dispatcher
        self._makers: dict[str, str] = {}
        self._targets_seen = 0
        self.late = LateDependencies(dispatcher)

    @classmethod
    def find(cls) -> "Host | None":
        """Return the run that has called us. Commands such as `doit list --status` have none."""
        frame = inspect.currentframe()
        while frame is not None:
            if frame.f_code is Runner.run_all.__code__:
                return cls(frame.f_locals["self"], frame.f_locals["task_dispatcher"])
            frame = frame.f_back
        return None

    def at_end(self, callback: Callable[[], None]) -> None:
        """Have the main process call back once, before the run is reported.

        A task's own `teardown` will not do: a worker runs that while others are still at work.
        """
        database = self._runner.dep_manager
        close = database.close

        def closing() -> None:
            database.close = close
            try:
                callback()
            finally:
                close()

        database.close = closing

    @property
    def stopped(self) -> bool:
        """Whether a failure has ended the run early."""
        return bool(self._runner._stop_running)

    def is_done(self, name: str) -> bool:
        return self._status(name) in ("successful", "up-to-date")

    def has_failed(self, name: str) -> bool:
        """Whether a task has failed or been ignored, or something that it needs has."""
        return self._status(name) in ("failure", "ignore")

    def _status(self, name: str) -> str | None:
        node = self._dispatcher.nodes.get(name)
        return None if node is None else node.run_status

    @property
    def makers(self) -> dict[str, str]:
        """The task that makes each file, by its absolute path, however the task spells that."""
        targets = self._dispatcher.targets
        if self._targets_seen != len(targets):
            self._targets_seen = len(targets)
            self._makers = {os.path.abspath(path): name for path, name in targets.items()}
        return self._makers

    def makers_as_spelled(self, paths: Iterable[str]) -> set[str]:
        """Return the tasks that have one of these very strings as a target."""
        return set(filter(None, map(self._dispatcher.targets.get, paths)))

    def add(self, task: Task) -> None:
        """Take on a task that only runs if another comes to depend on it."""
        task.loader = DelayedLoaded  # Workers do not have it, so it is sent whole.
        self._dispatcher.tasks[task.name] = task
        TaskControl.set_implicit_deps(self._dispatcher.targets, [task])

    def run_now(self, task: Task) -> None:
        """Run and report a task that was not selected, here in the main process."""
        runner = self._runner
        node = self._dispatcher.nodes[task.name] = ExecNode(task, None)
        if runner.select_task(node, self._dispatcher.tasks):
            runner.process_task_result(node, runner.execute_task(task))
