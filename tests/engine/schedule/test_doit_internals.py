"""What `schedule/doit_internals.py` takes for granted of doit. Look there if one of these fails."""

import inspect

import doit
import pytest
from doit.control import ExecNode, TaskControl, TaskDispatcher
from doit.dependency import Dependency, DependencyStatus
from doit.runner import Runner
from doit.task import Task

from bdoit.schedule.doit_internals import Backend, Dispatcher

CHANGED = f"doit {doit.__version__} has changed what bdoit relies on"

PARAMETERS = {
    TaskDispatcher.__init__: "self tasks targets selected_tasks",
    TaskDispatcher._dispatcher_generator: "self selected_tasks",
    TaskDispatcher._gen_node: "self parent task_name",
    TaskDispatcher._update_waiting: "self processed",
    TaskControl.set_implicit_deps: "targets task_list",
    ExecNode.__init__: "self task parent",
    Runner.run_all: "self task_dispatcher",
    Runner.run_tasks: "self task_dispatcher",
    Runner.select_task: "self node tasks_dict",
    Runner.execute_task: "self task",
    Runner.process_task_result: "self node base_fail",
    DependencyStatus.__init__: "self get_log",
}


@pytest.mark.parametrize("function", PARAMETERS, ids=lambda function: function.__qualname__)
def test_parameters(function):
    assert " ".join(inspect.signature(function).parameters) == PARAMETERS[function], CHANGED


def test_attributes():
    task = Task("a", None)
    expected = [
        (TaskDispatcher({}, {}, []), "tasks targets nodes ready generator"),
        (ExecNode(task, None), "task run_status bad_deps waiting_me"),
        (Runner(None, None), "dep_manager _stop_running"),
        (task, "value_savers loader calc_dep setup_tasks"),
    ]
    for owner, names in expected:
        assert [name for name in names.split() if not hasattr(owner, name)] == [], CHANGED


def test_a_task_is_ready_once_those_before_it_have_finished():
    dispatcher = Dispatcher()
    first, second = Task("first", None), Task("second", None, task_dep=["first"])
    dispatcher.add(first)
    dispatcher.add(second)
    assert dispatcher.dispatch([second]) == [first], CHANGED
    dispatcher.nodes["first"].run_status = "failure"
    assert dispatcher.finished(first, forget=False) == [second], CHANGED
    assert dispatcher.is_blocked(second), CHANGED


def test_a_success_is_saved_as_values_then_files_then_their_names():
    fields = []

    class Listing(Backend):
        def get(self, task, field):
            return None

        def set(self, task, field, value):
            fields.append(field)

    Dependency(Listing, "").save_success(Task("a", None, file_dep=[__file__]))
    assert [f for f in fields if f != "checker:"] == ["_values_:", __file__, "deps:"], CHANGED
