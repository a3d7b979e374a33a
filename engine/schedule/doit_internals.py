"""A user's `doit run`, as seen from its main process. All that we use of its insides is here.

doit's task dictionaries cannot say three things that steps need: what to do when the run ends,
however it does; that a task has turned out to need another; and which files are yet to be made.
"""

import inspect
import os
from collections.abc import Callable, Generator, Iterable
from typing import Any

from doit.control import ExecNode, TaskControl, TaskDispatcher
from doit.runner import Runner
from doit.task import DelayedLoaded, Task


class Host:
    def __init__(self, runner: Runner, dispatcher: TaskDispatcher) -> None:
        self._runner = runner
        self._dispatcher = dispatcher
        self._makers: dict[str, str] = {}
        self._targets_seen = 0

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

    def spells(self, paths: Iterable[str]) -> set[str]:
        """Return the tasks that have one of these very strings as a target."""
        return set(filter(None, map(self._dispatcher.targets.get, paths)))

    def add(self, task: Task) -> None:
        """Take on a task that only runs if another comes to depend on it."""
        task.loader = DelayedLoaded  # Workers do not have it, so it is sent whole.
        self._dispatcher.tasks[task.name] = task
        TaskControl.set_implicit_deps(self._dispatcher.targets, [task])

    def waits_for(self, names: Iterable[str], awaited: Task) -> bool:
        """Whether any of some tasks depends on `awaited`, directly or not."""
        pending = list(names)
        seen = set(pending)
        for name in pending:
            task = self._dispatcher.tasks[name]
            pending += (more := {*task.task_dep, *task.setup_tasks, *task.calc_dep} - seen)
            seen |= more
        return awaited.name in seen

    def repeat(self, task: Task, after: Iterable[str]) -> None:
        """Run a task that is just ending once more, after others. What waits for it waits on."""
        dispatcher = self._dispatcher
        task.task_dep += after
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

    def run_now(self, task: Task) -> None:
        """Run and report a task that was not selected, here in the main process."""
        runner = self._runner
        node = self._dispatcher.nodes[task.name] = ExecNode(task, None)
        if runner.select_task(node, self._dispatcher.tasks):
            runner.process_task_result(node, runner.execute_task(task))
