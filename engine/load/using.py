"""The `using` directive: when a module is loaded into a project."""

from typing import TYPE_CHECKING

from buildscript.source.diagnostics import UserError, suggestion
from buildscript.source.locations import Location, Source
from buildscript.values.types import BOOL

from ..model.modules import Module
from ..model.scopes import Project, Scope

if TYPE_CHECKING:
    from .loader import Loader

_UNSUPPORTED = ("autoconf", "bash", "cli", "kconfig", "qt", "rust")
_IMPLIED = Location(Source("<simple project>", "using test install\n"), 0)


def request(loader: "Loader", name: str, scope: Scope, at: Location, optional: bool) -> None:
    """Serve `using`, or with `optional`, `using?`."""
    project, module = scope.project, _find(loader, name)
    if project.stage == "blank":
        raise UserError("a module cannot be loaded outside a project", at)
    if project.stage == "booting" and module and name not in project.bootstrap_modules:
        project.bootstrap_modules.append(name)
    if optional and module is None:
        _record(project, name, False)
    elif project.stage == "booting" and module and not module.loads_in_bootstrap:
        project.early_modules[name] = at
    else:
        use(loader, name, scope, at)


def use(loader: "Loader", name: str, scope: Scope, at: Location) -> None:
    """Load a module into the project of `scope`, unless it is there already."""
    project = scope.project
    if name in project.modules:
        return
    if (module := _find(loader, name)) is None:
        if name.partition(".")[0] in _UNSUPPORTED:
            raise UserError(f"the {name} module is not supported", at)
        known = sorted(loader.modules)
        notes = suggestion(name, known) or ["the modules are " + ", ".join(known)]
        raise UserError(f"unknown module '{name}'", at, notes)
    project.modules.add(name)
    loader.workspace.modules[module] = None
    _record(project, name, True)
    try:
        module.load(loader, name, scope, at)
    except UserError as error:
        raise error.locate(at) from None


def use_early(loader: "Loader", project: Project) -> None:
    """Load the modules that `bootstrap.build` has asked for, or those of a simple project."""
    early = (
        dict.fromkeys(["test", "install"], _IMPLIED) if project.simple else project.early_modules
    )
    first = [name for name in early if (module := _find(loader, name)) and module.goes_first]
    for name in (*first, *early):
        use(loader, name, project.scope, early[name])


def _find(loader: "Loader", name: str) -> Module | None:
    family, dot, _ = name.partition(".")
    module = loader.modules.get(family)
    return module if module and (module.has_parts or not dot) else None


def _record(project: Project, name: str, loaded: bool) -> None:
    for suffix in ("build.loaded", "build.configured", "loaded", "configured"):
        project.scope.variables[f"{name}.{suffix}"] = BOOL(loaded)
