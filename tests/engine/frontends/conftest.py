"""Running the programs that host bdoit, and watching the servers that test groups start."""

import subprocess
import time

import psutil
import pytest


class Host:
    def __init__(self, project):
        self.project = project
        project.write({"serve": f'#!/bin/sh\nsleep 300 &\necho $! >>"{project.root}/servers"\n'})

    def start(self, *command):
        return subprocess.Popen(
            command,
            cwd=self.project.root,
            env=self.project.env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            start_new_session=True,
        )

    def run(self, *command, status=0):
        """Run a command, check its exit status, and return all that it wrote."""
        with self.start(*command) as process:
            try:
                output = process.communicate(timeout=180)[0]
            finally:
                process.kill()
        assert "Traceback (most recent call last)" not in output, output
        assert process.returncode == status, output
        return output

    def log(self, name="log"):
        """Return the words that have been written to a file since the last call."""
        path = self.project / name
        words = path.read_text().split() if path.exists() else []
        path.unlink(missing_ok=True)
        return words

    def await_servers(self, count):
        path, deadline = self.project / "servers", time.monotonic() + 120
        while not path.exists() or len(path.read_text().split()) < count:
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def assert_servers_ended(self, count):
        pids = list(map(int, self.log("servers")))
        alive = [psutil.Process(pid) for pid in pids if psutil.pid_exists(pid)]
        alive = [process for process in alive if process.status() != psutil.STATUS_ZOMBIE]
        for process in alive:
            process.kill()
        assert (len(pids), alive) == (count, [])


@pytest.fixture
def host(project):
    return Host(project)
