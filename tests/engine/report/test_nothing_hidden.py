"""A report leaves out nothing that a failure left behind, and passes on nothing as a command."""

import json
import re
from pathlib import Path


def numbers(last):
    return "".join(f"{number}\n" for number in range(1, last + 1))


def failures(project, *arguments, **options):
    stdout = project.b("test", "--json", "-", *arguments, **options).stdout
    tests = [r for r in map(json.loads, stdout.splitlines()) if r["event"] == "test"]
    return {test["name"].partition("@")[2]: test for test in tests if test["failure"]}


def saved(project, test):
    paths = re.findall(r"(?m)^  saved: +(\S+)", test["failure"]["text"])
    return [Path(project.root, path).read_text() for path in paths]


def test_a_failure_shows_or_saves_all_its_output_and_names_its_leaks(project):
    project.script("""
        seq 300000 >'x' : literal
        seq 50 >~'/1/' : regex
        seq 20000 : unexpected
        sh -c 'echo mine >stdout; seq 50' >'x' : taken
        seq 3 >'x' : short
        sh -c 'seq 50 >&2' | false : upstream
        sh -c 'echo lost$$ >&2; exit 1' 2>&1 | sed -e 's/lost.*/found/' 1>&2 : filtered
        sh -c 'echo $((6 * 7)); exit 1' | set x : assigned
        sh -c 'sleep 60 & echo a' >'b' : leaky
    """)
    tests = failures(project, "--leaks", "fail", status=1)
    for name, last in ("literal", 300000), ("regex", 50), ("unexpected", 20000), ("taken", 50):
        assert saved(project, tests[name]) == [numbers(last)]
    assert (project / "test/taken/stdout").read_text() == "mine\n"
    assert saved(project, tests["short"]) == []
    assert saved(project, tests["upstream"]) == [numbers(50)]
    assert re.search(r"stderr of sed:\s+found\n", tests["filtered"]["failure"]["text"])
    assert re.search(r"stdin of set:\s+42\n", tests["assigned"]["failure"]["text"])
    assert len(tests["leaky"]["leaks"]) == 1


def test_the_output_of_a_flaky_try_outlives_its_directory(project, tmp_path):
    project.script(f"sh -c 'test -f {tmp_path}/ran || seq 50; touch {tmp_path}/ran' : t\n")
    tests = failures(project, "--retries", "1", env={"TMPDIR": str(tmp_path)})
    assert saved(project, tests["t"]) == [numbers(50)]


def test_output_is_checked_after_a_timeout_that_counts_as_success(project):
    project.script("""
        env -t 1 -s -- sh -c 'echo a; exec sleep 60' >'a' : right
        env -t 1 -s -- sh -c 'echo a; exec sleep 60' >'b' : wrong
        env -t 0.1 -s -- sleep 60 != 0 : status
        timeout -s 0.1 && sleep 60 && false : later
    """)
    assert failures(project, "-j", "4", status=1).keys() == {"wrong", "status", "later"}


def test_github_obeys_nothing_that_a_test_prints(project):
    project.script("""
        echo '::warning::passed through' >&2 2>|
        sh -c 'echo; echo "::error::printed"; exit 1'
    """)
    log = project.b("test", env={"GITHUB_ACTIONS": "true"}, status=1).stderr
    obeyed = re.sub(r"(?ms)^::stop-commands::(\w+)$.*^::\1::$", "", log)
    assert "::warning::passed through" in log
    assert re.findall(r"(?m)^\s*(::\w+.)", obeyed) == ["::error "]


def test_accept_writes_no_path_of_this_checkout(project):
    script = """\
echo "wrote $~/out" >"saved $~/out"
echo "read $src_base" >>>$src_base/expected
echo '/usr/bin' >'old'
"""
    project.script(script).write({"expected": "old\n"})
    stderr = project.b("test", "--accept", status=1).stderr
    assert "write $src_base in its place" in stderr
    accepted = script.replace("'old'", "'/usr/bin'").replace("saved", "wrote")
    assert (project / "testscript").read_text() == accepted
    assert (project / "expected").read_text() == "old\n"


def test_a_hint_is_never_the_name_that_failed(project):
    project.write({"buildfile": "./: file{notes}\n"})
    (project / "notes").symlink_to("nowhere")
    assert "did you mean" not in project.b(status=1).stderr
