"""The variables that exist before any buildfile is read."""

import os
import sys
from collections.abc import Sequence
from typing import Any

from buildscript.values.triplets import TARGET_TRIPLET, Triplet
from buildscript.values.types import BOOL, DIR_PATH, PROCESS_PATH, PROJECT_NAME, STRING, UINT64

from ..model.operations import Operation
from ..model.scopes import normalize
from ..model.variables import Declared, Visibility
from ..model.workspace import Workspace
from .versions import BUILD2_VERSION, parse_version, version_variables

_DECLARED = {
    **dict.fromkeys(["src_root", "out_root", "src_base", "out_base"], Declared(DIR_PATH)),
    **dict.fromkeys(["project.summary", "project.url", "version"], Declared(STRING)),
    **dict.fromkeys(["buildscript.syntax", "shellscript.syntax"], Declared(UINT64)),
    **dict.fromkeys(["update", "extension"], Declared(STRING, Visibility.TARGET)),
    **dict.fromkeys(["backlink", "export.metadata"], Declared(None, Visibility.TARGET)),
    "project": Declared(PROJECT_NAME),
    "import.build2": Declared(DIR_PATH, Visibility.GLOBAL),
    "amalgamation": Declared(DIR_PATH),
    "clean": Declared(BOOL, Visibility.TARGET),
    "include": Declared(STRING, Visibility.PREREQUISITE),
}


def predefine(workspace: Workspace, verbosity: int, operations: Sequence[Operation[Any]]) -> None:
    workspace.declared.update(_DECLARED)
    performs = any(not operation.is_meta for operation in operations)
    meta = "configure" if operations[0].saves_configuration else operations[0].name
    home = workspace.reads.getenv("HOME") or os.path.expanduser("~")
    host, version = _host(), parse_version(BUILD2_VERSION)
    workspace.global_scope.variables.update(
        {
            **version_variables(version, "build.version"),
            "build.version.id": STRING(BUILD2_VERSION),
            "build.version.number": UINT64(version.number),
            "build.version.interface": STRING(f"{version.major}.{version.minor}"),
            "build.version.stage": BOOL(False),
            "build.meta_operation": STRING("perform" if performs else meta),
            "build.mode": STRING("normal"),
            "build.verbosity": UINT64(verbosity),
            "build.work": DIR_PATH(workspace.directory),
            "build.home": DIR_PATH(normalize("/", home)),
            "build.path": PROCESS_PATH(_program()),
            "build.readonly": BOOL(False),
            "build.progress": BOOL(None),
            "build.diag_color": BOOL(None),
            "build.show_progress": BOOL(False),
            "build.show_diag_color": BOOL(False),
            "build.host": TARGET_TRIPLET(host),
            "build.host.cpu": STRING(host.cpu),
            "build.host.vendor": STRING(host.vendor),
            "build.host.system": STRING(host.system),
            "build.host.version": STRING(host.version),
            "build.host.class": STRING(host.kind),
        }
    )


def _host() -> Triplet:
    machine = os.uname()
    system, release = machine.sysname.lower(), machine.release.partition("-")[0]
    cpu = {"arm64": "aarch64", "amd64": "x86_64"}.get(machine.machine, machine.machine)
    if system == "linux":
        is_musl = "musl" in getattr(sys.implementation, "_multiarch", "")
        return Triplet(cpu, "", "linux-musl" if is_musl else "linux-gnu")
    return Triplet(cpu, "apple" if system == "darwin" else "", system, release)


def _program() -> str:
    """Return the path of the `b` command, even when Python code is what runs us."""
    if os.path.basename(sys.argv[0]) in ("b", "bdoit"):
        return os.path.abspath(sys.argv[0])
    return os.path.join(os.path.dirname(sys.executable), "b")
