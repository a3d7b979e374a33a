"""The Python API, called in this process."""

import os

import networkx
import pytest

import bdoit

BUILDFILE = """
testscript.syntax = 2
print loading
./: file{out} testscript exe{simple}

file{out}: file{in}
{{
  echo $word >$path($>)
}}

exe{simple}: test = true
"""
SCRIPT = """
: reads
: Reads what was built.
: tags: quick
cat $out_base/out >'hello'

: group
{{
  echo actual >'expected' : wrong

  : later
  : skip: not today
  false
}}
"""


@pytest.fixture
def api(project):
    files = {"buildfile": BUILDFILE, "testscript": SCRIPT, "in": ""}
    project.write(files | {"simple": "#!/bin/sh\necho said\n"})
    return bdoit.Project(project.root, variables={"word": "hello"})


def test_importing_the_package_imports_nothing_else(host):
    code = "import sys; old = set(sys.modules); import bdoit; print(*set(sys.modules) - old)"
    assert host.run("python", "-c", code) == "bdoit\n"


def test_every_public_name_resolves():
    assert all(getattr(bdoit, name) and name in dir(bdoit) for name in bdoit.__all__)
    assert not hasattr(bdoit, "Session")


def test_the_graph_has_targets_by_name(project, api):
    graph = api.graph()
    assert networkx.shortest_path(graph, "dir{./}", "file{in}")[1] == "file{out}"
    assert graph.nodes["file{out}"] == {
        "type": "file",
        "package": "sample",
        "path": str(project / "out"),
        "source": False,
    }
    assert graph.nodes["file{in}"]["source"]
    assert all(test.target in graph for test in api.tests())
    assert not (project / "out").exists()


def test_listing_selects_as_b_does(project, api):
    def names(**selection):
        return [test.name.removeprefix("dir{./}@") for test in api.tests(**selection)]

    assert names() == ["exe{simple}", "reads", "group/wrong", "group/later"]
    assert api.tests(tags="**::quick") == [
        bdoit.Test(
            "dir{./}@reads",
            "dir{./}",
            str(project / "testscript"),
            4,
            "Reads what was built.",
            ("quick",),
        )
    ]
    assert names(filter=["test(wrong)", "test(later)"]) == ["group/wrong", "group/later"]
    assert names(select="dir{./}@group") == ["group/wrong", "group/later"]
    assert names(select=["exe{simple}", "dir{./}@reads"]) == ["exe{simple}", "reads"]
    assert names(filter="none()") == []


def test_names_with_odd_characters_can_be_selected(project):
    project.script("true : a$b\ntrue : c'(d\ntrue : e\n")
    api = bdoit.Project(project.root)
    tests = api.tests()
    assert api.tests(select=[test.name for test in tests[:2]]) == tests[:2]


def test_a_run_gives_events_and_results_and_prints_nothing(project, api, capfd):
    events, before = [], (os.getcwd(), dict(os.environ))
    report = api.run(jobs=2, on_event=events.append)
    assert capfd.readouterr() == ("", "")
    assert (os.getcwd(), dict(os.environ)) == before

    assert not report.ok and not report
    assert {test.name: (test.outcome, test.reason, test.output) for test in report.tests} == {
        "exe{simple}": ("passed", "", "said\n"),
        "dir{./}@reads": ("passed", "", ""),
        "dir{./}@group/wrong": ("failed", "", ""),
        "dir{./}@group/later": ("skipped", "not today", ""),
    }
    (failure,) = report.failures
    assert failure.failure.startswith("testscript:8:3: error: stdout of echo does not match")
    assert failure.failure in project.b("test", "word=hello", status=1).stderr
    assert events[0] == report.messages[0] == bdoit.Message("text", "loading", None, None)
    assert events.index(bdoit.Started("test", failure.name)) < events.index(failure)

    assert api.run(select="dir{./}@reads").ok
    stopped = api.run(select="dir{./}@group", fail_fast=True)
    assert [step.name for step in stopped.failures] == [failure.name]


def test_each_call_sees_the_files_as_they_are(project, api):
    def outcomes():
        events = []
        assert api.build(on_event=events.append).ok
        return [event.outcome for event in events if isinstance(event, bdoit.Finished)]

    assert (outcomes(), outcomes()) == (["passed"], ["cached"])
    project.write({"buildfile": BUILDFILE.replace("echo $word", "false")})
    assert [step.kind for step in api.build().failures] == ["build"]


def test_errors_are_of_one_type(project, api):
    def message(call, *arguments, **keywords):
        with pytest.raises(bdoit.Error) as caught:
            call(*arguments, **keywords)
        return str(caught.value)

    assert message(bdoit.Project, "absent") == "error: the directory absent does not exist"
    assert message(api.run, filter="test(").startswith("<filter>:1:6: error: ")
    assert message(api.run, filter="none()").startswith("error: no test matches the selection")
    assert message(api.run, select=[]) == "error: select is empty; None selects every test"
    assert message(api.build, jobs=0) == "error: jobs must be at least 1, not 0"

    project.write({"testscript": "echo 'a\n"})
    assert message(api.tests).startswith("testscript:1:6: error: ")
    report = api.run()
    assert [test.outcome for test in report.tests] == ["passed"]
    assert (report.ok, report.messages[1].severity, report.messages[1].line) == (False, "error", 1)

    project.write({"buildfile": "fail 'not this'\n"})
    assert message(api.graph).startswith("buildfile:1:1: error: not this")
    assert message(bdoit.Project, project.root) == message(api.run)


@pytest.mark.parametrize("exception", [FileNotFoundError, KeyboardInterrupt])
def test_an_exception_from_the_callback_stops_the_run(project, host, exception):
    project.script("{{\n  +$src_base/serve\n  true\n}}\n")

    def stop(event):
        if isinstance(event, bdoit.Started) and event.kind == "test":
            raise exception

    api = bdoit.Project(project.root)
    with pytest.raises(exception):
        api.run(on_event=stop)
    host.assert_servers_ended(1)
    assert api.run().ok  # The tree is not left locked.
