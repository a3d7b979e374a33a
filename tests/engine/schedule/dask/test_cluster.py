"""`b test --scheduler`, against a real scheduler and real workers on the loopback interface."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import bdoit
from bdoit.base.options import Options
from bdoit.base.pickling import SharedObjects
from bdoit.model.steps import Given, Kind
from bdoit.run.session import Session
from bdoit.schedule.dask.sharing import is_shared

ROOT = Path(__file__).parents[4]
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

# Each call is logged with the worker that it ran on, and the pids of the tool and of that worker.
TOOL = """
    #!/bin/sh
    here=$(dirname "$0")
    worker=$(awk '{print $4}' /proc/$PPID/stat)
    echo "$2 $WORKER $$ $worker" >>"$here/calls"
    await() { until [ -e "$here/$1" ]; do sleep 0.02; done; }
    case $1 in
      serve) sleep 600 >/dev/null 2>&1 & echo "server $WORKER $! $worker" >>"$here/calls"; echo $!;;
      meet) touch "$here/$2"; await "$3";;
      hang) touch litter; exec sleep 600;;
      hang-once) mkdir "$here/hung.$2" 2>/dev/null && touch litter && exec sleep 600;;
      fail-once) ! mkdir "$here/failed.$2" 2>/dev/null; exit;;
      alone) mkdir "$here/$3" && sleep 0.1 && rmdir "$here/$3"; exit;;
      kill-worker) [ -n "$WORKER" ] && kill -9 $worker; exec sleep 600;;
    esac
    true
"""
BUILDFILE = """
    testscript.syntax = 2
    ./: testscript
    ./: test = $src_base/tool
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the tool reads /proc")


def until(condition):
    give_up = time.monotonic() + 90
    while not (value := condition()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.02)
    return value


class Cluster:
    """The `dask` commands. Each has a session of its own, so that all it starts can be ended."""

    def __init__(self, directory, *security):
        self.directory, self.security, self.processes = directory, security, []
        self.address = None

    def start(self, *arguments, env=()):
        log = self.directory / f"{len(self.processes)}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [Path(sys.executable).with_name("dask"), *arguments, *LOOPBACK, *self.security],
                cwd=self.directory,
                env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.directory)} | dict(env),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        process.log = log
        self.processes.append(process)
        return process

    def scheduler(self):
        file = self.directory / "scheduler.json"
        self.start("scheduler", "--port", "0", "--scheduler-file", file)
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def worker(self, name, *options, env=()):
        arguments = ("worker", self.address, "--name", name, "--nthreads", "2", *options)
        return self.start(*arguments, env={"WORKER": name, **dict(env)})

    def await_workers(self, count):
        def present():
            log = self.processes[0].log.read_text()
            return log.count("Register worker") - log.count("Remove worker")

        until(lambda: present() == count)

    def stop(self, process):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def close(self):
        for process in reversed(self.processes):
            self.stop(process)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with contextlib.closing(Cluster(tmp_path_factory.mktemp("dask"))) as cluster:
        cluster.scheduler()
        cluster.worker("ann")
        cluster.worker("bob")
        yield cluster


@pytest.fixture
def cluster(shared):
    """The cluster with both its workers, which their nannies start again when they are killed."""
    shared.await_workers(2)
    yield shared
    for process in shared.processes[3:]:
        shared.stop(process)


class Run:
    def __init__(self, project, address, script, *options, **more):
        self.project = project.write({"buildfile": BUILDFILE, "tool": TOOL, "testscript": script})
        arguments = ("test", "--scheduler", address, "--json", "report.json", *options)
        self.process = project.start(*arguments, **more)

    def calls(self, label):
        """Return the worker's name, the pid and the worker's pid for each call with this label."""
        log = self.project / "calls"
        lines = [line.split() for line in log.read_text().splitlines()] if log.exists() else []
        return [(name, int(pid), int(worker)) for each, name, pid, worker in lines if each == label]

    def finish(self, status):
        try:
            self.out, self.err = self.process.communicate(timeout=120)
        finally:
            self.process.kill()
        assert self.process.returncode == status, self.err
        assert "Traceback" not in self.err and "distributed" not in self.err, self.err
        events = map(json.loads, (self.project / "report.json").read_text().splitlines())
        tests = [
            (e["name"].partition("@")[2], e["outcome"]) for e in events if e["event"] == "test"
        ]
        assert len(tests) == len(dict(tests))
        return dict(tests)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_cluster_listens_only_on_loopback(cluster):
    tops = [psutil.Process(process.pid) for process in cluster.processes[:3]]
    every = [each for top in tops for each in (top, *top.children(recursive=True))]
    listening = [c for each in every for c in each.net_connections() if c.status == "LISTEN"]
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}


