"""The options of a run, its exit statuses, and the cache."""

import subprocess

import pytest

FIVE = "true : a\nfalse : b\nfalse : c\ntrue : d\nfalse : e\n"
ALWAYS_SAVE = "import bdoit.run.run\nbdoit.run.run.SAVE_EVERY = 0\n"


@pytest.mark.parametrize(
    ("files", "arguments", "status", "said"),
    [
        ({"testscript": "true\n"}, [], 0, "1 test: 1 passed"),
        ({"buildfile": "./:\n"}, [], 0, "no tests to run"),
        ({"testscript": "true\n"}, ["--no-tests", "pass", "--", "zebra"], 0, "Summary"),
        ({"testscript": "true\n"}, ["--partition", "slice:2/2"], 0, "Summary"),
        ({"testscript": "false\n"}, [], 1, "1 test: 1 failed"),
        ({"testscript": "true\n-false\n"}, [], 1, "1 test: 1 passed, 1 error"),
        ({"testscript": "echo 'a\n"}, [], 1, "testscript:1:6: error: "),
        ({"buildfile": "./: file{gone}\n"}, [], 1, "buildfile:1:5: error: "),
        ({"buildfile": "x = (\n"}, ["--frobnicate"], 2, "unknown option"),
        ({"buildfile": "x = (\n"}, ["-E", "test("], 2, "<filter>:1:"),
        ({"buildfile": "x = (\n"}, ["--tags", "a & ("], 2, "error: "),
        ({"testscript": "true : zebra\n"}, ["--", "zebar"], 4, "zebra"),
        ({"buildfile": "./:\n"}, ["--", "zebra"], 4, "error: "),
    ],
)
def test_exit_statuses(project, files, arguments, status, said):
    run = project.write(files).b("test", *arguments, status=status)
    assert (said in run.stderr, run.stdout) == (True, ""), run.stderr


@pytest.mark.parametrize(
    ("arguments", "ran"),
    [(["-j1"], 5), (["-s"], 2), (["-j1", "--fail-fast"], 2), (["-j1", "--max-fail", "2"], 3)],
)
def test_how_far_a_run_goes_after_a_failure(stage, arguments, ran):
    run = stage.script(FIVE).test(*arguments, status=1)
    outcomes = ["passed", "failed", "failed", "passed", "failed"]
    assert list(run.outcomes.values()) == outcomes[:ran] + ["not-run"] * (5 - ran)


def test_failing_fast_lets_running_tests_end_and_then_ends_the_servers(stage):
    stage.script("""
        +sh -c 'linger $STAGE/server & await server'
        sh -c 'reach began; await go' : running
        sh -c 'await began; exit 1' : fails
        note late : late
        """)
    with stage.running("test", "-j2", "--fail-fast", "--json", "-") as process:
        assert '"failed"' in process.stdout.readline()
        assert '"not-run"' in process.stdout.readline()
        (stage / "go").touch()
        assert process.wait(60) == 1
        assert "1 passed, 1 failed, 1 not run" in process.stderr.read()
    assert stage.notes() == []


def test_repeat_runs_each_test_so_often_and_its_setup_once(stage):
    second_fails = "sh -c 'note b; [ $(grep -c b $STAGE/notes) != 2 ]' : b"
    stage.script(f"+note up\nnote a : a\n{second_fails}\n")
    run = stage.test("--repeat", "4", "-j4", status=1)
    assert sorted(stage.notes()) == [*"aaaabbbb", "up"]
    assert "8 tests: 7 passed, 1 failed\n" in run.stderr
    assert (stage / "test/b").is_dir()
    assert list(stage.test("--last-failed").outcomes) == ["b"]


def test_last_failed_takes_all_that_was_not_shown_to_pass(stage):
    stage.script("""
        true : good
        : setup
        {{
          +test -f $src_base/fixed
          true : inner
        }}
        : teardown
        {{
          true : inner
          -test -f $src_base/fixed
        }}
        test -f $src_base/fixed : bad
        true : unreached
        """)
    stage.test("-j1", "--max-fail", "3", status=1)
    stage.test("--", "good")
    stage.test("--dry-run")
    (stage / "fixed").touch()
    again = stage.test("--last-failed").outcomes
    assert set(again) == {"setup/inner", "teardown/inner", "bad", "unreached"}
    assert stage.test("--last-failed").outcomes == {}


def test_a_failure_is_not_forgotten_because_b_was_killed(stage):
    stage.script("test -f $src_base/fine : a\nsh -c '[ -e $STAGE/fine ] || linger $STAGE/began'\n")
    (stage / "fine").touch()
    stage.test()
    (stage / "fine").unlink()
    with stage.running("test", "-j1", env=stage.at_startup(ALWAYS_SAVE)) as process:
        stage.wait_for("began")
        assert any("FAIL" in line for line in process.stderr)
    (stage / "fine").touch()
    assert stage.test("--last-failed").outcomes == {"a": "passed"}


