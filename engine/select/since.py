"""`--since`: the tests that changed files can affect. When in doubt, a test is affected."""

import os
import re
from collections.abc import Iterable, Iterator

from buildscript.files.stamps import stamp_of

from ..base.builds import builds_in
from ..model.cases import Found
from ..model.scopes import Project, Scope
from ..model.targets import Target
from ..modules.cc.target_types import HEADERS, OBJECTS, SOURCES
from ..testing.discovery import files_of_tests
from ..testing.formats.registry import is_test_file
from ..testing.history import TestRecord, records_in
from ..testing.inputs import paths_in
from ..testing.programs import COMMAND_VARIABLES, ScriptView
from ..testing.sets import set_of
from .changes import Changes
from .dependencies import Dependencies, Input, dependents
from .selector import Selector
from .traits import may_mention

#: What such a line reads is among a script's sources.
_INCLUDE = re.compile(r"(?m)^[ \t]*\.include .*")


class Since(Selector):
    def __init__(self, revision: str, dependencies: Dependencies, targets: list[Target]) -> None:
        self.empty_reason = f"none is affected by changes since {revision}"
        self._workspace = dependencies.workspace
        self._dependencies = dependencies
        self._changes = Changes(revision, self._workspace, targets)
        self._read_before: dict[str, dict[str, set[str]]] = {}
        self._variables = list(filter(self._workspace.is_set_anywhere, COMMAND_VARIABLES))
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
        names = self._changes.names
        return bool(names) and (
            self._names_a_change(target)
            or any(may_mention(f, names) for f in files_of_tests(target))
        )

    def keeps(self, found: list[Found]) -> Iterator[bool]:
        affected, unexplained = set(self._surely), set(self._unexplained)
        for tests in {set_of(self._workspace, test.case) for test in found}:
            for source in tests.sources:
                if changed := self._changes.touching(source.path):
                    affected.add(tests.target)
                    unexplained -= changed
            texts = (_INCLUDE.sub("", source.text) for source in tests.sources)
            if (
                self._names_a_change(tests.target)
                or any(map(self._changes.reaches, tests.inputs))
                or any(map(self._changes.is_named_in, texts))
            ):
                affected.add(tests.target)
        affected |= self._affected(self._neighbours(unexplained))
        return (test.target in affected for test in found)

    def _names_a_change(self, target: Target) -> bool:
        """Whether the command of a target's tests, or what they read last time, has changed."""
        files = files_of_tests(target) if self._variables else ()
        contexts = [target, *(ScriptView(target, file) for file in files)]
        values = (context.lookup(name) for context in contexts for name in self._variables)
        paths = {name.text for value in values if value for name in value.names if not name.type}
        root = target.project.outermost.out_root
        paths |= self._recorded(root).get(target.spelled_from(root), set())
        base = target.scope.src_base
        return any(self._changes.reaches(os.path.join(base, path)) for path in paths if "/" in path)

    def _recorded(self, root: str) -> dict[str, set[str]]:
        """Return by target the paths that its tests read when they last ran."""
        if root not in self._read_before:
            paths = self._read_before[root] = {}
            for fields in records_in(self._workspace.cache, root).values():
                record = TestRecord(*fields)
                paths.setdefault(record.target, set()).update(paths_in(record.inputs))
        return self._read_before[root]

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
            # Any test of its package may read a file of data, whoever else lists it.
            is_code = isinstance(node, str) or node.type.is_a(*HEADERS, *SOURCES)
            if _is_script(node) or (is_code and any(map(_uses, graph.pred[node]))):
                self._unexplained -= changed & {self._changes.real(path)}
            if isinstance(node, str) or node.type.is_a(*HEADERS):
                with_headers.update(filter(None, map(self._changes.package_around, changed)))
        for package in dependents(self._dependencies.packages, with_headers):
            yield from filter(self._has_unknown_headers, self._by_package.get(package, ()))
        if unknown := list(filter(self._has_unknown_headers, self._dependencies.targets)):
            including = self._changes.includers()
            for target in unknown:
                sources = (n.path for n in graph.adj[target] if isinstance(n, Target) and n.path)
                if not including.isdisjoint(map(self._changes.real, sources)):
                    yield target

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
        """Return the changed files, other than targets, that some buildfile has asked about."""
        workspace = self._workspace
        reads = workspace.reads
        asked = {*reads.subjects("stamp"), *reads.subjects("kind")}
        if all(map(os.path.isfile, self._changes.paths)):  # What is missing now was so before.
            asked = {path for path in asked if reads.answers.get(("kind", path)) != "missing"}
        targets = {target.path for target in workspace.targets()}
        paths = set(map(os.path.abspath, asked.difference(targets, workspace.buildfiles))) - targets
        everywhere = [project.scope for project in workspace.projects]
        changed = filter(self._changes.touching, paths)
        return {path: everywhere for path in changed if not os.path.isdir(path)}

    def _neighbours(self, paths: set[str]) -> Iterator[Target]:
        """Yield every target of the packages that the files are in."""
        for package in filter(None, set(map(self._changes.package_around, paths))):
            yield from self._by_package.get(package, ())


def _is_script(node: Input) -> bool:
    return isinstance(node, Target) and is_test_file(node)


def _uses(target: Input) -> bool:
    return isinstance(target, Target) and not target.type.is_a("alias")
