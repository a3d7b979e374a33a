"""Compilation databases, such as compile_commands.json, which editors and linters read."""

import contextlib
import json
import os
from collections.abc import Iterable, Iterator
from typing import Any

from buildscript.files.writing import replace_file
from buildscript.source.diagnostics import UserError
from buildscript.values.names import Name, pairs
from buildscript.values.types import NAMES

from ...model.scopes import Project
from ...model.steps import Step
from ...model.workspace import Workspace
from .compiling import CompileStep
from .variables import setting

_VARIABLE = "config.cc.compiledb"
_USUAL_FILE = "compile_commands.json"
_STDOUT = "-"

Entry = dict[str, Any]


def write_compile_databases(
    workspace: Workspace, steps: Iterable[Step], dry_run: bool = False
) -> None:
    """Put the compiles of a plan into the databases that their projects ask for.

    A dry run writes only the one that goes to stdout.
    """
    by_project: dict[Project, list[CompileStep]] = {}
    for step in steps:
        if isinstance(step, CompileStep):
            project = workspace.find_scope(os.path.dirname(step.outputs[0]) + "/").project
            by_project.setdefault(project, []).append(step)

    # For each file, the entry of each object, or None for one that is filtered out.
    files: dict[str, dict[str, Entry | None]] = {}
    for project, compiles in by_project.items():
        for name, path, is_enabled in _databases(project):
            if _passes(project, "filter", name, None, is_enabled):
                files.setdefault(path, {}).update(
                    (step.outputs[0], _entry(step) if _is_wanted(project, name, step) else None)
                    for step in compiles
                )
    for path, entries in files.items():
        if path == _STDOUT:
            workspace.print(_text(filter(None, entries.values())).rstrip("\n"))
        elif not dry_run:
            _update(path, entries)
            workspace.reads.stamp(path)


def _databases(project: Project) -> Iterator[tuple[str, str, bool]]:
    """Yield the name and the path of each database, and whether it is on without a filter."""
    for name, path in pairs(setting(project, _VARIABLE, NAMES, ())):
        yield *_locate(name, path, project.outermost), True
    for each in project.outwards():
        names = setting(each, f"{_VARIABLE}.name", NAMES, ())
        outer = each.amalgamation and setting(each.amalgamation, f"{_VARIABLE}.name", NAMES, ())
        for name, path in pairs(names if names != outer else ()):
            yield *_locate(name, path, each), False


def _locate(first: Name, second: Name | None, home: Project) -> tuple[str, str]:
    """Take `NAME`, `NAME@PATH` or `PATH` apart."""
    name, base = first.text, home.scope.workspace.directory
    if second is None and "/" in name:
        path = os.path.normpath(os.path.join(base, name, _USUAL_FILE if name.endswith("/") else ""))
        return os.path.basename(os.path.dirname(path)), path
    if name == _STDOUT:
        return name, _STDOUT
    path = home.out_root if second is None else os.path.join(base, second.text)
    return name, os.path.normpath(f"{path}{name}.json" if path.endswith("/") else path)


def _is_wanted(project: Project, name: str, step: CompileStep) -> bool:
    sides = (("filter.input", step.source_types), ("filter.output", step.object_types))
    return all(_passes(project, variable, name, types, True) for variable, types in sides)


def _passes(
    project: Project, variable: str, name: str, types: tuple[str, ...] | None, default: bool
) -> bool:
    """Apply a filter: a list of `[NAME@]TYPE`, or without `types`, of `[NAME@]BOOL`."""
    items = pairs(setting(project, f"{_VARIABLE}.{variable}", NAMES, ()))
    values = [(value or key).text for key, value in items if value is None or key.text == name]
    if not values:
        return default
    if types is not None:
        return any(value in types for value in values)
    if values[-1] not in ("true", "false"):
        raise UserError(f"expected true or false in {_VARIABLE}.filter instead of '{values[-1]}'")
    return values[-1] == "true"


def _entry(step: CompileStep) -> Entry:
    return {
        "output": step.outputs[0],
        "file": step.source,
        "arguments": list(step.command),
        "directory": step.directory.rstrip("/") or "/",
    }


def _text(entries: Iterable[Entry]) -> str:
    return "[\n" + ",\n".join(map(json.dumps, entries)) + "\n]\n"


def _update(path: str, fresh: dict[str, Entry | None]) -> None:
    """Merge into the file, since a run may cover only a part. Entries of removed sources go."""
    old, kept = "", {}
    with (
        contextlib.suppress(OSError, ValueError, TypeError, KeyError),
        open(path, encoding="utf-8") as file,
    ):
        old = file.read()
        kept = {e["output"]: e for e in json.loads(old) if os.path.exists(e["file"])}
    text = _text(entry for _, entry in sorted((kept | fresh).items()) if entry)
    if text != old:
        try:
            os.makedirs(os.path.dirname(path), exist_ok=True)
            replace_file(os.path.realpath(path), [text.encode()])
        except OSError as error:
            raise UserError(f"cannot write {path}: {error.strerror}") from None
