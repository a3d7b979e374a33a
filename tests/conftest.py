"""Fixtures that lay out small projects and run the real `b` command in them."""

import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

BIN = Path(sys.executable).parent

# A background job ignores SIGINT, and one under nohup SIGHUP. So would what the tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)


class Project:
    """A folder with a minimal bootstrap file, which loads the config and test modules."""

    def __init__(self, root):
        self.root = root
        self.env = {
            name: value
            for name, value in os.environ.items()
            if name not in ("CI", "GITHUB_ACTIONS", "FORCE_COLOR", "NO_COLOR")
        }
        self.env["PATH"] = f"{BIN}{os.pathsep}{self.env['PATH']}"
        self.write({"build/bootstrap.build": "project = sample\nusing config\nusing test\n"})

    def __truediv__(self, name):
        return self.root / name

    def write(self, files):
        """Write files: bytes as they are, text dedented. One that starts with #! is executable."""
        for name, content in files.items():
            path = self.root / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, str):
                content = textwrap.dedent(content).removeprefix("\n").encode()
            path.write_bytes(content)
            if content.startswith(b"#!"):
                path.chmod(0o755)
        return self

    def script(self, text, syntax=2):
        """Make `text` the project's one testscript."""
        buildfile = f"testscript.syntax = {syntax}\n./: testscript\n"
        return self.write({"buildfile": buildfile, "testscript": text})

    def at_startup(self, code):
        """Return the environment in which Python runs `code` before it runs `b`."""
        self.write({"site/sitecustomize.py": code})
        return {"PYTHONPATH": str(self / "site")}

    def start(self, *arguments, cwd=".", env=None, **options):
        options = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
            "encoding": "utf-8",
            "errors": "replace",
        } | options
        command = [BIN / "b", *map(str, arguments)]
        return subprocess.Popen(command, cwd=self.root / cwd, env=self.env | (env or {}), **options)

    def b(self, *arguments, status=0, input="", **options):
        """Run `b`, check its exit status unless that is None, and return the finished process."""
        with self.start(*arguments, stdin=subprocess.PIPE, **options) as process:
            try:
                out, err = process.communicate(input, timeout=120)
            finally:
                process.kill()
        assert "Traceback (most recent call last)" not in err, err
        assert status in (process.returncode, None), err
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path.resolve() / "project")
