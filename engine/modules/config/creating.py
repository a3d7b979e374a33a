"""`create`: writing a project that has only a configuration, for others to be built inside."""

import os
from collections.abc import Sequence

from buildscript.source.diagnostics import UserError, suggestion

from ...model.targets import relative
from ...model.workspace import Workspace
from .saving import write_file

_HEADING = "# Written by `b create`.\n#\n"


def project_files(parameters: Sequence[str], known: Sequence[str]) -> dict[str, str]:
    """The parameters are the modules for `root.build`, and then those for `bootstrap.build`."""
    if len(parameters) > 2:
        raise UserError("create takes two lists of modules at most")
    root = "".join(parameters[:1]).split()
    early = parameters[1].split() if parameters[1:] else ["test", "dist", "install"]
    for name in (*root, *early):
        if not name.startswith("?") and (family := name.partition(".")[0]) not in known:
            raise UserError(f"unknown module '{family}'", None, suggestion(family, known))
    # Only the configuration of a module is loaded, unless a dot ends its name.
    root = [name[:-1] if name.endswith(".") else f"{name}.config" for name in root]
    return {
        "build/bootstrap.build": "project =\namalgamation =\n\n" + _using(["config", *early]),
        "build/root.build": _using(root),
        "buildfile": "./: {*/ -build/}\n",
    }


def check_empty(workspace: Workspace, directory: str) -> None:
    path = directory.rstrip("/") or "/"
    if os.path.lexists(path) and not (os.path.isdir(path) and not os.listdir(path)):
        shown = relative(directory, workspace.directory) or "./"
        raise UserError(f"cannot create a project in {shown}, which is not an empty directory")


def create_project(workspace: Workspace, directory: str, files: dict[str, str]) -> None:
    for name, text in files.items():
        write_file(workspace, directory + name, _HEADING + text)


def _using(modules: Sequence[str]) -> str:
    lines = (f"using? {m[1:]}\n" if m[0] == "?" else f"using {m}\n" for m in dict.fromkeys(modules))
    return "".join(lines)
