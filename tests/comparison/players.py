"""Running one command line under bdoit and under its peer, and what is compared of the two runs."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import traceback
from typing import NamedTuple

SECONDS = 20
_ERROR = re.compile(r"^(?:.*/)?([^/\s:]+:\d+)(?::\d+)?: error", re.M)


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str

    @property
    def error_at(self):
        """The file and line of the first error."""
        return (found := _ERROR.search(self.stderr)) and found[1]

    @property
    def crashed(self):
        return self.status < 0 or "Traceback (most recent call last)" in self.stderr


def run_peer(program, arguments, directory, stdin=""):
    try:
        process = subprocess.run(
            [program, *arguments],
            cwd=directory,
            input=stdin.encode(),
            capture_output=True,
            timeout=SECONDS,
        )
    except subprocess.TimeoutExpired:
        return Outcome(-signal.SIGALRM, "", "")
    return Outcome(process.returncode, _text(process.stdout), _text(process.stderr))


def preload():
    """Import what most runs need, so that a forked child starts at once."""
    import bdoit.frontends.cli.commands
    import bdoit.run.session  # noqa: F401
    from buildscript import functions
    from buildscript.buildfile.grammar import parse_value
    from buildscript.expansion import name_patterns  # noqa: F401

    functions.load_all()
    parse_value("", "")


def run_ours(arguments, directory, stdin="", env=None):
    """Run `b` in a child of this process."""
    from bdoit.frontends.cli import main

    with _file() as given, _file() as out, _file() as err:
        given.write(stdin.encode())
        given.seek(0)
        if (child := os.fork()) == 0:
            try:
                for descriptor, stream in enumerate((given, out, err)):
                    os.dup2(stream.fileno(), descriptor)
                os.chdir(directory)
                os.environ.update(env or {}, PWD=str(directory))
                signal.alarm(SECONDS)
                sys.argv = [os.path.join(os.path.dirname(sys.executable), "b"), *arguments]
                main()
            except BaseException:
                traceback.print_exc()
                sys.stderr.flush()
            finally:
                os._exit(1)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        out.seek(0)
        err.seek(0)
        return Outcome(status, _text(out.read()), _text(err.read()))


def _file():
    return tempfile.TemporaryFile(buffering=0)


def _text(data):
    return data.decode(errors="replace")
