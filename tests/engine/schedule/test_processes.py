"""A scope owns what it starts: leaks, timeouts, signals and dying workers, with real processes."""

import os
import re
import resource
import signal
import sys

import pytest
from junitparser import JUnitXml

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs setsid and subreapers")

#: Ways to leave a process behind. Each is there before its command ends.
HIDING = {
    "child": "linger $STAGE/{} &",
    "deaf": "trap '' TERM; (linger $STAGE/{} &);",
    "session": "setsid linger $STAGE/{} &",
    "blank": "setsid env -i $STAGE/bin/linger $STAGE/{} &",
    "stopped": "linger $STAGE/{} & until grep -qx sleep /proc/$!/comm; do :; done; kill -STOP $!;",
}
RUNAWAY = f"'{'a' * 60}!'"


def hiding(stage, then=""):
    """Write a program for each way to hide, which goes on with `then`."""
    for name, line in HIDING.items():
        stage.write({f"bin/{name}": f"#!/bin/sh\n{line.format(name)} await {name}\n{then}\n"})
    return stage


def test_stdin_is_empty_unless_it_is_passed_through(stage):
    stage.script("^cat : program\ncat : builtin\n^cat <| >'typed' : passed\n")
    assert set(stage.test("-j1", input="typed\n").outcomes.values()) == {"passed"}


def test_a_command_gets_three_descriptors_no_terminal_and_no_ignored_signal(stage):
    stage.script("""
        sh -c 'ls /proc/$$/fd' >>EOO : descriptors
        0
        1
        2
        EOO
        sh -c ': </dev/tty' 2>- != 0 : terminal
        sh -c 'yes | head -n 1' >'y' : sigpipe
        """).test()


def test_no_descriptor_is_lost_whatever_a_test_comes_to(stage):
    count = "sh -c 'note $(find -L /proc/$PPID/fd -maxdepth 1 ! -type d | wc -l)'"
    endings = """
        no-such-program
        cat <'a' | no-such-program >'a'
        cat <'a' | ^cat | sed -e 's/a/b/' >=file 2>|
        echo 'a' | cat >=missing/file
        seq 1000000 >~'/1/'
        seq 1000000 | set big
        sh -c 'kill -9 $$'
        sh -c 'sleep 600 &'
        env -t 1 -- ^sleep 600 | cat
        """.replace("        ", "")
    stage.script(f"{count}\n{endings}{count}\n").test("-j1", status=1)
    before, after = stage.notes()
    assert int(after) <= int(before) + 1  # The null device stays open.


@pytest.mark.parametrize("jobs", ["-j1", "-j100"])
def test_many_tests_and_jobs_fit_in_few_descriptors(stage, jobs):
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))

    run = stage.script("^true\n" * 400).test(jobs, preexec_fn=limit)
    assert list(run.outcomes.values()) == ["passed"] * 400


def test_what_a_test_leaves_is_named_and_ended(stage):
    hiding(stage).script("".join(f"{name} : {name}\n^true : after-{name}\n" for name in HIDING))
    run = stage.test("-j3")
    for name in HIDING:
        pid = (stage / name).read_text().strip()
        assert run.tests[name]["leaks"] == [f"sleep 600 (pid {pid})"]
        assert f"warning: dir{{./}}@{name} leaked a process\n" in run.stderr
        assert run.tests[f"after-{name}"]["leaks"] == []
    assert "10 tests: 10 passed, 5 leaks\n" in run.stderr


def test_leaks_can_be_failures(stage):
    hiding(stage).script("child : leaky\n^true : tidy\n: group\n{{\n+session\ntrue : inner\n}}\n")
    run = stage.test("--leaks", "fail", status=1)
    assert run.outcomes == {"leaky": "failed", "tidy": "passed", "group/inner": "passed"}
    assert run.stderr.count("error: processes were left running") == 2


def test_a_process_that_is_busy_leaving_is_no_leak(stage):
    busy = "import time\nend = time.time() + 0.8\nwhile time.time() < end: pass\n"
    stage.write({"busy.py": busy}).script(f"sh -c '{sys.executable} $STAGE/busy.py &' : slow\n")
    assert stage.test("--leaks", "fail").tests["slow"]["leaks"] == []


@pytest.mark.parametrize("start", ["", "setsid env -i STAGE=$STAGE PATH=$PATH"])
def test_the_server_of_a_group_serves_its_tests_and_can_still_write(stage, start):
    server = """
        #!/bin/sh
        exec 3<>$STAGE/requests
        echo $$ >$STAGE/server
        while read name <&3; do seq 50000 && seq 50000 >&2 && reach served-$name; done
        """
    os.mkfifo(stage / "requests")
    stage.write({"bin/serve": server, "bin/start": f"#!/bin/sh\n{start} serve &\nawait server\n"})
    ask = "sh -c 'echo $0 >$STAGE/requests; await served-1 served-2 served-3 served-4'"
    tests = "".join(f"{ask} {number}\n" for number in range(1, 5))
    stop = "-sh -c 'kill $(cat $STAGE/server)'"
    run = stage.script(f"+start\n{tests}{stop}\n").test("-j4", "--leaks", "fail")
    assert "4 tests: 4 passed\n" in run.stderr


