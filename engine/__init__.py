"""bdoit: a build-system-style task engine and test runner. docs/api.md describes these names."""

__version__ = "0.1.0"
__all__ = [
    "Error",
    "Event",
    "Finished",
    "Message",
    "Project",
    "Report",
    "Started",
    "Test",
    "doit_tasks",
]

# `b --version` imports this module, so it imports nothing until asked, not even `typing`.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from .frontends.api import Event, Finished, Message, Project, Report, Started, Test
    from .frontends.doit.loading import doit_tasks
    from .frontends.embedding import Error
else:
    _HOMES = {"Error": ".frontends.embedding", "doit_tasks": ".frontends.doit.loading"}

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from importlib import import_module

        home = _HOMES.get(name, ".frontends.api")
        return getattr(import_module(home, __name__), name)

    def __dir__():
        return [*globals(), *__all__]
