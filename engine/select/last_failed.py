"""`--last-failed`: the tests that failed last time, or that did not run."""

import os
from collections.abc import Iterator
from typing import Any

from buildscript.source.diagnostics import Diagnostic
from buildscript.values.targets import DIR, TargetName

from ..base.cache import Section
from ..model.cases import Found, Suite
from ..model.scopes import normalize
from ..model.targets import Target
from ..model.workspace import Workspace
from ..testing.formats.registry import files_of_tests
from ..testing.history import TestRecord, records_in
from ..testing.sets import set_of
from .selector import Selector


class LastFailed(Selector):
    """A test that the cache does not know has not run, so losing the cache hides no failure."""

    empty_reason = "none failed last time"

    def __init__(self, workspace: Workspace, targets: list[Target]) -> None:
        self._workspace = workspace
        self._roots = {target: target.project.outermost.out_root for target in targets}

    def keeps(self, found: list[Found]) -> Iterator[bool]:
        results = {target: self._results(root) for target, root in self._roots.items()}
        # The tests that have passed as they are written now. Branches of an `if` may share a key.
        settled = {
            (self._roots[test.target], test.key)
            for test in found
            if (fields := results[test.target].get(test.key)) and self._stands(test, fields)
        }
        for root in dict.fromkeys(self._roots.values()):
            for key in self._vanished(root, found):
                message = f"{key} did not pass last time, and is no longer there"
                self._workspace.warn(Diagnostic("warning", message))
                self._results(root).discard(key)
                self.empty_reason = ""
        return ((self._roots[test.target], test.key) not in settled for test in found)

    def _stands(self, test: Found, fields: tuple[Any, ...]) -> bool:
        record, tests = TestRecord(*fields), set_of(self._workspace, test.case)
        return record.is_settled and record.text == tests.text_digest(test.case)

    def _results(self, root: str) -> Section:
        return records_in(self._workspace.cache, root)

    def _vanished(self, root: str, found: list[Found]) -> list[str]:
        results = self._results(root)
        present = {test.key for test in found if self._roots[test.target] == root}
        missing = [key for key in results if key not in present and not _is_settled(results, key)]
        if not missing:
            return []
        # Of a target that was not read, or not even loaded, we cannot tell.
        workspace = self._workspace
        suites = (node for node in workspace.graph if isinstance(node, Suite))
        needed = {node for suite in suites for node in workspace.graph.adj[suite]}
        whole = (t for t in self._roots if t in needed and needed.issuperset(files_of_tests(t)))
        read = {target.spelled_from(root) for target in whole}
        others = {target.spelled_from(root) for target in workspace.targets()} - read

        def is_gone(key: str) -> bool:
            record = TestRecord(*results[key])
            if record.target in others:
                return False
            directory = normalize(root, record.directory)
            scope = workspace.find_scope(directory)
            source = scope.src_base + directory.removeprefix(scope.out_base)
            loaded = workspace.find_target(TargetName(DIR, directory, "")) in workspace.graph
            return record.target in read or loaded or not os.path.isdir(source)

        return [key for key in missing if is_gone(key)]


def _is_settled(results: Section, key: str) -> bool:
    return TestRecord(*results.get(key, ())).is_settled