def test_after_a_failure_teardowns_are_skipped_but_processes_end(stage):
    hiding(stage).script("""
        +blank
        : inner-failure
        {{
          +deaf
          {
            session
            false
          }
          -note inner
        }}
        : setup-failure
        {{
          +child
          +false
          true
          -note setup
        }}
        -note outer
        """)
    run = stage.test("-j2", status=1)
    assert sorted(run.outcomes.values()) == ["failed", "not-run"]
    assert (stage.notes(), stage.processes()) == ([], [])


def test_a_timeout_ends_the_whole_tree_and_shows_the_output_so_far(stage):
    hiding(stage, "echo so far; sleep 600")
    polite = "#!/bin/sh\ntrap 'note asked; exit' TERM\nreach polite\nsleep 600 & wait\n"
    stage.write({"bin/polite": polite})
    stage.script("".join(f"{name} : {name}\n" for name in [*HIDING, "polite"]))
    run = stage.test("-j6", "config.test.timeout=/3", status=1)
    assert set(run.outcomes.values()) == {"timed-out"}
    for name in HIDING:
        text = run.tests[name]["failure"]["text"]
        assert f"error: {name} timed out after 3 s\n" in text
        assert "info: the limit is config.test.timeout, for each test\n" in text
        assert "so far" in text
    assert stage.notes() == ["asked"]


def test_a_shell_that_times_out_does_not_go_on_to_its_next_command(stage):
    nested = '#!/bin/sh\n[ $1 = 0 ] && exec sleep 600\nnested $(($1 - 1))\n: >"$STAGE/on"\n'
    stage.write({"bin/nested": nested})
    stage.script("".join(f"nested 8 : t{number}\n" for number in range(6)))
    run = stage.test("-j6", "config.test.timeout=/1", status=1)
    assert set(run.outcomes.values()) == {"timed-out"}
    assert not (stage / "on").exists()


#: What never ends, without a program that could be sent a signal.
ENDLESS = {
    "sleep": "sleep 600",
    "cat": "cat /dev/zero >-",
    "pipe": "cat /dev/zero | cat | sha256sum >-",
    "loop": "while true\n{\nx = 1\n}",
    "regex": f"echo {RUNAWAY} >~'/(a|aa)+/'",
    "line-regex": "seq 60 >>~/EOO/\n/(\n/.+/\n/|\n/.+/\n/.+/\n/)+\nend\nEOO",
    "sed": f"sed -e 's/^(a|aa)+$/b/' <{RUNAWAY} >-",
    "function": f"x = $regex.match({RUNAWAY}, '(a|aa)+')\ntrue",
    "run": "x = $process.run(sh -c 'sleep 600; true')\ntrue",
    "read-fifo": "^cat <<<$src_base/unwritten",
    "write-fifo": "echo 'a' >+$src_base/unread",
}


def endless(stage, first):
    os.mkfifo(stage / "unwritten")
    os.mkfifo(stage / "unread")
    tests = (f": {id}\n{{\n{first.format(id)}\n{body}\n}}\n" for id, body in ENDLESS.items())
    return stage.script("".join(tests))


def test_a_timeout_stops_builtins_loops_and_regexes(stage):
    run = endless(stage, "timeout 1").test("-j12", status=1)
    assert run.outcomes == dict.fromkeys(ENDLESS, "timed-out")
    for record in run.tests.values():
        assert "info: the limit is timeout 1\n" in record["failure"]["text"]


def test_the_limit_of_the_whole_run(stage):
    stage.script("sleep 600 : first\n^sleep 600 : second\n")
    run = stage.test("-j1", "config.test.timeout=1", status=1)
    assert run.outcomes == {"first": "timed-out", "second": "timed-out"}
    assert "info: the limit is config.test.timeout, for the whole run\n" in run.stderr


def test_a_slow_test_is_named_once(stage):
    hurry = "import bdoit.schedule.progress\nbdoit.schedule.progress.SLOW = 0\n"
    stage.script("await go : patient\n")
    with stage.running("test", env=stage.at_startup(hurry)) as process:
        lines = (line for line in process.stderr if "SLOW" in line and "@" in line)
        assert re.fullmatch(r" +SLOW \[ +>\d+s\] dir\{\./\}@patient\n", next(lines))
        (stage / "go").touch()
        assert list(lines) == []
        assert process.wait() == 0


def crowd(stage):
    """Lay out tests that hang, with every kind of process around them and a server besides."""
    hiding(stage, "sleep 600").write(
        {"bin/server": "#!/bin/sh\nsetsid env -i $STAGE/bin/linger $STAGE/server & await server\n"}
    )
    tests = "".join(f"{name} : {name}\n" for name in HIDING)
    return stage.script(f"+server\n{tests}true : late\n-note teardown\n")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_every_tree_and_leaves_a_whole_report(stage, number):
    with crowd(stage).running("test", "-j5", "--junit", "junit.xml", "--json", "-") as process:
        stage.wait_for(*HIDING)
        process.send_signal(number)
        run = stage.finish(process, 128 + number)
    assert (stage.processes(), stage.notes()) == ([], [])
    assert run.outcomes == dict.fromkeys(HIDING, "interrupted") | {"late": "not-run"}
    cases = [case for suite in JUnitXml.fromfile(str(stage / "junit.xml")) for case in suite]
    assert {case.name for case in cases} >= {record["name"] for record in run.tests.values()}
    assert not any(case.is_passed for case in cases)


