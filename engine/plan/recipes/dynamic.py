"""`depdb dyndep`: prerequisites and targets that a recipe finds out about as it runs."""

import os
from collections.abc import Iterable
from typing import NamedTuple

from buildscript.builtins.options import parse_options
from buildscript.files.paths import simplified
from buildscript.files.stamps import stamp_of
from buildscript.process.spools import LIMIT, Spool
from buildscript.shell.tree import Body, CommandLine
from buildscript.source.diagnostics import UserError
from buildscript.syntax.tree import Word
from buildscript.values.names import Name, texts
from buildscript.values.targets import join_extension
from buildscript.values.value import untyped

from ...model.steps import BuildStep, Discovered, Given, Result, remove_files
from ..depfiles import parse_rules
from .scope import RecipeScope

_FLAGS = {f"--{name}": name for name in ("byproduct", "dyn-target", "adhoc", "drop-cycles")}
_VALUED = {
    "-I": "include-path",
    **{
        f"--{name}": name
        for name in (
            *("file", "format", "what", "include-path", "default-type", "cwd"),
            *("update-include", "update-exclude"),
            *("target-what", "target-default-type", "target-extension-type", "target-cwd"),
        )
    },
}


class _Request(NamedTuple):
    options: dict[str, str]
    include_paths: list[str]
    command: CommandLine | None


def run_with_dyndep(
    step: BuildStep, scope: RecipeScope, body: Body, position: int, given: Given
) -> Result:
    """Run a recipe from its statement at `position` on, which is `depdb dyndep`."""
    line = body[position]
    assert isinstance(line, CommandLine)
    try:
        request = _request(scope, line)
        if byproduct := "byproduct" in request.options:
            scope.run(body[position + 1 :])
        targets, prerequisites = _listed(scope, request)
        inputs = [_locate(path, scope, request, step.generated) for path in prerequisites]
    except UserError as error:
        raise error.locate(line.at) from None

    base = os.path.join(scope.directory, request.options.get("target-cwd", ""))
    outputs = [_resolved(os.path.join(base, path)) for path in targets]
    outputs = [p for p in outputs if "dyn-target" in request.options and p not in step.outputs]
    if source := next((path for path in outputs if path in step.inputs), None):
        raise UserError(f"the recipe would overwrite its own prerequisite {source}", line.at)
    for directory in [path for path in inputs if path.endswith("/")]:
        os.makedirs(directory, exist_ok=True)
    known = {*step.inputs, *step.outputs, *outputs}
    inputs = [path for path in dict.fromkeys(inputs) if path not in known and path[-1] != "/"]
    if needs := [path for path in inputs if path in step.generated and path not in given.ready]:
        return Result(discovered=Discovered(unmade=tuple(needs)))
    for path in inputs:
        if not os.path.exists(path):
            what = request.options.get("what", "file")
            raise UserError(f"the {what} {path} does not exist, and no rule makes it", line.at)

    if not byproduct:
        if "adhoc" not in request.options:
            _extend(scope, "<", inputs, request.options.get("default-type"))
        _extend(scope, ">", outputs, request.options.get("target-default-type"))
    before = {path: stamp_of(path, follow_links=False) for path in outputs}
    try:
        scope.run_to_end(() if byproduct else body[position + 1 :])
    except BaseException:
        # No record will say that these are ours.
        remove_files(path for path in outputs if stamp_of(path, follow_links=False) != before[path])
        raise
    return Result(discovered=Discovered(tuple(inputs), tuple(outputs)))


def _request(scope: RecipeScope, line: CommandLine) -> _Request:
    items = line.items[2:]
    ends = (i for i, item in enumerate(items) if not isinstance(item, Word) or item.literal == "--")
    end = next(ends, len(items))
    arguments = []
    for text in texts(scope.expander.names(w for w in items[:end] if isinstance(w, Word))):
        arguments += ["-I", text[2:]] if text.startswith("-I") and text[2:] else [text]
    pairs, operands = parse_options(arguments, _FLAGS, _VALUED)
    options = dict(pairs)
    command = CommandLine(items[end + 1 :], items[end + 1].at) if items[end + 1 :] else None
    if operands:
        raise UserError(f"depdb dyndep: unexpected '{operands[0]}'; the command goes after --")
    if options.get("format", "make") not in ("make", "lines"):
        raise UserError("depdb dyndep: the format is make or lines")
    if "byproduct" in options and (command or "file" not in options):
        raise UserError("depdb dyndep --byproduct takes a --file, and no command")
    if command is None and "file" not in options:
        raise UserError("depdb dyndep needs a --file, or a command after --")
    return _Request(options, [value for name, value in pairs if name == "include-path"], command)


def _listed(scope: RecipeScope, request: _Request) -> tuple[list[str], list[str]]:
    """Return the targets and the prerequisites, as the command or the file lists them."""
    options, output = request.options, Spool(LIMIT)
    if request.command is not None:
        if "file" not in options:
            scope.outputs = output, scope.output
        try:
            scope.run_command_line(request.command)
        finally:
            scope.outputs = scope.output, scope.output
    data = output.read()
    output.close()
    if "file" in options:
        with open(path := os.path.join(scope.directory, options["file"]), "rb") as file:
            data = file.read()
        if "byproduct" in options or request.command:
            os.unlink(path)

    text = os.fsdecode(data)
    if options.get("format") != "lines":
        return parse_rules(text)
    first, _, second = text.partition("\n\n") if "dyn-target" in options else ("", "", text)
    return first.splitlines(), [line.removeprefix(" ") for line in second.splitlines() if line]


def _locate(path: str, scope: RecipeScope, request: _Request, generated: frozenset[str]) -> str:
    """Complete a path. A relative one may be a file that is yet to be generated."""
    directories = [*request.include_paths, request.options.get("cwd", "")]
    places = [_resolved(os.path.join(scope.directory, d, path)) for d in directories]
    found = next((p for p in places if p in generated or os.path.exists(p)), places[-1])
    return found + "/" * path.endswith("/")


def _resolved(path: str) -> str:
    directory, leaf = os.path.split(path.rstrip("/"))
    return os.path.normpath(os.path.join(simplified(directory), leaf))


def _extend(scope: RecipeScope, variable: str, paths: Iterable[str], kind: str | None) -> None:
    names = []
    for path in paths:
        directory, leaf = os.path.split(path)
        stem, extension = os.path.splitext(leaf)
        name = Name(join_extension(stem, extension[1:]), directory + "/", kind or "file")
        scope.dynamic[name] = path
        names.append(name)
    scope.variables[variable] = untyped((*scope.variables[variable].names, *names))
