"""The commands that run inside the process, each loaded when a script first names it."""

from collections.abc import Callable
from importlib import import_module

from .call import Call
from .registry import REGISTRY

_MODULES = {
    "cat": "streams",
    "cp": "copying",
    "date": "clock",
    "echo": "streams",
    "false": "conditions",
    "find": "find",
    "ln": "copying",
    "mkdir": "files",
    "mv": "copying",
    "rm": "files",
    "rmdir": "files",
    "sed": "sed",
    "sha256sum": "streams",
    "sleep": "clock",
    "test": "conditions",
    "touch": "files",
    "true": "conditions",
    "xxh64sum": "streams",
}
NAMES = tuple(_MODULES)


def find_builtin(name: str) -> Callable[[Call], int] | None:
    """Return what runs a builtin and gives its exit status, if there is one of that name."""
    if name not in _MODULES:
        return None
    if name not in REGISTRY:
        import_module("." + _MODULES[name], __name__)
    return REGISTRY[name].run
