"""Transcripts under doit, pytest and Dask."""

import subprocess

import pytest

FILES = {
    "buildfile": "exe{tool}: cram{good bad} transcript{page}\n",
    "tool": "#!/bin/sh\necho hi\n",
    "good.t": b"  $ tool\n  hi\n",
    "bad.t": b"  $ tool\n  bye\n",
    "perl.t": b"use Test::More;\n  ok(1);\n",
    "page.md": '# Use\n```text title="f"\nx\n```\n```console\n$ tool; cat f\nhi\nx\n```\n',
    "other.md": "# Other\n```console\n$ true\n```\n",
    "dodo.py": "from bdoit import doit_tasks\n\ndef task_test():\n    yield from doit_tasks()\n",
}


def run(stage, *command):
    options = {"cwd": stage.root, "env": stage.env, "capture_output": True, "text": True}
    finished = subprocess.run(command, timeout=120, **options)
    return finished.stdout + finished.stderr


def test_doit(stage):
    output = run(stage.write(FILES), "doit", "-n", "2", "--continue")
    assert ".  test:exe{tool}@good" in output and ".  test:exe{tool}@page/use" in output
    assert output.count("TaskFailed - taskid:test:exe{tool}@bad") == output.count("TaskFailed") > 0


def test_pytest_takes_what_is_listed_or_named(stage):
    output = run(stage.write(FILES), "pytest", "--bdoit", "-v")
    assert "good.t::good PASSED" in output and "page.md::use PASSED" in output
    assert "bad.t:1:3: error: the output does not" in output and "1 failed, 2 passed" in output
    output = run(stage, "pytest", "--bdoit", "-v", "other.md", "good.t")
    assert "other.md::other PASSED" in output and " 2 passed" in output


def test_dask(stage):
    distributed = pytest.importorskip("distributed")
    stage.write(FILES)
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        finished = stage.test("--scheduler", cluster.scheduler_address, "--accept")
    assert finished.outcomes == {"good": "passed", "bad": "passed", "page/use": "passed"}
    assert (stage / "bad.t").read_bytes() == FILES["good.t"]
