"""What `using dist` does: setting its variables."""

from buildscript.source.locations import Location
from buildscript.values.types import BOOL, DIR_PATH, PATH, PATHS, STRING

from ...model.modules import Module, ModuleLoader
from ...model.scopes import Project, Scope
from ...model.variables import Declared, Visibility


class Dist(Module):
    def load(self, loader: ModuleLoader, name: str, scope: Scope, at: Location) -> None:
        project = scope.project
        project.declared["dist"] = Declared(None, Visibility.TARGET)
        project.mirror("dist.root", DIR_PATH)
        project.mirror("dist.cmd", PATH)
        project.mirror("dist.archives", PATHS)
        project.mirror("dist.checksums", PATHS)
        project.config("config.dist.uncommitted", BOOL)
        scope.workspace.consulted.add("config.dist.bootstrap")
        if package := package_name(project):
            project.scope.variables.setdefault("dist.package", STRING(package))


MODULE = Dist()


def package_name(project: Project) -> str | None:
    version = project.scope.variables.get("version")
    return f"{project.name}-{version}" if project.name and version else None
