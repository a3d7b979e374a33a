"""Importing the whole engine at once, for a process that is going to fork."""

import pkgutil
from functools import cache
from importlib import import_module

#: These need libraries that may not be there, or serve only another front end.
_LEFT_OUT = (".dask", ".frontends.doit", ".frontends.pytest", ".monitor", ".__main__", "_plugin")
_LIBRARIES = ("networkx", "psutil", "regex", "tempfile", "shlex", "subprocess", "difflib", "mmap")


@cache
def preload() -> None:
    for name in _LIBRARIES:
        import_module(name)
    for package in ("buildscript", "testscript", "bdoit"):
        _import_below(package)


def _import_below(package: str) -> None:
    for found in pkgutil.iter_modules(import_module(package).__path__, f"{package}."):
        if not found.name.endswith(_LEFT_OUT):
            import_module(found.name)
            if found.ispkg:
                _import_below(found.name)
