"""Callers, systems and Python programs that are not like the usual ones."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

# What Python has on macOS, and what an old glibc has.
LESSER_SYSTEM = """
    import ctypes, os

    del os.waitid, os.pidfd_open, os.memfd_create, os.sched_getaffinity, os.pipe2

    class Library(ctypes.CDLL):
        def __getattr__(self, name):
            if name.endswith("_np"):
                raise AttributeError(name)
            return super().__getattr__(name)

    ctypes.CDLL = Library
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems take this path anyway")
def test_without_the_calls_of_linux_processes_are_still_kept_in_hand(stage):
    stage.script("""
        ^echo a | ^tr a b >'b' : pipe
        sh -c 'pwd; exit 3' >"$~" == 3 : directory
        env --timeout 1 -- linger $src_root/slow : timeout
        sh -c "linger $src_root/left >/dev/null 2>&1 & await left" : leak
        ./missing : missing
    """)
    run = stage.test(status=1, env=stage.at_startup(LESSER_SYSTEM))
    assert run.outcomes == {
        "pipe": "passed",
        "directory": "passed",
        "timeout": "timed-out",
        "leak": "passed",
        "missing": "failed",
    }
    assert "sleep 600" in run.stderr


def test_a_program_gets_the_environment_of_the_caller_and_a_true_pwd(project):
    project.script("^env >|\n")
    project.env = {"PATH": project.env["PATH"], "PWD": "/elsewhere", "ODD": "a=b"}
    seen = dict(line.split("=", 1) for line in project.b("test").stdout.splitlines())
    del seen["BDOIT_SCOPES"], seen["BDOIT_LOCKS"]
    assert seen == project.env | {"PWD": str(project / "test/1")}


@pytest.mark.parametrize("number", [signal.SIGCHLD, signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_the_caller_ignores_and_blocks(stage, number):
    def deafen():
        signal.signal(number, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_BLOCK, [number])

    stage.script("sh -c 'exit 3' == 3 : status\nenv --timeout 1 -- ^sleep 600 : slow\n")
    assert stage.test(status=1, preexec_fn=deafen).outcomes == {
        "status": "passed",
        "slow": "timed-out",
    }


def test_ctrl_z_pauses_tests_and_their_timers(stage):
    stage.script("sh -c 'echo $$ >$STAGE/pid; reach begun; await go' : paused\n")
    with stage.running("test", "config.test.timeout=/3", process_group=0) as process:
        stage.wait_for("begun")
        test = psutil.Process(int((stage / "pid").read_text()))
        os.killpg(process.pid, signal.SIGTSTP)
        stage.until(lambda: test.status() == psutil.STATUS_STOPPED)
        time.sleep(3.2)
        stage.write({"go": ""})
        os.killpg(process.pid, signal.SIGCONT)
        stage.finish(process)


def test_the_api_in_threads_beside_a_fork(tmp_path):
    host = """if True:
        import os, sys, threading, bdoit

        results = []
        def run(directory):
            for _ in range(3):
                results.append(bdoit.Project(directory).run(jobs=2).ok)

        threads = [threading.Thread(target=run, args=[name]) for name in "abc"]
        for thread in threads:
            thread.start()
        reader, writer = os.pipe()
        while not results:
            pass
        if os.fork() == 0:  # It holds whatever the runs have open, until we end.
            os.close(writer)
            os._exit(len(os.read(reader, 1)))
        for thread in threads:
            thread.join()
        print(results.count(True))
    """
    for name in "abc":
        (tmp_path / name).mkdir()
        (tmp_path / name / "testscript").write_text("^true : one\n^true : two\n")
    command = [sys.executable, "-c", host]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert run.stdout == "9\n", run.stderr