def test_tests_spread_over_the_workers_and_keep_their_rules(project, cluster):
    script = """
        $* meet a d : a
        $* meet b a : b
        $* meet c b : c
        $* meet d c : d
        $* fail-once flaky : flaky
        env -t 1 -- $* hang late : late
        $* serve leak >- : leaky
        echo 'to stdout' >| : out
        sh -c 'echo to stderr >&2' 2>| : err
        echo actual >'expected' : wrong
    """
    for number in range(4):
        script += f"\n        : locked{number}\n        : lock: db\n        $* alone locked db\n"
    script += "\n        : only\n        : exclusive: true\n        $* alone only db\n"
    run = Run(project, cluster.address, script, "--retries", "1")
    outcomes = run.finish(1)
    assert {name: o for name, o in outcomes.items() if o != "passed"} == {
        "flaky": "flaky",
        "late": "timed-out",
        "wrong": "failed",
    }
    assert len(outcomes) == 15
    assert sorted(run.calls(label)[0][0] for label in "abcd") == ["ann", "ann", "bob", "bob"]
    assert all(is_gone(pid) for _, pid, _ in run.calls("late") + run.calls("server"))
    assert "dir{./}@leaky leaked a process" in run.err
    assert run.out == "to stdout\n" and "to stderr" in run.err
    assert "testscript:10:1: error: stdout of echo does not match" in run.err
    assert "echo actual >'expected' : wrong" in run.err


def test_building_is_local_and_the_buildfile_reaches_the_workers(project, cluster):
    buildfile = """
        testscript.syntax = 2
        colour = green
        sub/ shade = dark
        exe{pl*}: weight = 2
        ./: exe{made} exe{plain} alias{recipe}
        exe{made}: testscript
        exe{made} exe{plain}:
        {{
          diag make $>
          sh -c 'printf "#!/bin/sh\\necho built-on-%s\\n" "${WORKER:-client}"' >$path($>)
        }}
        exe{made}: size = 3
        exe{plain}: test = true
        alias{recipe}: exe{made}
        % test
        {{
          diag test $>
          $path($<[0]) >?$src_base/expected
          echo $colour >'green'
        }}
    """
    script = """
        $* >'built-on-client' : star
        $path(exe{made}) >'built-on-client' : path
        echo $colour $size $(exe{made}: size) $(sub/ shade) >'green 3 3 dark' : variables
        echo $(exe{plain}: weight) $(exe{plain}: colour) $(exe{plain}: size) >'2 green' : others
        echo $path.complete(x) >"$src_base/x" : directory
        env -c $src_base -- b -q 'exe{made}' : nested
        echo new >'old' : accepted
    """
    script = script.replace(" b -q", f" {Path(sys.executable).with_name('b')} -q")
    project.write({"buildfile": buildfile, "testscript": script, "expected": "built-on-client\n"})
    finished = project.b("test", "--scheduler", cluster.address, "--accept")
    assert "9 tests: 9 passed" in finished.stderr
    assert finished.stdout == "built-on-client\n"
    assert "echo new >'new' : accepted" in (project / "testscript").read_text()


def test_the_additions_to_testscript(project, cluster):
    shutil.rmtree(project.root)
    shutil.copytree(ROOT / "tests/testscript/additions", project.root, symlinks=True)
    report = project.b("test", "--scheduler", cluster.address, "--leaks", "fail").stderr
    assert ": 50 passed, 3 skipped" in report


def group(name, *tests):
    lines = [f": {name}", "{{", f"+$* serve {name} | set server", *tests, "-kill $server", "}}"]
    return "\n".join(lines) + "\n"


def test_a_group_stays_with_its_server_and_holds_up_no_other(project, cluster):
    # The first group fills its worker and waits for the second, which is behind it in the queue.
    first = group("one", *(f"$* meet one two : {n}" for n in range(5)))
    second = group("two", "$* meet two one : 0", "kill -0 $server : 1", "false : 2")
    run = Run(project, cluster.address, first + second)
    assert list(run.finish(1).values()).count("passed") == 7
    homes = [{name for name, _, _ in run.calls(label)} for label in ("one", "two")]
    assert sorted(map(sorted, homes)) == [["ann"], ["bob"]]
    assert len(run.calls("server")) == 2 and all(is_gone(pid) for _, pid, _ in run.calls("server"))


