"""Importing the whole engine at once, for a process that is going to fork."""

import pkgutil
from functools import cache
from importlib import import_module

#: These need libraries that may not be there, or serve only another front end.
_LEFT_OUT = (".dask", ".frontends.doit", ".frontends.pytest", ".monitor", ".__main__", "_plugin")
_LIBRARIES = ("networkx", "psutil", "regex", "tempfile", "shlex", "subprocess", "difflib")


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


def warm_up() -> None:
    """Build the parsers and compile their regexes, which any run would do first."""
    from buildscript.buildfile.grammar import parse_buildfile
    from buildscript.shell.flavors import RECIPE, TESTSCRIPT
    from buildscript.shell.grammar import parse_in_full
    from buildscript.source.locations import Source

    from ..select.languages.grammar import parse_filter

    parse_buildfile(Source("", "a{b}: c{d}\ne = $f('g')\n"))
    for flavor in (RECIPE, TESTSCRIPT):
        parse_in_full(Source("", 'a $b >c == 0\nd <<"E"\n$f\nE\n'), flavor)
    parse_filter("test(a)")
