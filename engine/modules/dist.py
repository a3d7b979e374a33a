"""The dist module: its operation is left out, but its variables are here."""

from buildscript.source.locations import Location
from buildscript.values.types import BOOL, DIR_PATH, PATH, PATHS, STRING

from ..model.modules import Module, ModuleLoader
from ..model.scopes import Scope
from ..model.variables import Declared, Visibility


class Dist(Module):
    def load(self, loader: ModuleLoader, name: str, scope: Scope, at: Location) -> None:
        project = scope.project
        project.declared["dist"] = Declared(None, Visibility.TARGET)
        project.mirror("dist.root", DIR_PATH)
        project.mirror("dist.cmd", PATH)
        project.mirror("dist.archives", PATHS)
        project.mirror("dist.checksums", PATHS)
        project.config("config.dist.uncommitted", BOOL)
        variables = project.scope.variables
        if project.name and (version := variables.get("version")):
            variables.setdefault("dist.package", STRING(f"{project.name}-{version}"))


MODULE = Dist()
