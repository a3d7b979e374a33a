"""The `test` module: the target types and variables that it gives a project."""

from buildscript.source.locations import Location
from buildscript.values.targets import FILE, TargetType
from buildscript.values.types import CMDLINE, PROCESS_PATH, STRINGS

from ..model.modules import Module, ModuleLoader
from ..model.scopes import Scope
from ..model.variables import Declared

TESTSCRIPT = TargetType("testscript", FILE, "testscript", fixed=True, bare="testscript")
#: A testscript in the draft dialect.
DRAFT_TESTSCRIPT = TargetType("test", TESTSCRIPT, "test", fixed=True, bare="testscript")
CRAM = TargetType("cram", FILE, "t", fixed=True)
#: A page of Markdown, whose examples are tests.
TRANSCRIPT = TargetType("transcript", FILE, "md", fixed=True)


class Test(Module):
    def load(self, loader: ModuleLoader, name: str, scope: Scope, at: Location) -> None:
        project = scope.project
        project.define(TESTSCRIPT, DRAFT_TESTSCRIPT, CRAM, TRANSCRIPT)
        project.declared["test.options"] = project.declared["test.arguments"] = Declared(STRINGS)
        project.declared["test.redirects"] = project.declared["test.cleanups"] = Declared(CMDLINE)
        for variable in ("config.test", "config.test.output", "config.test.timeout"):
            project.config(variable, None)

        runner = project.config("config.test.runner", STRINGS)
        path, *options = (runner and runner.data) or [None]
        scope.variables["test.runner.path"] = PROCESS_PATH(path)
        scope.variables["test.runner.options"] = STRINGS(path and tuple(options))
        if host := scope.lookup("build.host"):
            scope.variables.setdefault("test.target", host)


MODULE = Test()
