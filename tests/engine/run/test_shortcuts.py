"""`--cached`, `--last-failed` and shards leave out no test that a full run would fail."""

import pytest


@pytest.mark.parametrize(
    "command", ["tool", "^tool", "$src_base/bin/tool", "sh $src_base/bin/tool", "env -- tool", "$*"]
)
def test_cached_knows_the_program_however_it_is_named(stage, command):
    stage.script(f"test = tool\n{command} : uses\ntrue : other\n")
    stage.write({"bin/tool": "#!/bin/sh\nexit 0\n"})
    stage.until(lambda: set(stage.test("--cached").outcomes.values()) == {"cached"})
    stage.write({"bin/tool": "#!/bin/sh\nexit 1\n"})
    assert stage.test("--cached", status=1).outcomes == {"uses": "failed", "other": "cached"}


def test_a_pass_is_not_cached_if_its_teardown_failed(stage):
    stage.script("true : inside\n-false\n")
    for _ in range(2):
        assert stage.test("--cached", status=1).outcomes["inside"] == "passed"


def test_a_failure_is_found_again_after_its_lines_have_moved(stage):
    stage.script("true\nfalse\ntrue\n").test(status=1)
    stage.script("true\ntrue\nfalse\n")
    assert stage.test("--last-failed", status=1).outcomes["3"] == "failed"


def test_the_shards_of_last_failed_are_all_of_it_though_each_run_changes_it(stage):
    stage.script("".join(f"test -f $src_base/fixed : t{n}\n" for n in range(6))).test(status=1)
    stage.write({"fixed": ""})
    shards = [stage.test("--last-failed", "--partition", f"slice:{n}/2") for n in (1, 2)]
    assert sorted(name for run in shards for name in run.outcomes) == [f"t{n}" for n in range(6)]


def test_some_shard_runs_a_group_that_has_only_a_setup(project):
    project.script("true : one\n: empty\n{{\n  +false\n}}\n")
    runs = [project.b("test", "--partition", f"slice:{n}/2", status=None) for n in (1, 2)]
    assert 1 in [run.returncode for run in runs]


def test_a_tag_that_no_test_has_is_named_with_the_nearest(stage):
    stage.script(": tags: slow\ntrue\n")
    assert "did you mean 'slow'?" in stage.test("-E", "not tag(**::slwo)").stderr


def test_cached_knows_the_environment_that_a_program_inherits(stage):
    check = "sh -c 'test -z \"$MODE\"'"
    stage.script(f"{check} : inherits\nenv MODE= -- {check} : sets\ntrue : builtin\n")
    stage.until(lambda: set(stage.test("--cached").outcomes.values()) == {"cached"})
    assert set(stage.test("--cached", env={"SHLVL": "9"}).outcomes.values()) == {"cached"}
    run = stage.test("--cached", env={"MODE": "strict"}, status=1)
    assert run.outcomes == {"inherits": "failed", "sets": "cached", "builtin": "cached"}
