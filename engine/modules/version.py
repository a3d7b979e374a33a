"""The version module: a project's version and its dependencies, from its `manifest`."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location, Source
from buildscript.values.types import STRING

from ..load.layout import source_naming
from ..load.versions import (
    BUILD2_VERSION,
    LATEST,
    Version,
    parse_constraint,
    parse_version,
    version_variables,
)
from ..model.modules import Module, ModuleLoader
from ..model.scopes import Project, Scope, upwards
from ..model.workspace import Workspace

_FIRST_WITH_SYNTAX_2 = "0.18.0-"
_LAST_COMMIT = ("log", "-1", "--no-show-signature", "--format=%ct %H")
_CHANGES = ("status", "--porcelain")


class Field(NamedTuple):
    name: str
    value: str
    at: Location


class VersionModule(Module):
    loads_in_bootstrap = True

    def load(self, loader: ModuleLoader, name: str, scope: Scope, at: Location) -> None:
        project, variables = scope.project, scope.project.scope.variables
        source = loader.read(project.scope, _manifest_path(project), at)
        fields = list(parse_manifest(source))
        single = {field.name: field for field in reversed(fields)}
        if "version" not in single:
            raise UserError("the manifest has no version", Location(source, 0))
        try:
            version = parse_version(single["version"].value)
        except UserError as error:
            raise error.locate(single["version"].at) from None
        if version.snapshot == LATEST:
            version = _with_snapshot(scope.workspace, version, os.path.dirname(source.path) + "/")
        variables.update(version_variables(version, "version"))
        for key in {"summary", "url"} & single.keys():
            variables[f"project.{key}"] = STRING(single[key].value)

        for field in fields:
            if field.name == "depends":
                _add_dependency(project, field, version)
        loader.use("in.base", scope, at)


MODULE = VersionModule()


def committed_version(project: Project) -> str:
    """Return the version that the project would have without the changes since its last commit."""
    source, field = _version_field(project)
    version = parse_version(field.value)
    if version.snapshot == LATEST:
        directory = os.path.dirname(source.path) + "/"
        version = _with_snapshot(project.scope.workspace, version, directory, as_committed=True)
    return str(version)


def stamped_manifest(project: Project) -> bytes | None:
    """Return the manifest with the snapshot in place of the `z` of its version, if it has one."""
    if "version" not in project.modules:
        return None
    source, field = _version_field(project)
    if parse_version(field.value).snapshot != LATEST:
        return None
    before, after = source.text[: field.at.offset], source.text[field.at.offset :]
    version = str(project.scope.variables["version"])
    return (before + after.replace(field.value, version, 1)).encode(errors="surrogateescape")


def _version_field(project: Project) -> tuple[Source, Field]:
    source = project.scope.system.read(_manifest_path(project), lambda warning: None)
    return source, next(field for field in parse_manifest(source) if field.name == "version")


def _manifest_path(project: Project) -> str:
    """A project without a name has no manifest either, and takes that of the one around it."""
    name = project.scope.variables.get("project")
    system = project.scope.system
    roots = upwards(project.src_root) if not name or name.is_empty else ()
    paths = (f"{root}manifest" for root in roots if source_naming(system, root))
    return next(filter(system.is_file, paths), f"{project.src_root}manifest")


def parse_manifest(source: Source) -> Iterator[Field]:
    """Yield each `name: value`. A value goes on after a backslash, or lies between two."""
    field = re.compile(
        r"""[ \t]*(?P<name>[^\s:]*)[ \t]*:[ \t]*
        (?: \n?\\\n (?P<long>(?:.*\n)*?) (?:\\\n|\Z) | (?P<short>(?:.*\\\n)*.*)(?:\n|\Z) )""",
        re.VERBOSE,
    )
    blank = re.compile(r"(?:[ \t]*(?:#.*)?\n)*")
    position = 0
    while (gap := blank.match(source.text, position)) and gap.end() < len(source.text):
        if (match := field.match(source.text, gap.end())) is None:
            raise UserError("expected 'name: value'", Location(source, gap.end()))
        group = "short" if match["long"] is None else "long"
        value = match[group].replace("\\\n", "").strip()
        yield Field(match["name"], value, Location(source, match.start(group)))
        position = match.end()


def _add_dependency(project: Project, field: Field, own: Version) -> None:
    """Record `[*] name [constraint]`. A dependency with alternatives has no single constraint."""
    text = field.value.partition(";")[0].strip()
    match = re.match(r"\*?\s*([\w+.-]+)\s*([=<>~^(\[][^?|\n]*?)?\s*(?:$|[?\n]|\s[a-z])", text)
    if match is None or "|" in text.replace("||", ""):
        return
    project.dependencies[match[1]] = match[2] or ""
    # Without the `*` of a build-time dependency, it is build2's library that is meant.
    if match[1] != "build2" or not match[2] or not text.startswith("*"):
        return
    try:
        constraint = parse_constraint(match[2], own)
    except UserError as error:
        raise error.locate(field.at) from None
    if not constraint.admits(parse_version(BUILD2_VERSION)):
        message = f"the project needs build2 {constraint.text}"
        raise UserError(message, field.at, [f"this is the language of build2 {BUILD2_VERSION}"])
    least = constraint.least
    is_recent = least is not None and least.order >= parse_version(_FIRST_WITH_SYNTAX_2).order
    project.script_syntax = "2" if is_recent else "1"


def _with_snapshot(
    workspace: Workspace, version: Version, directory: str, as_committed: bool = False
) -> Version:
    """Replace the `z` of a version with the date and the id of the commit, if git has one."""
    import time

    system = workspace.reads
    if not any(system.exists(f"{path}.git") for path in upwards(directory)):
        return version
    system.mark_unrepeatable()
    if directory not in workspace.git_answers:
        workspace.git_answers[directory] = _ask_git(directory, _LAST_COMMIT, _CHANGES)
    commit, changes = workspace.git_answers[directory]
    if not (head := commit.split()):
        return version._replace(snapshot=19700101000000)
    is_clean = as_committed or not changes
    date = time.strftime("%Y%m%d%H%M%S", time.gmtime(int(head[0]) + (not is_clean)))
    return version._replace(snapshot=int(date), snapshot_id=head[1][:12] if is_clean else "")


def _ask_git(directory: str, *commands: tuple[str, ...]) -> list[str]:
    """Run git's commands side by side, and return what each has printed."""
    from subprocess import DEVNULL, PIPE, Popen

    from buildscript.process.host import caller_environment

    git, environment = ("git", "--no-optional-locks", "-C", directory), caller_environment()
    try:
        processes = [
            Popen(git + command, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL, env=environment)
            for command in commands
        ]
    except OSError as error:
        raise UserError(f"cannot ask git for the snapshot: {error.strerror}") from None
    return [process.communicate()[0].decode(errors="replace") for process in processes]
