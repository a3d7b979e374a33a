"""The files that differ from a revision, and what they can be said to touch."""

import os
import re
from collections.abc import Callable, Iterator
from functools import cache, cached_property

from testscript.directories import MARKER, is_marked

from ..base.builds import builds_in
from ..model.scopes import Project
from ..model.targets import Target
from ..model.workspace import Workspace
from . import git


class Changes:
    """The changed `paths`. Git reports them without symbolic links, which ours may have."""

    def __init__(self, revision: str, workspace: Workspace, targets: list[Target]) -> None:
        self._real_directory: Callable[[str], str] = cache(self._resolve)
        self._packages = {
            self._real_directory(root): project.package
            for project in workspace.projects
            for root in (project.src_root, project.out_root)
        }
        roots = {target.project.outermost.src_root for target in targets} or {workspace.directory}
        self.paths: set[str] = set()
        self._tops = set(map(git.work_tree, roots))
        for top in self._tops:
            tracked, untracked = git.differences(top, revision)
            self.paths.update(tracked, self._without_output(untracked, workspace))

    @cached_property
    def names(self) -> set[str]:
        """The changed files' names, and the directories' that hold them."""
        inside = (path.removeprefix(f"{top}/") for top in self._tops for path in self.paths)
        return {name for path in inside if path[0] != "/" for name in path.split("/")}

    @cached_property
    def _mention(self) -> re.Pattern[str]:
        leaves = "|".join(re.escape(os.path.basename(path)) for path in self.paths)
        names = "|".join(map(re.escape, self.names))
        return re.compile(rf"/(?:{leaves})(?![\w./-])|\.\./(?:{names})(?![\w.-])")

    def is_named_in(self, text: str) -> bool:
        """Whether a path in some text ends in a changed file, or leads out to its directory."""
        return bool(self.paths and self._mention.search(text))

    def reaches(self, path: str) -> bool:
        """Whether a file has changed, or any file in a directory."""
        below = os.path.join(self._real_directory(path), "")
        return bool(self.touching(path)) or any(each.startswith(below) for each in self.paths)

    def includers(self) -> set[str]:
        """Return the changed files, and all that may include them: those that hold their names."""
        found, new = set(self.paths), self.paths
        while new:
            names = {os.path.basename(path) for path in new}
            new = {path for top in self._tops for path in git.including(top, names)} - found
            found |= new
        return found

    def _resolve(self, directory: str) -> str:
        """Return the real path. Thousands of directories may have the same few around them."""
        parent, _, leaf = directory.rstrip("/").rpartition("/")
        if not parent or leaf in (".", "..") or os.path.islink(f"{parent}/{leaf}"):
            return os.path.realpath(directory)
        return f"{self._real_directory(parent).rstrip('/')}/{leaf}"

    def real(self, path: str) -> str:
        directory, leaf = os.path.split(path)
        return os.path.join(self._real_directory(directory), leaf)

    def touching(self, path: str) -> set[str]:
        """Return the changes to this file: to itself, a link to it or a submodule around it."""
        if not self.paths or (self._leaves.isdisjoint(path.split("/")) and self._is_direct(path)):
            return set()
        final = os.path.realpath(path) if os.path.islink(path) else self.real(path)
        return self.paths.intersection([self.real(path), *_outwards(path), *_outwards(final)])

    @cached_property
    def _leaves(self) -> set[str]:
        return set(map(os.path.basename, self.paths))

    def _is_direct(self, path: str) -> bool:
        """Whether no link leads to a file, so that only its own names can be a changed one's."""
        directory = path.rpartition("/")[0]
        return self._real_directory(directory) == directory and not os.path.islink(path)

    def package_around(self, path: str) -> Project | None:
        return next(filter(None, map(self._packages.get, _outwards(path))), None)

    def _without_output(self, untracked: list[str], workspace: Workspace) -> Iterator[str]:
        """Leave out what builds and tests made, for those who do not have git ignore it."""
        if not untracked:
            return
        made: set[str] = set()
        for root in workspace.out_roots:
            made.update(builds_in(workspace.cache, root))
        for target in workspace.targets():
            if target.rule and (step := target.rule.step(target)):
                made.update(step.outputs, step.byproducts)
        made = {self.real(path) for path in made}
        marked = (os.path.dirname(path) for path in untracked if path.endswith(f"/{MARKER}"))
        made.update(filter(is_marked, marked))
        yield from (path for path in untracked if made.isdisjoint(_outwards(path)))


def _outwards(path: str) -> Iterator[str]:
    while path.strip("/"):
        yield path
        path = path.rpartition("/")[0]
