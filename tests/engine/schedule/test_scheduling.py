"""What runs when. Tests wait for each other through files, so nothing here is timed."""

import os

import pytest


def meeting(count, prefix="t"):
    """Return tests that pass only if all of them run at once."""
    names = [f"{prefix}{number}" for number in range(count)]
    return "".join(f"sh -c 'reach {n}; await {' '.join(names)}' : {n}\n" for n in names)


@pytest.mark.parametrize("quick", [0, 300], ids=["alone", "behind-quick-tests"])
def test_eight_tests_run_at_once_between_one_setup_and_one_teardown(stage, quick):
    stage.script("+note setup\n" + "true\n" * quick + meeting(8) + "-note teardown\n")
    assert f" {quick + 8} passed\n" in stage.test("-j", "8").stderr
    assert stage.notes() == ["setup", "teardown"]


def test_groups_and_scripts_run_side_by_side(stage):
    first, second, third = meeting(3).splitlines()
    stage.write(
        {
            "a.testscript": f"{{{{\n+true\n{first}\n}}}}\n{{{{\n+true\n{second}\n}}}}\n",
            "sub/testscript": f"{third}\n",
        }
    )
    assert "3 passed" in stage.test("-j3").stderr


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
@pytest.mark.parametrize(("arguments", "most"), [(["-j2"], 2), ([], 1)])
def test_no_more_run_than_there_are_jobs_or_cpus_to_use(stage, arguments, most):
    stage.script("sh -c 'note $PPID'\n" * 20)
    one = {min(os.sched_getaffinity(0))}
    stage.test(*arguments, preexec_fn=lambda: os.sched_setaffinity(0, one))
    assert len(set(stage.notes())) == most


def test_the_tests_of_one_target_start_while_another_builds(stage):
    buildfile = """
        ./: file{slow quick}
        file{slow}: testscript{slow}
        {{
          await tested
          touch $path($>)
        }}
        file{quick}: testscript{quick}
        {{
          touch $path($>)
        }}
        """
    scripts = {"slow.testscript": "test -f $src_base/slow\n", "quick.testscript": "reach tested\n"}
    assert "2 passed" in stage.write({"buildfile": buildfile, **scripts}).test("-j2").stderr


def test_the_longest_tests_start_first_but_one_job_keeps_source_order(stage):
    # The lock makes the order of starting the order of the notes.
    stage.write(
        {
            "buildfile": "testscript.syntax = 2\n./: testscript\ntest.lock = one\n",
            "testscript": """
                echo 'quick' >+$src_base/notes
                {{
                  +true
                  {
                    echo 'long' >+$src_base/notes
                    sleep 1
                  }
                }}
                """,
        }
    )
    for jobs, order in [("-j1", "quick long"), ("-j2", "long quick"), ("-j1", "quick long")]:
        stage.test(jobs)
        assert stage.notes() == order.split()


def test_one_job_goes_depth_first_however_quick_the_tests(stage):
    def tests(name):
        return [f"{name}{number}" for number in range(40)]

    def lines(name, prefix=""):
        return "".join(f"{prefix}echo {n} >+$src_base/notes\n" for n in tests(name))

    group = f"{{{{\n{lines('up', '+')}{lines('inner')}{lines('down', '-')}}}}}\n"
    stage.script(f"{lines('a')}{group}{{{{\n{lines('plain')}}}}}\n{lines('z')}").test("-s")
    assert stage.notes() == [
        n for name in ["a", "up", "inner", "down", "plain", "z"] for n in tests(name)
    ]


def test_a_failed_build_stops_only_the_tests_that_need_it(stage):
    buildfile = """
        ./: file{broken} alias{other}
        alias{other}: testscript{other}
        file{broken}: testscript{broken}
        {{
          false
        }}
        """
    scripts = {"broken.testscript": "true : a\n", "other.testscript": "true : b\n"}
    run = stage.write({"buildfile": buildfile, **scripts}).test(status=1)
    assert run.outcomes == {"broken/a": "not-run", "other/b": "passed"}
    assert not (stage / "test-broken").exists()


def replacing_workers(stage, builds):
    """Return the environment in which a worker is replaced after a few builds."""
    code = f"from bdoit.schedule import workers\nworkers.BUILDS_PER_WORKER = {builds}\n"
    return stage.at_startup(code)


@pytest.mark.parametrize("jobs", [1, 3])
def test_workers_are_replaced_and_each_build_runs_once(stage, jobs):
    names = [f"out{number}" for number in range(300)]
    stage.write({"buildfile": "".join(stage.recipe(n, f"sh -c 'note {n} $PPID'") for n in names)})
    stage.b(f"-j{jobs}", env=replacing_workers(stage, builds=5))
    built, workers = zip(*map(str.split, stage.notes()), strict=True)
    assert sorted(built) == sorted(names)
    assert len(set(workers)) > jobs


def test_a_worker_that_started_a_server_is_not_replaced(stage):
    # The builds a and b have to run at once, so one goes to the worker that ran the setup.
    buildfile = (
        "./: alias{served later}\n"
        "alias{served}: testscript{served}\n"
        "alias{later}: testscript{later} file{last}\n"
        + stage.recipe("first", "await in-1")
        + stage.recipe("a", "sh -c 'reach in-a; await in-b'", needs="file{first}")
        + stage.recipe("b", "sh -c 'reach in-b; await in-a'", needs="file{first}")
        + stage.recipe("last", "true", needs="file{a b}")
    )
    script = """
        +sh -c '(await last; linger $STAGE/server) &' >- 2>-
        sh -c 'reach in-1; await in-a'
        await server
        -sh -c 'kill $(cat $STAGE/server)'
        """
    stage.write({"buildfile": buildfile, "served.testscript": script, "later.testscript": "true"})
    assert "3 passed" in stage.test("-j2", env=replacing_workers(stage, builds=1)).stderr
