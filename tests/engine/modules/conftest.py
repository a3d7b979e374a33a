"""Running `b` in this process, and looking at the trees that it leaves."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from bdoit.base.options import Options
from bdoit.model.events import Finished, Notice, Printed
from bdoit.model.steps import Outcome
from bdoit.run.session import Session


@pytest.fixture
def perform(project):
    """Run a command line. The result has `titles`, `printed`, and `said` for all diagnostics."""

    def run(*arguments, status=0, cwd=".", **options):
        seen = SimpleNamespace(titles=[], printed=[], said="")

        def say(diagnostic):
            seen.said += "; ".join(each.message for each in (diagnostic, *diagnostic.notes)) + "\n"

        def listen(event):
            if isinstance(event, Notice):
                say(event.diagnostic)
            elif isinstance(event, Printed):
                seen.printed += event.text.split("\n")
            elif isinstance(event, Finished) and event.result.failure:
                say(event.result.failure.diagnostic)
                seen.said += event.result.output
            elif isinstance(event, Finished) and event.result.outcome is not Outcome.CACHED:
                seen.titles.append(event.step.title)

        variables = tuple(each for each in arguments if "=" in each)
        spec = tuple(each for each in arguments if each not in variables)
        directory = str((project / cwd).resolve())
        summary = Session(Options(directory, spec, variables, **options), listen).run()
        assert summary.status == status, seen.said
        seen.said = seen.said.replace(f"{project.root}/", "")
        return seen

    return run


@pytest.fixture
def tree():
    """Return what is below a directory: the mode of each file, and the target of each link."""
    return lambda root: {
        str(path.relative_to(root)): (
            os.readlink(path) if path.is_symlink() else f"{path.stat().st_mode & 0o777:o}"
        )
        for path in Path(root).rglob("*")
        if (path.is_symlink() or not path.is_dir()) and ".bdoit" not in path.parts
    }