def test_a_second_interrupt_kills_what_takes_its_time(stage):
    grace = "import buildscript.process.processes\nbuildscript.process.processes.GRACE = 600\n"
    stubborn = "#!/bin/sh\ntrap 'reach asked' TERM\nreach began\nwhile :; do sleep 1; done\n"
    hiding(stage).write({"bin/stubborn": stubborn})
    stage.script("+deaf\n{\nblank\nstubborn\n}\n")
    with stage.running("test", env=stage.at_startup(grace)) as process:
        stage.wait_for("began")
        process.send_signal(signal.SIGINT)
        stage.wait_for("asked")
        process.send_signal(signal.SIGINT)
        assert "1 interrupted" in stage.finish(process, 130).stderr


@pytest.mark.parametrize(
    "files",
    [
        {"buildfile": "run sh -c 'reach began; sleep 600; true'\n"},
        {"testscript": f"x = $process.run(reach began) $regex.match({RUNAWAY}, '(a|aa)+')\ntrue\n"},
        {
            "buildfile": """
                file{out}: test = true
                file{out}:
                {{
                  sh -c 'reach began; sleep 600' | set version
                  depdb hash $version
                }}
                """
        },
    ],
    ids=["buildfile", "variables", "depdb"],
)
def test_an_interrupt_reaches_what_the_scheduler_does_itself(stage, files):
    stage.script("true\n").write(files)
    with stage.running("test") as process:
        stage.wait_for("began")
        process.send_signal(signal.SIGINT)
        stage.finish(process, 130)


def test_killing_b_leaves_no_process(stage):
    with crowd(stage).running("test", "-j5") as process:
        stage.wait_for(*HIDING)
        process.kill()
    stage.until(lambda: not stage.processes())


def test_killing_b_leaves_no_worker_in_the_middle_of_something(stage):
    with endless(stage, "reach {}").running("test", "-j12") as process:
        stage.wait_for(*ENDLESS)
        process.kill()
    stage.until(lambda: not stage.processes())


def test_a_worker_that_is_killed_fails_its_test_and_the_run_goes_on(stage):
    hiding(stage, "kill -9 $PPID; sleep 600")
    stage.write({"bin/server": "#!/bin/sh\nlinger $STAGE/server & await server\n"})
    quick = "true\n" * 50
    stage.script(
        "+server\n"
        + "".join(f"{quick}{name} : {name}\n" for name in HIDING)
        + "sh -c 'kill -35 $PPID' : rare\nsh -c 'kill -0 $(cat $STAGE/server)' : served\n"
    )
    run = stage.test("-j1", status=1)
    assert "257 tests: 251 passed, 6 failed\n" in run.stderr
    assert {name: run.tests[name]["failure"]["message"] for name in HIDING} == dict.fromkeys(
        HIDING, "the worker process was killed by SIGKILL while it ran this"
    )
    assert "killed by signal 35 while" in run.tests["rare"]["failure"]["message"]


def test_a_signal_to_one_worker_stops_only_its_test(stage):
    stage.script("sh -c 'kill $PPID; sleep 600' : rude\n^true : next\n")
    assert stage.test("-j1", status=1).outcomes == {"rude": "interrupted", "next": "passed"}


@pytest.mark.parametrize("bootstrap", [True, False])
def test_a_second_run_waits_for_the_first_and_says_so(stage, bootstrap):
    if not bootstrap:
        (stage / "build/bootstrap.build").unlink()
    stage.write({"sub/testscript": "touch mine;\nreach began;\nawait go;\ntest -f mine\n"})
    with stage.running("test") as first:
        stage.wait_for("began")
        with stage.running("test", cwd="sub") as second, stage.running("test") as third:
            for waiting in (second, third):
                line = waiting.stderr.readline()
                assert re.fullmatch(r"info: waiting for another run in /\S+/ to end\n", line)
            third.send_signal(signal.SIGINT)
            stage.finish(third, 130)
            (stage / "go").touch()
            assert "1 passed" in stage.finish(first).stderr
            assert "1 passed" in stage.finish(second).stderr


def test_b_inside_a_test(stage):
    hiding(stage, "sleep 600").write({"other/testscript": "note other\n"})
    stage.script("""
        : in-its-directory
        {
          echo 'note inner' >=testscript
          b test -q &?.bdoit/***
        }
        : in-the-same-project
        b test -q $src_base/other/
        : cut-short
        {
          echo 'blank' >=testscript
          sh -c 'b test -q & await blank'
          false
        }
        """)
    run = stage.test("-j1", status=1)
    assert list(run.outcomes.values()) == ["passed", "passed", "failed"]
    assert stage.notes() == ["inner", "other"]