def test_a_failed_group_loses_its_server_before_the_run_ends(project, cluster):
    run = Run(project, cluster.address, group("bad", "false : it") + "$* meet waits go : waits\n")
    until(lambda: run.calls("server") and is_gone(run.calls("server")[0][1]))
    (project / "go").touch()
    assert run.finish(1) == {"bad/it": "failed", "waits": "passed"}


def test_fail_fast_starts_no_more(project, cluster):
    script = "".join(f": t{n}\n: lock: one\nfalse\n\n" for n in range(6))
    outcomes = Run(project, cluster.address, script, "--fail-fast").finish(1)
    assert sorted(outcomes.values()) == ["failed"] + ["not-run"] * 5


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_run(project, cluster, number):
    run = Run(project, cluster.address, group("g", "$* hang hung : a") + "$* hang hung : b\n")
    until(lambda: len(run.calls("hung")) == 2)
    pids = [pid for _, pid, _ in run.calls("hung") + run.calls("server")]
    run.process.send_signal(number)
    if number == signal.SIGINT:
        assert run.finish(130) == {"g/a": "interrupted", "b": "interrupted"}
        assert all(map(is_gone, pids))
    else:
        run.process.communicate()
        until(lambda: all(map(is_gone, pids)))


def test_a_worker_of_another_version_is_named(project, cluster, tmp_path):
    other = shutil.copytree(ROOT / "engine", tmp_path / "other/bdoit")
    with (other / "__init__.py").open("a") as file:
        file.write("__version__ = '0.0.1'\n")
    complaint = f"has bdoit 0.0.1, but this is {bdoit.__version__}"

    run = Run(project, cluster.address, "$* meet waits go : waits\n")
    until(lambda: run.calls("waits"))
    late = cluster.worker("old", "--no-nanny", env={"PYTHONPATH": str(other.parent)})
    until(lambda: complaint in (project / "report.json").read_text())
    (project / "go").touch()
    assert run.finish(0) == {"waits": "passed"}
    assert "warning: the worker tcp://127.0.0.1:" in run.err

    run = Run(project, cluster.address, "true : it\n")
    assert run.finish(1) == {"it": "not-run"}
    address = run.err.partition("error: the worker ")[2].split()[0]
    assert f"{address} {complaint}" in run.err and address in late.log.read_text()


def test_a_worker_with_only_a_copy_of_the_project_is_named(project, cluster, tmp_path):
    project.write({"buildfile": BUILDFILE, "tool": TOOL, "testscript": "true : it\n"})
    copy = shutil.copytree(project.root, tmp_path / "copy")
    # This stands in for a machine that has another disk mounted at the project's path.
    (tmp_path / "mount.py").write_text(
        "import os\n"
        "os.stat = lambda path, stat=os.stat, **options: stat(path.replace"
        f"({str(project.root)!r}, {str(copy)!r}) if type(path) is str else path, **options)\n"
    )
    cluster.worker("far", "--no-nanny", "--preload", tmp_path / "mount.py")
    cluster.await_workers(3)
    arguments = ("test", "--scheduler", cluster.address)
    assert f"(far) sees other files at {project.root}/\n" in project.b(*arguments, status=1).stderr
    shutil.rmtree(copy)
    assert f"(far) does not see {project.root}\n" in project.b(*arguments, status=1).stderr
    assert not list(project.root.glob(".bdoit-*"))


def test_the_tests_of_a_killed_worker_run_again_elsewhere(project, cluster):
    inner = ": inner\n{{\nv = $server\n\n: hung\n$* hang-once pinned;\nkill -0 $v\n}}"
    script = ": g\n: lock: g\n" + group("g", "false : failed", inner).partition("\n")[2]
    script += "".join(f"$* hang-once free{n} : free{n}\n" for n in range(2))
    run = Run(project, cluster.address, script)
    labels = ("pinned", "free0", "free1")
    until(lambda: len(list(project.root.glob("test/**/litter"))) == 3)
    hung = [run.calls(label)[0] for label in labels]
    for worker in {worker for _, _, worker in hung}:
        os.kill(worker, signal.SIGKILL)
    outcomes = run.finish(1)
    assert outcomes.pop("g/failed") == "failed"
    assert outcomes == dict.fromkeys(["g/inner/hung", "free0", "free1"], "passed")
    assert [len(run.calls(label)) for label in ("server", *labels)] == [2, 2, 2, 2]
    assert run.calls("server")[1][2] == run.calls("pinned")[1][2]
    assert all(is_gone(pid) for _, pid, _ in hung + run.calls("server"))
    assert "is gone; what it was running will run again" in run.err
    assert (project / "test/g/failed").is_dir()


