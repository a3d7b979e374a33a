"""With BDOIT_SERVER=1, a run is what it would have been without."""

import contextlib
import os
import shutil
import signal
import socket
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

import bdoit

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the server is for Linux")


def servers(stage):
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if stage.env["XDG_RUNTIME_DIR"] in "".join(process.cmdline()[-1:]):
                found.append(process)
    return found


def server_of(stage):
    """Return the process that listens."""
    (path,) = Path(stage.env["XDG_RUNTIME_DIR"]).glob("*/*.socket")
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(str(path))
        credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return psutil.Process(memoryview(credentials).cast("i")[0])


def is_served(stage, *arguments, **environment):
    """Run `b`, and return whether another process did the work."""
    stage.write({"probe/buildfile": "print $process.run(sh -c 'echo $PPID')\n./:\n"})
    with stage.running(*arguments, "probe/", env=environment) as process:
        return int(stage.finish(process).stdout) != process.pid


@pytest.fixture
def cold(stage):
    with tempfile.TemporaryDirectory() as directory:  # A socket's path has to be short.
        stage.env.update(BDOIT_SERVER="1", XDG_RUNTIME_DIR=directory)
        stage.env.pop("BDOIT_SCOPES", None)
        yield stage
        stage.until(lambda: stage.b("--stop-server") and not servers(stage))


@pytest.fixture
def warm(cold):
    cold.until(lambda: is_served(cold))
    return cold


def test_it_starts_on_first_use_only_if_asked_and_stops_on_request(cold):
    assert not is_served(cold, BDOIT_SERVER="")
    assert not servers(cold)
    cold.until(lambda: is_served(cold))
    (directory,) = Path(cold.env["XDG_RUNTIME_DIR"]).iterdir()
    assert directory.stat().st_mode & 0o777 == 0o700
    assert "has stopped" in cold.b("--stop-server").stderr
    cold.until(lambda: not servers(cold))


def test_a_run_has_the_callers_directory_environment_umask_and_input(warm):
    warm.write({"sub/buildfile": "./: testscript\n"})
    warm.write({"sub/testscript": "sh -c 'echo $WORD; umask; cat' <| >| : shows\nfalse : fails\n"})
    options = {"cwd": "sub", "env": {"WORD": "mine"}, "umask": 0o027, "input": "typed\n"}
    assert warm.b("test", status=1, **options).stdout == "mine\n0027\ntyped\n"
    assert warm.b("test", "config.test=shows", cwd="sub").stdout.startswith("\n00")


def test_only_an_operation_that_may_ask_for_a_password_goes_without_it(warm):
    assert is_served(warm, "reinstalled=true")
    warm.write({"probe/build/bootstrap.build": "project = probe\nusing install\n"})
    assert not is_served(warm, "config.install.root=root/", "install:")
    assert not is_served(warm, "config.install.root=root/", "update", "uninstall")


def test_nothing_of_one_project_reaches_the_next_run(warm):
    warm.write({"buildfile": "using c\nprint $c.id\n./:\n"}).b()
    warm.write({"buildfile": "print $c.lib_libs(a, b)\n./:\n"})
    assert warm.b(status=1).stderr == warm.b(status=1, env={"BDOIT_SERVER": ""}).stderr


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_signal_to_the_client_ends_the_run(warm, number, status):
    warm.script("linger $src_root/pid : waits\n")
    with warm.running("test") as process:
        warm.wait_for("pid")
        process.send_signal(number)
        warm.finish(process, status)
    warm.until(lambda: not warm.processes())


def test_b_runs_as_usual_if_the_server_has_died_or_its_directory_is_open(warm):
    for process in servers(warm):
        process.kill()
    warm.until(lambda: not servers(warm))
    assert not is_served(warm)
    warm.until(lambda: is_served(warm))
    (directory,) = Path(warm.env["XDG_RUNTIME_DIR"]).iterdir()
    directory.chmod(0o755)
    assert not is_served(warm)
    directory.chmod(0o700)


def test_it_ends_when_its_code_changes(cold, tmp_path):
    shutil.copytree(Path(bdoit.__file__).parent, tmp_path / "site/bdoit")
    cold.env["PYTHONPATH"] = str(tmp_path / "site")
    cold.until(lambda: is_served(cold))
    old = set(servers(cold))
    os.utime(tmp_path / "site/bdoit/run/session.py")
    assert not is_served(cold)
    cold.until(lambda: old.isdisjoint(servers(cold)))


def test_no_run_is_killed_by_the_words_that_start_it(warm):
    warm.write({"buildfile": "./:\n"})
    assert {warm.b("noop", status=None).returncode for _ in range(100)} == {0}


def test_the_server_goes_on_if_the_process_for_the_next_command_is_killed(warm):
    server = server_of(warm)

    def waiting():
        """A process that has been given a command leads a group of its own."""
        with contextlib.suppress(ProcessLookupError):
            return [each for each in server.children() if os.getpgid(each.pid) == server.pid]

    warm.until(waiting)
    waiting()[0].kill()
    warm.until(lambda: is_served(warm))
    assert server.is_running()


def test_no_process_is_left_if_the_server_is_killed(warm):
    server_of(warm).kill()
    warm.until(lambda: not servers(warm))


def test_a_command_is_served_while_another_runs(warm):
    warm.script("linger $src_root/pid : waits\n")
    with warm.running("test") as process:
        warm.wait_for("pid")
        warm.write({"probe/build/bootstrap.build": "project = probe\namalgamation =\n"})
        assert is_served(warm)
        process.terminate()
        warm.finish(process, 143)
