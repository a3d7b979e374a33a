"""The modules that `using` loads. Each is a Python module with a `load(name, scope, at)`."""

from importlib import import_module

from buildscript.source.diagnostics import UserError, suggestion
from buildscript.source.locations import Location, Source
from buildscript.values.types import BOOL

from ..model.scopes import Project, Scope

# By the first component of the name, so `cxx` serves `cxx.config` too.
_FAMILIES = {
    "config": ".configuration",
    "dist": "..modules.install",
    "install": "..modules.install",
    "version": "..modules.version",
    "in": "..modules.substitution",
    "test": "..modules.test",
    **dict.fromkeys(["bin", "cc", "c", "cxx"], "..modules.cc.module"),
}
_WITH_PARTS = ("bin", "cc", "c", "cxx", "in")
_UNSUPPORTED = ("autoconf", "bash", "cli", "kconfig", "qt", "rust")

_IMPLIED = Location(Source("<simple project>", "using test install\n"), 0)


def request(name: str, scope: Scope, at: Location, optional: bool = False) -> None:
    """Serve `using`, or with `optional`, `using?`."""
    project = scope.project
    if project.stage == "blank":
        raise UserError("a module cannot be loaded outside a project", at)
    if optional and _home(name) is None:
        _record(project, name, False)
    elif project.stage == "booting" and name != "version" and _home(name):
        # It may read the configuration, of which some comes from amalgamations not yet known.
        project.early_modules[name] = at
    else:
        use(name, scope, at)


def use(name: str, scope: Scope, at: Location) -> None:
    """Load a module into the project of `scope`, unless it is there already."""
    project = scope.project
    if name in project.modules:
        return
    if (home := _home(name)) is None:
        if name.partition(".")[0] in _UNSUPPORTED:
            raise UserError(f"the {name} module is not supported", at)
        notes = suggestion(name, _FAMILIES) or ["the modules are " + ", ".join(sorted(_FAMILIES))]
        raise UserError(f"unknown module '{name}'", at, notes)
    project.modules.add(name)
    _record(project, name, True)
    if name in ("config", "install"):
        import_module("..modules.config.functions", __package__)
    try:
        import_module(home, __package__).load(name, scope, at)
    except UserError as error:
        raise error.locate(at) from None


def use_early(project: Project) -> None:
    """Load the modules of `bootstrap.build`, the configuration first, or a simple project's."""
    early = (
        dict.fromkeys(["test", "install"], _IMPLIED) if project.simple else project.early_modules
    )
    for name in sorted(early, key=lambda name: name != "config"):
        use(name, project.scope, early[name])


def _home(name: str) -> str | None:
    family = name.partition(".")[0]
    return _FAMILIES.get(family if family in _WITH_PARTS else name)


def _record(project: Project, name: str, loaded: bool) -> None:
    for suffix in ("build.loaded", "build.configured", "loaded", "configured"):
        project.scope.variables[f"{name}.{suffix}"] = BOOL(loaded)
