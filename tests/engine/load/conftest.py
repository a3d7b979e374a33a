"""A fixture that loads a scratch project in this process."""

import pytest

from bdoit.load import configure, disfigure, load
from bdoit.model.workspace import Workspace
from bdoit.options import Options
from buildscript.diagnostics import UserError


class Loader:
    def __init__(self, project):
        self.project = project

    def __call__(self, buildfile=None, *spec, variables=(), cwd=".", verbosity=1):
        """Load, configure or disfigure as asked, and return what `print` printed."""
        if buildfile is not None:
            self.project.write({"buildfile": buildfile + "\n"})
        printed, self.diagnostics = [], []
        directory = str((self.project / cwd).resolve())
        self.workspace = Workspace(directory, self.diagnostics.append, printed.append)
        options = Options(directory, spec, tuple(variables), verbosity=verbosity)
        self.actions = load(self.workspace, options)
        for action in self.actions:
            if action.operation in ("configure", "disfigure"):
                (configure if action.operation == "configure" else disfigure)(action)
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
