"""A project whose tests and recipes can wait for each other, and which is left with no process."""

import contextlib
import json
import os
import subprocess
import time

import psutil
import pytest

from bdoit.base.options import Options
from bdoit.model.events import Notice, Printed
from bdoit.run.session import Session
from buildscript.source.diagnostics import UserError

TOOLS = {
    # Make some files, each of which tells that a point has been reached.
    "bin/reach": '#!/bin/sh\nfor name; do : >"$STAGE/$name"; done\n',
    "bin/await": """
        #!/bin/sh
        tries=0
        for name; do
          until [ -e "$STAGE/$name" ]; do
            [ $((tries += 1)) -lt 1500 ] || exit 1
            sleep 0.02
          done
        done
        """,
    "bin/note": '#!/bin/sh\necho "$*" >>"$STAGE/notes"\n',
    # Make a file that holds the pid, and never end.
    "bin/linger": '#!/bin/sh\necho $$ >"$1.new"; mv "$1.new" "$1"; exec sleep 600\n',
}


class Stage:
    """Adds to a `project`. The files of `reach`, `await` and `note` are in its root, `$STAGE`."""

    def __init__(self, project):
        self.project, self.root = project, project.root
        self.b, self.env, self.at_startup = project.b, project.env, project.at_startup
        self.write(TOOLS)
        self.env.update(STAGE=str(self.root), PATH=f"{self.root}/bin:{self.env['PATH']}")

    def __truediv__(self, name):
        return self.root / name

    def write(self, files):
        self.project.write(files)
        return self

    def script(self, text):
        self.project.script(text)
        return self

    @staticmethod
    def recipe(name, command, needs=""):
        """Return the buildfile text of a default target, a file that is touched after `command`."""
        head = f"./: file{{{name}}}\nfile{{{name}}}: {needs}\n"
        return head + "{{\n  diag make\n  " + command + "\n  touch $path($>)\n}}\n"

    def test(self, *arguments, status=0, **options):
        """Run the tests. The result has `tests`, their JSON records by id, and `outcomes`."""
        return _with_records(self.b("test", "--json", "-", *arguments, status=status, **options))

    @contextlib.contextmanager
    def running(self, *arguments, **options):
        with self.project.start(*arguments, **options) as process:
            try:
                yield process
            finally:
                process.kill()

    def finish(self, process, status=0):
        stdout, stderr = process.communicate(timeout=90)
        assert "Traceback" not in stderr
        assert process.returncode == status, stderr
        return _with_records(subprocess.CompletedProcess(process.args, status, stdout, stderr))

    def until(self, condition):
        give_up = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < give_up, "it never happened"
            time.sleep(0.01)

    def wait_for(self, *names):
        self.until(lambda: all((self.root / name).exists() for name in names))

    def notes(self):
        """Return what has been noted since the last call."""
        path = self.root / "notes"
        lines = path.read_text().splitlines() if path.exists() else []
        path.unlink(missing_ok=True)
        return lines

    def processes(self):
        """Return the live processes that work in the project, whatever their environment."""
        inside = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if f"{process.cwd()}{os.sep}".startswith(f"{self.root}{os.sep}"):
                    inside.append(process)
        return inside


def _with_records(run):
    run.records = [json.loads(line) for line in run.stdout.splitlines() if line.startswith('{"')]
    tests = [record for record in run.records if record["event"] == "test"]
    run.tests = {record["name"].rpartition("@")[2]: record for record in tests}
    run.outcomes = {id: record["outcome"] for id, record in run.tests.items()}
    return run


@pytest.fixture
def stage(project):
    yield (stage := Stage(project))
    left = []
    for process in stage.processes():
        with contextlib.suppress(psutil.Error):
            left.append(process.cmdline())
            process.kill()
    assert left == []


class Loader:
    def __init__(self, project):
        self.project = project

    def __call__(self, buildfile=None, *spec, variables=(), cwd=".", verbosity=1):
        """Load, configure or disfigure as asked, and return what `print` printed."""
        if buildfile is not None:
            self.project.write({"buildfile": buildfile + "\n"})
        printed, self.diagnostics = [], []
        directory = str((self.project / cwd).resolve())
        options = Options(directory, spec, tuple(variables), verbosity=verbosity)

        def handle(event):
            if isinstance(event, Notice):
                self.diagnostics.append(event.diagnostic)
            elif isinstance(event, Printed):
                printed.append(event.text)

        session = Session(options, handle)
        self.workspace = session.workspace
        self.actions = session.load()
        for action in self.actions:
            if action.operation.is_meta:
                action.operation.perform(session, action)
        return [self.short(line) for line in printed]

    def error(self, *arguments, **options):
        """Return the error that loading ends in, with its notes after semicolons."""
        with pytest.raises(UserError) as raised:
            self(*arguments, **options)
        notes = (note.message for note in raised.value.notes)
        return self.short("; ".join([str(raised.value), *notes]))

    def short(self, text):
        return text.replace(f"{self.project.root}/", "")

    def needs(self, target=None):
        """Return the prerequisites of a target, by default of the first goal."""
        target = target or self.actions[0].goals[0]
        return [self.workspace.search(p) for p in target.prerequisites]


@pytest.fixture
def loader(project):
    return Loader(project)
