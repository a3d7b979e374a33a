"""The Testscript language as it runs."""

import re
import shutil
from pathlib import Path

import pytest


def test_the_scripts_that_show_each_feature_pass(project):
    shutil.copytree(Path(__file__).parent / "language", project.root, dirs_exist_ok=True)
    listed = project.b("list").stdout.splitlines()
    assert f"{len(listed)} tests: {len(listed)} passed" in project.b("test").stderr
    assert len(listed) > 50
    assert not (project / "test").exists()


FAILURES = {
    "false": "false exited with status 1, expected 0",
    "true != 0": "true exited with status 0, expected any other",
    "true == 256": "expected an exit status from 0 to 255, not '256'",
    "false | true": "false exited with status 1, expected 0",
    "sh -c 'kill -ABRT $$' || true": "sh was killed by SIGABRT (Aborted)",
    "echo a": "echo wrote to stdout",
    "sh -c 'echo a >&2; exit 1' != 0": "sh wrote to stderr",
    "echo a >'b'": "stdout of echo does not match what is expected",
    "echo a >:'a'": "stdout of echo does not match what is expected",
    "echo a >~/b/": "stdout of echo does not match the regex",
    "echo a >/~/a/": "with the / modifier, a regex needs another introducer",
    "echo a >>>/no/such": "cannot read the expected /no/such: No such file or directory",
    "cat <<</no/such": "cannot read /no/such: No such file or directory",
    "echo >=/no/such/f": "cannot write /no/such/f: No such file or directory",
    "cat <<<''": "the path of the redirect is empty",
    "true &''": "the path to clean up is empty",
    "true >$nothing": "the operand of this comes to nothing",
    "$nothing": "expected a program to run, but the command comes to nothing",
    "no-such-program": "cannot run no-such-program: no such program on PATH",
    "echo (file{a})": "file{a} is a target, not an argument",
    "true >- | true": "stdout goes to the pipe, so it cannot have a redirect",
    "true | true <-": "stdin comes from the pipe, so it cannot have a redirect",
    "true 2>&2": "stream 2 can only be merged into 1",
    "true 2>&1 1>&2": "stdout and stderr are merged into each other",
    "^touch left": "files are left in the working directory",
    "env A=1 true": "expected -- between the settings of env and its command",
    "env A -- true": "expected NAME=VALUE instead of 'A'",
    "env -c none -- true": "env: the directory 'none' does not exist",
    "env -s -- true": "env: --timeout-success needs --timeout",
    "env -t 0.1 -- sleep 600": "sleep timed out after 0.1 s",
    "export -u A=1": "invalid name of an environment variable: 'A=1'",
    "timeout soon": "expected a timeout in seconds instead of 'soon'",
    "timeout 1/1": "timeout: GROUP/TEST can only be given in a setup command",
    "exit 'Given up'": "Given up",
    "exit 3": "exit with status 3",
    "exit | true": "'exit' cannot be in a pipe, or run by env",
    "set a >-": "that stream of 'set' cannot be redirected",
    "set a | true": "'set' must be the last command of its pipe",
    "set -n -w a": "set: -n and -w exclude each other",
    "set": "set: expected a variable name, and maybe its [attributes]",
    "set '~'": "the variable $~ cannot be set",
    'echo "$(a b)"': "expected a variable name instead of 'a b'",
    "echo ([uint64] 1)x": "cannot concatenate a value of type uint64 here",
}


def test_each_failure_is_explained_at_its_line(project):
    report = project.script("".join(f"{line}\n" for line in FAILURES)).b("test", status=1).stderr
    found = dict(re.findall(r"^testscript:(\d+):\d+: error: (.*)", report, re.M))
    assert {line: found.get(str(n)) for n, line in enumerate(FAILURES, 1)} == FAILURES