def test_a_build_that_was_killed_goes_on_from_its_last_checkpoint(stage):
    command = "sh -c 'note {0}; [ {0} != d -o -e $STAGE/began ] || linger $STAGE/began'"
    stage.write({"buildfile": "".join(stage.recipe(n, command.format(n)) for n in "abcde")})
    environment = stage.at_startup(ALWAYS_SAVE)
    with stage.running("-j1", env=environment):
        stage.wait_for("began")
    assert stage.notes() == list("abcd")
    assert (stage / ".bdoit/builds.journal").exists()
    stage.until(lambda: not stage.processes())
    stage.b("-j1", env=environment)
    assert stage.notes() == list("de")
    assert not (stage / ".bdoit/builds.journal").exists()
    stage.b()
    assert stage.notes() == []


def test_test_arg_comes_last_in_scripts_and_simple_tests(stage):
    buildfile = """
        ./: alias{scripted simple}
        alias{scripted}: testscript
        alias{simple}:
        alias{scripted simple}: test = note
        alias{scripted simple}: test.arguments = own
        """
    stage.write({"buildfile": buildfile, "testscript": "$* more\nnote $2\n"})
    stage.test("-j1", "--test-arg", "a  $b;'", "--test-arg=--c")
    assert stage.notes() == ["own a  $b;' --c more", "a  $b;'", "own a  $b;' --c"]


def test_verbosity_shows_test_commands_and_then_the_rest(stage):
    stage.script("+note up\ntouch made\n-note down\n")
    shown = {}
    for option in ("-q", "-v", "-V"):
        stderr = stage.b("test", option).stderr
        shown[option] = [text in stderr for text in ("touch made", "note up", "note down", "rm ")]
    assert shown == {"-q": [False] * 4, "-v": [True, False, False, False], "-V": [True] * 4}


CACHED = {
    "buildfile": """
        ./: alias{suite other}
        alias{suite}: testscript{a b}
        alias{suite}: test = exe{tool}
        exe{tool}: file{tool.sh}
        {{
          cp $path($<) $path($>)
        }}
        alias{other}: testscript{c} file{data}
        mode = 1
        """,
    "tool.sh": "#!/bin/sh\n",
    "data": "",
    "a.testscript": "$* : t\n",
    "b.testscript": ".include more\n",
    "more": "$* : t\n",
    "c.testscript": "+note setup\ntrue : t\n",
}


def test_cached_runs_exactly_what_a_change_can_affect(stage):
    def ran(*arguments, status=0):
        outcomes = stage.test("--cached", *arguments, status=status).outcomes
        assert len(outcomes) == 3
        return "".join(sorted(id[0] for id, outcome in outcomes.items() if outcome != "cached"))

    stage.write(CACHED).b("test")
    stage.notes()
    assert (ran(), stage.notes()) == ("", [])
    for change, affected in [
        ({"a.testscript": "$* again : t\n"}, "a"),
        ({"more": "$* again : t\n"}, "b"),
        ({"tool.sh": "#!/bin/sh\n:\n"}, "ab"),
        ({"data": "more"}, "c"),
        ({"buildfile": CACHED["buildfile"].replace("= 1", "= 2")}, "abc"),
    ]:
        stage.write(change)
        assert ran() == affected, change
    assert ran("-v", "-j3") == ""
    assert ran("--test-arg", "x") == ran("mode=3") == "abc"

    stage.write({"tool.sh": "#!/bin/sh\nexit 1\n"})
    assert ran("mode=3", status=1) == ran("mode=3", status=1) == "ab"


def test_a_pass_with_a_leak_is_not_cached_for_a_run_that_fails_leaks(stage):
    stage.script("sh -c 'linger $STAGE/began & await began' : leaky\n").test()
    assert stage.test("--cached", "--leaks", "fail", status=1).outcomes == {"leaky": "failed"}


def test_the_cache_ignores_itself_in_git_and_goes_with_clean(stage):
    stage.write(CACHED).b("test")
    subprocess.run(["git", "init", "-q"], cwd=stage.root, check=True)
    status = ["git", "status", "--porcelain", "--ignored", ".bdoit"]
    assert subprocess.check_output(status, cwd=stage.root, text=True) == "!! .bdoit/\n"
    stage.b("clean")
    assert not (stage / ".bdoit").exists()


def replace_with_directory(path):
    path.unlink()
    path.mkdir()


DAMAGE = {
    "emptied": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "edited": lambda path: path.write_bytes(path.read_bytes()[:-1] + b"?"),
    "newer": lambda path: path.write_bytes(b"bdoit 99.0 0\n\x80\x05"),
    "directory": replace_with_directory,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_costs_a_warning_and_a_rebuild_at_most(stage, damage):
    stage.write(CACHED).b("test")
    for path in (stage / ".bdoit").glob("[!.]*"):
        DAMAGE[damage](path)
    run = stage.test("--cached")
    assert set(run.outcomes.values()) == {"passed"}
    assert "cp exe{tool}" in run.stderr
    assert run.stderr.count("warning: ") <= 1
    if damage != "directory":
        assert "warning" not in (run := stage.test("--cached")).stderr
        assert set(run.outcomes.values()) == {"cached"}


def test_a_cache_that_cannot_be_written_costs_one_warning(stage):
    stage.write(CACHED | {".bdoit": "a file of the user's\n"})
    run = stage.test()
    assert run.stderr.count("warning: cannot save ") == 1
    stage.b("clean")
    assert (stage / ".bdoit").read_text() == "a file of the user's\n"
