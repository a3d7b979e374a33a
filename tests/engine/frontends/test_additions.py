"""The additions to Testscript under each program that can run a test."""

import os
import shutil
import signal
import time
from pathlib import Path

import psutil
import pytest

SCRIPTS = Path(__file__).parents[2] / "testscript/additions"
DODO = """
from bdoit import doit_tasks

def task_b():
    yield from doit_tasks(".")
"""
HOSTS = pytest.mark.parametrize("command", ["b test -j 2", "doit -n 4", "pytest --bdoit"], ids=str)
#: Each server notes its pid. The first test fails or hangs, as the file `mode` says.
ENDINGS = """
.define serve name
{
  .start $name sh -c 'echo $$ >>"$0/servers"; echo up; exec sleep 300' $src_base
  .expect -t 60 $name up
}

+serve shared

.finally
{
  .signal shared CONT
  echo group >+$src_base/log
}

: test
{
  .finally
  {
    .signal own CONT
    echo test >+$src_base/log
  }
  serve own
  sh $src_base/mode
}
"""


def until(condition):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.05)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("command", "summary"),
    [
        ("b test -j 4 --leaks fail", ": 50 passed, 3 skipped"),
        ("doit -n 4", "reuse/skipped-group/nested/deep skipped: no such device"),
        ("pytest --bdoit", "50 passed, 3 skipped"),
    ],
    ids=["b", "doit", "pytest"],
)
def test_scripts_pass(project, host, tmp_path, command, summary):
    shutil.copytree(SCRIPTS, project.root, symlinks=True, dirs_exist_ok=True)
    (temporary := tmp_path / "tmp").mkdir()
    project.write({"dodo.py": DODO}).env["TMPDIR"] = str(temporary)
    assert summary in host.run(*command.split())
    assert not (project / "test").exists()
    assert [path.name for path in temporary.iterdir() if "ports" not in path.name] == []


@HOSTS
def test_finally_runs_and_servers_end_after_a_failure(project, host, command):
    project.script(ENDINGS).write({"dodo.py": DODO, "mode": "exit 7"})
    report = host.run(*command.split(), status=1)
    assert "sh exited with status 7" in report and "shared was still running" in report
    assert host.log() == ["test", "group"]
    host.assert_servers_ended(2)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=lambda number: number.name)
@HOSTS
def test_servers_end_with_the_run(project, host, command, number):
    hang = (
        f'echo $$ >"{project.root}/waiting"; while [ -e "{project.root}/mode" ]; do sleep 0.1; done'
    )
    project.script(ENDINGS).write({"dodo.py": DODO, "mode": hang})
    with host.start(*command.split()) as process:
        try:
            until((project / "waiting").exists)
            os.killpg(process.pid, number)
            process.wait(60)
            pids = list(map(int, (project / "servers").read_text().split()))
            until(lambda: all(map(has_ended, pids)))
        finally:
            (project / "mode").unlink()
            process.kill()
    host.assert_servers_ended(2)
    if number == signal.SIGINT:
        assert host.log() == ["test", "group"]
