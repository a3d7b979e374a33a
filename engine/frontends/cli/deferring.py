"""Importing only as much of networkx and doit as a run uses.

Each of them imports all its parts at once, which takes longer than a short run does. Here those
parts start out empty, and are filled as soon as anybody asks them for a name. It changes
`sys.modules`, so it is only for a process that is ours.
"""

import contextlib
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from types import ModuleType
from typing import Any

#: The parts of networkx whose names it offers as its own, in the order in which it imports them.
_OF_NETWORKX = ("convert_matrix", "generators", "readwrite", "algorithms", "linalg", "drawing")
#: What the two import at once and seldom use. The last would bring most of `email` with it.
_OF_STANDARD_LIBRARY = ("pdb", "hashlib", "importlib.metadata._adapters")
#: Where the algorithms that every run needs are found without the rest.
_MOST_USED = ("networkx.algorithms.traversal", "networkx.algorithms.shortest_paths")


def defer_libraries() -> None:
    for name in ("doit", *_OF_STANDARD_LIBRARY):
        if name not in sys.modules and (spec := _spec_of(name)):
            _Deferred([spec])
    if "networkx" not in sys.modules:
        sys.meta_path.insert(0, _NetworkxFinder())


def _spec_of(name: str) -> ModuleSpec | None:
    """Find a module without importing the packages around it."""
    if not (package := name.rpartition(".")[0]):
        return PathFinder.find_spec(name)
    around = _spec_of(package)
    return around and PathFinder.find_spec(name, around.submodule_search_locations)


class _Deferred:
    """Some modules that are in `sys.modules` unexecuted, until one of them is asked for a name."""

    def __init__(self, specs: Sequence[ModuleSpec], exporter: ModuleType | None = None) -> None:
        self._modules = [module_from_spec(spec) for spec in specs]
        self._exporter = exporter
        for module in self._modules:
            vars(module).update(__all__=[], __getattr__=self.getter(module))
            sys.modules[module.__name__] = module

    def getter(self, module: ModuleType) -> Any:
        def get(name: str) -> Any:
            if self._modules and not name.startswith("__"):
                self._execute()
            try:
                return vars(module)[name]
            except KeyError:
                raise AttributeError(f"module {module.__name__!r} has no {name!r}") from None

        return get

    def _execute(self) -> None:
        modules, self._modules = self._modules, []
        for module in modules:
            del vars(module)["__all__"], vars(module)["__getattr__"]
        for module in modules:
            assert module.__spec__ and module.__spec__.loader
            module.__spec__.loader.exec_module(module)
            if self._exporter is not None:
                public = (name for name in vars(module) if not name.startswith("_"))
                names = vars(module).get("__all__") or public
                vars(self._exporter).update({name: getattr(module, name) for name in names})


class _NetworkxFinder:
    """Steps in when networkx is first imported, if it ever is."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name != "networkx":
            return None
        sys.meta_path.remove(self)
        if (spec := PathFinder.find_spec(name)) is not None:
            self._loader, spec.loader = spec.loader, self  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, package: ModuleType) -> None:
        assert self._loader and package.__spec__
        package.__spec__.loader = package.__loader__ = self._loader
        found = (PathFinder.find_spec(f"networkx.{n}", package.__path__) for n in _OF_NETWORKX)
        deferred = _Deferred(specs := list(filter(None, found)), package)
        for spec in specs:
            setattr(package, spec.name.partition(".")[2], sys.modules[spec.name])
        self._loader.exec_module(package)

        def get(name: str) -> Any:
            for part in _MOST_USED if not name.startswith("_") else ():
                with contextlib.suppress(ImportError, AttributeError):
                    found = vars(package)[name] = getattr(import_module(part), name)
                    return found
            return deferred.getter(package)(name)

        vars(package)["__getattr__"] = get