def test_a_test_that_kills_every_worker_fails(project, cluster):
    run = Run(project, cluster.address, "$* kill-worker killer : killer\ntrue : other\n")
    assert run.finish(1) == {"killer": "failed", "other": "passed"}
    assert "testscript:1:1: error: the worker died while it ran this, 3 times" in run.err
    assert len(run.calls("killer")) == 3


def test_tls_as_documented_and_a_scheduler_that_goes_away(project, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("there is no openssl to make a certificate")
    blocks = (ROOT / "docs/clusters.md").read_text().split("```sh\n")
    recipe = next(block for block in blocks if "openssl" in block).partition("```")[0]
    shell = ["sh", "-ec", f"{recipe}\nenv"]
    lines = subprocess.run(shell, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    settings = dict(line.split("=", 1) for line in lines.splitlines() if line.startswith("DASK_"))
    files = ("--tls-ca-file", "dask.crt", "--tls-cert", "dask.crt", "--tls-key", "dask.key")
    with contextlib.closing(Cluster(tmp_path, "--protocol", "tls", *files)) as cluster:
        cluster.scheduler()
        assert cluster.address.startswith("tls://127.0.0.1:")
        run = Run(project, cluster.address, "true : it\n", env=settings)
        run.finish(1)
        assert f"error: the Dask scheduler at {cluster.address} has no workers" in run.err

        cluster.worker("ann", "--no-nanny")
        run = Run(project, cluster.address, "true : it\n")
        run.finish(1)
        assert f"error: cannot reach the Dask scheduler at {cluster.address}: " in run.err

        cluster.await_workers(1)
        script = ": g\n: lock: g\n{{\ntrue : quick\n$* hang hung : hung\n}}\n"
        run = Run(project, cluster.address, script, env=settings)
        until(lambda: run.calls("hung"))
        cluster.stop(cluster.processes[0])
        assert run.finish(1) == {"g/quick": "passed", "g/hung": "not-run"}
        assert f"error: cannot reach the Dask scheduler at {cluster.address}: " in run.err
        until(lambda: is_gone(run.calls("hung")[0][1]))


def test_a_bad_scheduler_is_reported_before_anything_is_built(project):
    buildfile = "./: testscript file{made}\nfile{made}:\n{{\n  touch $path($>)\n}}\n"
    project.write({"buildfile": buildfile, "testscript": "true\n"})
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        error = project.b("test", "--scheduler", address, status=1).stderr
    assert f"error: cannot reach the Dask scheduler at {address}: Connection refused\n" in error
    assert not (project / "made").exists()
    error = project.b("test", "--scheduler", "127.0.0.1", status=2).stderr
    assert "error: --scheduler takes an address such as tcp://HOST:8786, not '127.0.0.1'" in error

    hidden = project.at_startup("import sys\nsys.modules['distributed'] = None\n")
    error = project.b("test", "--scheduler", address, status=1, env=hidden).stderr
    assert "error: --scheduler needs Dask: pip install 'dask[distributed]'\n" in error


def test_a_script_and_its_variables_are_sent_once(project):
    project.script(f"long = {'x' * 5000}\n" + "".join(f"true : t{n}\n" for n in range(50)))
    session = Session(Options(str(project.root)), lambda event: None)
    _, steps = session.testing(session.load()[0].goals).plan()
    given = Given()
    for setup in steps[:2]:
        given = Given((setup.run(given).test.state,))
    here, there = SharedObjects(is_shared), SharedObjects(is_shared)
    packed = [here.pack((step, given)) for step in steps if step.kind is Kind.TEST]
    assert all(len(job) < 2000 and parcels == packed[0][1] for job, parcels in packed)

    there.unpack(packed[0][1])
    step, remote = there.loads(packed[-1][0])
    assert step.run(remote).failure is None
    assert here.loads(there.dumps(step.at)).source is steps[1].at.source