def test_a_script_with_an_error_runs_none_of_its_tests_but_others_do(project):
    project.write(
        {
            "buildfile": "./: testscript{bad good}\n",
            "bad.testscript": "echo bad >|\necho >\n",
            "good.testscript": "echo good >|\n",
        }
    )
    run = project.b("test", status=1)
    assert run.stdout == "good\n"
    assert run.stderr.startswith(
        "bad.testscript:2:7: error: expected an operand after the redirect\n"
        "  2 | echo >\n"
        "    |       ^\n"
    )


NESTED = """
    +echo up >|
    echo a >| : a
    : g
    {{
      +echo g-up >|
      echo b >| : b
      $last : c
      -echo g-down >|
    }}
    echo d >| : d
    -echo down >|
"""


@pytest.mark.parametrize(
    ("arguments", "status", "expected"),
    [
        (["last=true"], 0, "up a g-up b g-down d down"),
        (["last=false"], 1, "up a g-up b d"),
        (["last=false", "-s"], 1, "up a g-up b"),
        (["last=true", "config.test=g/b"], 0, "up g-up b g-down down"),
        (["last=true", "config.test=d"], 0, "up d down"),
        (["last=true", "config.test.output=keep"], 0, "up a g-up b d"),
    ],
)
def test_setups_and_teardowns_run_around_their_tests(project, arguments, status, expected):
    run = project.script(NESTED).b("test", "-j1", *arguments, status=status)
    assert run.stdout.split() == expected.split()


def test_an_exit_in_a_setup_skips_the_tests_but_not_the_teardown(project):
    run = project.script("+exit\nfalse\n{{\nfalse\n}}\n-echo down >|\n").b("test")
    assert (run.stdout, "2 skipped" in run.stderr) == ("down\n", True)


def test_the_runner_wraps_only_the_program_under_test(project):
    project.write({"wrap": '#!/bin/sh\necho "$1"; shift; "$@"\n'})
    project.script("test = printf\n$* 'a\\n' >|\necho b >|\n")
    run = project.b("test", "-j1", f"config.test.runner='{project / 'wrap'}' wrapped")
    assert run.stdout.split() == ["wrapped", "a", "b"]


def test_what_to_do_with_a_directory_that_is_left(project):
    project.script("touch made : it\n").b("test", "config.test.output=keep")
    assert (project / "test/it/made").exists()
    refused = project.b("test", "config.test.output=fail@clean", status=1).stderr
    assert "directory test/ is left from an earlier run" in refused
    assert "is left from" not in project.b("test", "config.test.output=keep").stderr
    warned = project.b("test", "config.test.output=warn@clean").stderr
    assert "is left from an earlier run; removing it" in warned
    invalid = project.b("test", "config.test.output=all", status=1).stderr
    assert "invalid config.test.output 'all'" in invalid


def test_simple_tests(project):
    project.write(
        {
            "copy": '#!/bin/sh\ncat "$@"\n',
            "a": "a\n",
            "b": "b\n",
            "buildfile": """
                ./: alias{roundtrip input shown wrong} exe{copy}
                alias{roundtrip input shown wrong}: test = exe{copy}
                alias{roundtrip}: file{a}: test.roundtrip = true
                alias{input}: file{b}: test.input = true
                alias{input}: file{b}: test.stdout = true
                alias{shown}: file{a}: test.input = true
                alias{wrong}: file{a}: test.stdin = true
                alias{wrong}: file{b}: test.stdout = true
            """,
        }
    )
    run = project.b("test", status=1)
    assert run.stdout == "a\n"
    assert "4 tests: 3 passed, 1 failed" in run.stderr
    assert re.search(r"FAIL .* alias\{wrong\}", run.stderr)


def test_tests_that_share_a_name_in_two_branches_count_once(project):
    project.script("if false\n{{\n  false : same\n}}\nelse\n{{\n  true : same\n}}\n")
    shown = project.b("test").stderr
    assert "Starting 1 test\n" in shown
    assert "1 test: 1 passed" in shown
