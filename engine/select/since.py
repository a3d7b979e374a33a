"""`--since`: the tests that changed files can affect. When in doubt, a test is affected."""

import os
from collections.abc import Iterable, Iterator
from functools import cache

from buildscript.files.stamps import stamp_of
from buildscript.source.diagnostics import UserError
from buildscript.source.reading import read_source
from testscript.directories import MARKER, is_marked

from ..base.builds import builds_in
from ..model.cases import Found, Suite
from ..model.scopes import Project, Scope
from ..model.targets import Target
from ..model.workspace import Workspace
from ..modules.cc.target_types import HEADERS, OBJECTS
from ..testing.discovery import files_of_tests
from ..testing.formats.registry import is_test_file
from . import git
from .dependencies import Dependencies, Input, dependents
from .selector import Selector
from .traits import is_source


class Since(Selector):
    def __init__(self, revision: str, dependencies: Dependencies, targets: list[Target]) -> None:
        self.empty_reason = f"none is affected by changes since {revision}"
        self._workspace = dependencies.workspace
        self._dependencies = dependencies
        self._changes = _Changes(revision, self._workspace, targets)
        self._by_package: dict[Project, list[Target]] = {}
        for target in self._dependencies.targets:
            self._by_package.setdefault(target.project.package, []).append(target)

        #: The changed files that nothing is known to need. A script may yet include them.
        self._unexplained = set(self._changes.paths)
        self._surely = self._affected([*self._changed_inputs(), *self._redeclared()])
        self._perhaps = self._affected(self._neighbours(self._unexplained))

    def admits(self, target: Target) -> bool:
        if target in self._surely or target in self._perhaps:
            return True
        return bool(self._changes.paths) and any(map(_may_include, files_of_tests(target)))

    def keeps(self, found: list[Found]) -> Iterator[bool]:
        affected, unexplained = set(self._surely), set(self._unexplained)
        graph = self._workspace.graph
        for target in {test.target for test in found}:
            for suite in graph.pred[target]:
                for path in graph.nodes[suite].get("files", ()) if isinstance(suite, Suite) else ():
                    if changed := self._changes.touching(path):
                        affected.add(target)
                        unexplained -= changed
        affected |= self._affected(self._neighbours(unexplained))
        return (test.target in affected for test in found)

    def _affected(self, inputs: Iterable[Input]) -> set[Input]:
        return dependents(self._dependencies.graph, inputs)

    def _changed_inputs(self) -> Iterator[Input]:
        graph = self._dependencies.graph
        with_headers: set[Project] = set()
        for node in graph:
            path = node if isinstance(node, str) else node.path
            if not path or not (changed := self._changes.touching(path)):
                continue
            yield node
            # That a directory lists a file does not say which tests read it.
            if _is_script(node) or any(_uses(user) for user in graph.pred[node]):
                self._unexplained -= changed & {self._changes.real(path)}
            if isinstance(node, str) or node.type.is_a(*HEADERS):
                with_headers.update(filter(None, map(self._changes.package_around, changed)))
        for package in dependents(self._dependencies.packages, with_headers):
            yield from filter(self._has_unknown_headers, self._by_package.get(package, ()))

    def _has_unknown_headers(self, target: Target) -> bool:
        """Whether it is an object of sources that no build has read as they are now."""
        if not target.type.is_a(*OBJECTS):
            return False
        needed = self._dependencies.graph.adj[target]
        root = target.project.outermost.out_root
        if not target.path or target.path not in builds_in(self._workspace.cache, root):
            return True
        paths = filter(None, (n if isinstance(n, str) else n.path for n in needed))
        built = stamp_of(target.path)
        return not built or any(not s or s.mtime > built.mtime for s in map(stamp_of, paths))

    def _redeclared(self) -> Iterator[Target]:
        """Yield the targets that changed buildfiles and manifests have a say in."""
        files: set[str] = set()
        roots: set[str] = set()
        projects = set(self._workspace.projects)  # A scope outside them has a blank for one.
        manifests = {f"{p.src_root}manifest": [p.scope] for p in projects}
        for path, scopes in (
            self._read_by_loading() | manifests | self._workspace.buildfiles
        ).items():
            if changed := self._changes.touching(path):
                files.add(path)
                self._unexplained -= changed & {self._changes.real(path)}
                packages = [scope.project.package for scope in scopes]
                packages += filter(None, map(self._changes.package_around, changed))
                roots.update(p.out_root for p in projects.intersection(packages))
        if not files:
            return
        under = tuple(roots)
        for target in self._dependencies.targets:
            places = (target.at, *(prerequisite.at for prerequisite in target.prerequisites))
            if target.out.startswith(under) or any(at and at.path in files for at in places):
                yield target

    def _read_by_loading(self) -> dict[str, list[Scope]]:
        """Return the files that are no targets, and that some buildfile may have asked about."""
        workspace = self._workspace
        asked = {*workspace.reads.files, *map(os.path.abspath, workspace.reads.subjects("kind"))}
        asked.difference_update(target.path for target in workspace.targets())
        everywhere = [project.scope for project in workspace.projects]
        return {path: everywhere for path in asked if not os.path.isdir(path)}

    def _neighbours(self, paths: set[str]) -> Iterator[Target]:
        """Yield every target of the packages that the files are in."""
        for package in filter(None, set(map(self._changes.package_around, paths))):
            yield from self._by_package.get(package, ())


class _Changes:
    """The changed `paths`. Git reports them without symbolic links, which ours may have."""

    def __init__(self, revision: str, workspace: Workspace, targets: list[Target]) -> None:
        self._real_directory = cache(os.path.realpath)
        self._packages = {
            self._real_directory(root): project.package
            for project in workspace.projects
            for root in (project.src_root, project.out_root)
        }
        roots = {target.project.outermost.src_root for target in targets} or {workspace.directory}
        self.paths: set[str] = set()
        for top in set(map(git.work_tree, roots)):
            tracked, untracked = git.differences(top, revision)
            self.paths.update(tracked, self._without_output(untracked, workspace))

    def real(self, path: str) -> str:
        directory, leaf = os.path.split(path)
        return os.path.join(self._real_directory(directory), leaf)

    def touching(self, path: str) -> set[str]:
        """Return the changes to this file: to itself, a link to it or a submodule around it."""
        if not self.paths:
            return set()
        final = os.path.realpath(path) if os.path.islink(path) else self.real(path)
        return self.paths.intersection([self.real(path), *_outwards(path), *_outwards(final)])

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


def _is_script(node: Input) -> bool:
    return isinstance(node, Target) and is_test_file(node)


def _uses(target: Input) -> bool:
    return isinstance(target, Target) and not target.type.is_a("alias")


def _may_include(script: Target) -> bool:
    if script.path is None or not is_source(script):
        return True
    try:
        return ".include" in read_source(script.path, lambda warning: None).text
    except UserError:
        return True
