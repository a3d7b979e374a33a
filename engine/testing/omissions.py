"""Warning of scripts that look meant to be run, and will not be.

A script may be left out on purpose, by a condition, an exclusion or a `.include` that this run does
not come to. So whatever a buildfile or another script so much as mentions draws no warning.
"""

import os
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import islice

from buildscript.source.diagnostics import Diagnostic, Note, UserError
from buildscript.source.reading import read_source

from ..load.directories import has_buildfile, how_to_name_transcripts, is_script_name, walk
from ..model.scopes import Project
from ..model.targets import Target, relative
from .formats.registry import FILE_FORMATS, is_test_file
from .programs import specific
from .sets import Tested

#: How many directories are searched below one buildfile, which may stand above a vast tree.
_MOST_DIRECTORIES = 1000
_MOST_WARNINGS = 10


def omissions(
    directories: Sequence[Target], tested: Sequence[Target], read: Sequence[Tested]
) -> Iterator[Diagnostic]:
    """Yield the warnings for the `directories` that the test operation came through."""
    if directories:
        yield from _on_untested_targets(directories, tested)
        yield from _unlisted(directories, read)
        if not tested:
            hints = how_to_name_transcripts(directories[0].scope)
            yield from (Diagnostic("info", hint) for hint in hints)


def _unlisted(directories: Sequence[Target], read: Sequence[Tested]) -> Iterator[Diagnostic]:
    workspace = directories[0].workspace
    known = {s.path for tested in read for tests in tested.sets for s in tests.sources}
    found = [pair for pair in _scripts_near(directories) if pair[0] not in known]
    if found:
        known.update(filter(None, (target.path for target in workspace.targets())))
    if found := [pair for pair in found if pair[0] not in known]:  # Resolving links is slow.
        known = set(map(os.path.realpath, known))
    texts = {project.outermost: _Texts(project.outermost) for _, project in found}
    unlisted = (
        path
        for path, project in found
        if os.path.realpath(path) not in known and not texts[project.outermost].mention(path)
    )
    for path in islice(unlisted, _MOST_WARNINGS):
        shown = relative(path, workspace.directory)
        hint = Note("list it as a prerequisite of its program, or of ./")
        yield Diagnostic("warning", f"{shown} is not run: no buildfile lists it", None, (hint,))


def _scripts_near(directories: Sequence[Target]) -> Iterator[tuple[str, Project]]:
    """Yield the scripts of some directories, and of those below that have no buildfile."""
    for directory in directories:
        scope = directory.scope
        if "test" not in scope.project.modules or scope.out_base != directory.out:
            continue
        if not scope.system.is_present(scope.src_base + scope.project.buildfile):
            continue  # What it has is implied, or is for the buildfile above to list.
        top = scope.src_base
        for path, files, below in islice(walk(scope.system, top), _MOST_DIRECTORIES):
            if path != top and has_buildfile(files):
                below.clear()
            else:
                yield from ((path + name, scope.project) for name in files if is_script_name(name))


class _Texts:
    """The lines of a project that could name a script, each with its directory."""

    def __init__(self, project: Project) -> None:
        self._project = project

    @cached_property
    def _lines(self) -> list[tuple[str, str]]:
        project = self._project
        workspace = project.scope.workspace
        paths = dict.fromkeys(workspace.buildfiles, True)
        for directory, files, _ in walk(workspace.reads, project.src_root):
            for name in files:
                if (is_buildfile := has_buildfile([name])) or is_script_name(name):
                    paths[directory + name] = is_buildfile
        lines: list[tuple[str, str]] = []
        for path, is_buildfile in paths.items():
            try:
                text = read_source(path, lambda warning: None).text.replace("\\\n", " ")
            except UserError:
                continue
            wanted = r"(?m)^[^#\n]+" if is_buildfile else r"(?m)^[ \t]*\.include\b.*"
            lines += ((os.path.dirname(path) + "/", line) for line in re.findall(wanted, text))
        return lines

    def mention(self, path: str) -> bool:
        return any(_mentions(directory, line, path) for directory, line in self._lines)


def _mentions(directory: str, line: str, path: str) -> bool:
    """Whether a line that stands in `directory` could be about the script at `path`."""
    spelled = relative(path, directory)
    *folders, leaf = spelled.split("/")
    if folders and re.search(rf"[\s{{]-{re.escape(folders[0])}/", line):
        return True
    if folders and f"{folders[-1]}/" not in line and not re.search(r"\*\*|\*/|\$\S*/", line):
        return False
    if re.search(rf"(?<![\w.-])-?{re.escape(leaf)}(?![\w.{{-])", line):
        return True
    groups = re.findall(r"(?:\btest(?:script)?|\{[^{}]*\btestscript\b[^{}]*\})\{([^}]*)", line)
    names = (name.lstrip("+-").rpartition("/")[2] for group in groups for name in group.split())
    stem = leaf.removesuffix(".testscript")
    return any("$" in name or fnmatchcase(stem, name) or fnmatchcase(leaf, name) for name in names)


def _on_untested_targets(
    directories: Sequence[Target], tested: Sequence[Target]
) -> Iterator[Diagnostic]:
    workspace, run = directories[0].workspace, set(tested)
    reached = {directory.out for directory in directories}
    owners = [
        (target, prerequisite)
        for target in workspace.targets()
        if target.out in reached and (target not in run or "test" in target.recipes)
        for prerequisite in target.prerequisites
        if prerequisite.name.type.is_a(*FILE_FORMATS) and prerequisite.takes_part_in("test")
    ]
    if not owners:
        return
    # An alias that lists a target, even to leave it out, shows that the user has decided.
    decided = {
        workspace.search(prerequisite)
        for alias in workspace.targets()
        if alias.type.is_a("alias")
        for prerequisite in alias.prerequisites
        if not prerequisite.name.type.is_a("dir") and prerequisite.project is None
    }
    elsewhere = {p.target for t in tested if "test" not in t.recipes for p in t.prerequisites}
    for target, prerequisite in owners:
        if "update" in target.recipes or str(specific(target, "test")) == "false":
            continue
        if "test" in target.recipes:
            reason = f"{target.name} has a test recipe, which takes its place"
        elif target in decided or target.type.is_a("alias") or is_test_file(target):
            continue
        else:
            reason = f"no directory lists {target.name}, so it is never tested"
        if (script := workspace.search(prerequisite)) not in elsewhere:
            yield Diagnostic("warning", f"{script.name} is not run: {reason}", prerequisite.at)
