"""The plugin, under the real `pytest` command."""

import os
import re
import signal
import xml.etree.ElementTree as ElementTree

import pytest

BUILDFILE = """
testscript.syntax = 2
./: testscript{basics} file{out}

file{out}:
{{
  echo build >+$src_base/log
  echo $word >$path($>)
}}
"""
BASICS = """
: group
: tags: net
{{
  +echo setup >+$src_base/log
  +cat $out_base/out | set word

  : one
  {
    echo one >+$src_base/log
    echo $word >'hello'
  }
  : two
  : tags: slow skip
  echo two >+$src_base/log

  -echo teardown >+$src_base/log
}}

echo last >+$src_base/log : last
"""
COMMAND = ("pytest", "-p", "no:hypothesispytest", "-p", "no:cacheprovider", "--strict-markers")


@pytest.fixture
def run(project, host):
    project.write({"pytest.ini": "[pytest]\nbdoit = true\nbdoit_variables = word=hello\n"})
    for name in [name for name in project.env if name.startswith("PYTEST_")]:
        del project.env[name]
    return lambda *words, **options: host.run(*COMMAND, "-v", *words, **options)


def outcomes(output):
    return dict(re.findall(r"^(\S+::\S+) .*?([A-Z]{4,})", output, re.M))


def test_it_is_off_and_light_until_asked(project, run):
    check = "import sys\ndef test_light():\n    print(*sorted(sys.modules), sep='|', end='|')\n"
    project.script("false\n").write({"pytest.ini": "[pytest]\n", "test_light.py": check})
    modules = run("-s").split("|")
    heavy = ("bdoit", "buildscript", "testscript", "networkx", "doit")
    assert [name for name in modules if name.startswith(heavy)] == ["bdoit", "bdoit.pytest_plugin"]
    assert "1 failed, 1 passed" in run("--bdoit", status=1)


def test_groups_are_set_up_once_for_what_is_selected(project, host, run):
    project.write({"buildfile": BUILDFILE, "basics.testscript": BASICS})
    assert "basics.testscript::group::two\n" in run("--collect-only", "-qq")
    assert host.log() == []

    assert list(outcomes(run())) == [
        "basics.testscript::group::one",
        "basics.testscript::group::two",
        "basics.testscript::last",
    ]
    assert host.log() == ["build", "setup", "one", "two", "teardown", "last"]
    run("-m", "net and slow and tag_skip")
    assert host.log() == ["setup", "two", "teardown"]
    run("-k", "last")
    assert host.log() == ["last"]
    run(*(f"basics.testscript::{name}" for name in ("group::two", "last", "group::one")))
    assert host.log() == ["setup", "two", "last", "one", "teardown"]
    assert not (project / "test").exists()


def test_under_xdist_each_test_runs_once_after_a_setup(project, host, run):
    project.write({"buildfile": BUILDFILE, "basics.testscript": BASICS})
    assert "3 passed" in run("-n", "2")
    log = host.log()
    assert [log.count(word) for word in ("build", "one", "two", "last")] == [1, 1, 1, 1]
    assert 0 < log.count("setup") == log.count("teardown")


def test_outcomes_failures_and_places(project, host, run):
    project.script("""
        echo actual >'expected' : wrong

        : skipped
        : skip: not today
        false

        : known
        : xfail: not fixed
        false

        : fixed
        : xfail: not fixed
        true

        : bad-setup
        {{
          +false
          true : inside
        }}

        : bad-teardown
        {{
          true : inside
          -false
        }}

        $src_base/serve : leaks
        """)
    output = run("--junit-xml=report.xml", "-o", "junit_family=xunit1", status=1)
    assert outcomes(output) == {
        "testscript::wrong": "FAILED",
        "testscript::skipped": "SKIPPED",
        "testscript::known": "XFAIL",
        "testscript::fixed": "FAILED",
        "testscript::bad-setup::inside": "ERROR",
        "testscript::bad-teardown::inside": "ERROR",
        "testscript::leaks": "PASSED",
    }
    assert "warning: dir{./}@leaks leaked a process" in output
    host.assert_servers_ended(1)
    cases = ElementTree.parse(project / "report.xml").iter("testcase")
    assert [(c.get("file"), c.get("line")) for c in cases][:2] == [
        ("testscript", "0"),
        ("testscript", "4"),
    ]
    block = output[output.index("testscript:1:1: error:") : output.index("wrong'\n")]
    assert "-expected\n  +actual" in block
    assert block in project.b("test", "word=hello", status=1).stderr


def test_a_server_ends_when_pytest_stops_early(project, host, run):
    project.script("""
        {{
          +$src_base/serve
          false : fails
          sh -c 'echo $$ >>"$0"; exec sleep 300' $src_base/servers : hangs
        }}
        """)
    assert "1 failed" in run("-x", status=1)
    host.assert_servers_ended(1)

    with host.start(*COMMAND, "-k", "hangs") as process:
        try:
            host.await_servers(2)
            os.killpg(process.pid, signal.SIGINT)
            process.communicate(timeout=60)
        finally:
            process.kill()
    host.assert_servers_ended(2)


def test_tests_without_a_script_of_their_own_and_shared_scripts(project, run):
    project.write(
        {
            "buildfile": """
                ./: exe{simple one two} testscript{made} sub/
                exe{simple}: test = true
                exe{one two}: testscript{shared}
                testscript{made}:
                {{
                  echo 'true : generated' >$path($>)
                }}
                """,
            **dict.fromkeys(["simple", "one", "two"], "#!/bin/sh\n"),
            "shared.testscript": "$* : runs\n",
            "sub/testscript": "b $src_root/sub/ 2>- : nested\n",
            "test_beside.py": "import bdoit\ndef test_api():\n    assert bdoit.Project().build()\n",
        }
    )
    assert outcomes(run()) == dict.fromkeys(
        [
            "buildfile::exe{simple}",
            "buildfile::dir{./}::made::generated",
            "shared.testscript::exe{one}::runs",
            "shared.testscript::exe{two}::runs",
            "sub/testscript::nested",
            "test_beside.py::test_api",
        ],
        "PASSED",
    )


def test_errors_are_shown_without_a_traceback(project, run):
    project.write({"buildfile": BUILDFILE.replace("echo $word", "false")})
    project.write({"basics.testscript": "true\n"})
    output = run(status=1)
    assert outcomes(output) == {"basics.testscript::1": "ERROR"}
    assert "buildfile:7:3: error: false " in output

    project.write({"basics.testscript": "echo 'a\n"})
    output = run(status=2)
    assert "ERROR collecting basics.testscript" in output
    assert "\nbasics.testscript:1:6: error: " in output
