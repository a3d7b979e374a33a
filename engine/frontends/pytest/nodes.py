"""Tests as pytest's items, under a collector for each script and each group."""

import os
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pytest

from buildscript.files.system import SYSTEM
from testscript.directories import is_marked

from ...load.directories import buildfile_naming
from ...load.layout import source_naming
from ...model.cases import Case
from ...model.events import Event, Finished, Notice
from ...model.steps import Outcome, Result, Step
from ...model.targets import Target
from ...schedule.locks import LockFiles
from ...select.traits import is_source
from ...testing.discovery import files_of_tests
from ...testing.formats.script_steps import NOT_TAKEN
from ...testing.sets import Tested
from ..embedding import Embedded, Error, buildspec_of, options_for
from .serial import SerialRunner

#: The key under which the workers of xdist are told where their locks are.
LOCK_DIRECTORY = "bdoit_locks"
_BUILDFILES = ("buildfile", "build2file")
#: A transcript is collected only if a buildfile lists it, or the command line names it.
_TRANSCRIPTS = (".t", ".md", ".markdown")
_EXTENSIONS = (".testscript", ".test", *_TRANSCRIPTS)
#: Markers that mean something to pytest or its usual plugins, which a tag is not meant to.
_RESERVED = ("filterwarnings", "parametrize", "skip", "skipif", "timeout", "usefixtures", "xfail")


class BdoitWarning(UserWarning):
    """A leak, a flaky test, or a warning of a buildfile or a script."""


class ExpectedFailure(Exception):
    """A test that is marked `xfail` has failed."""


class Entry(NamedTuple):
    """A test, with the names that lead to it. It has a step for each branch that has its name."""

    names: tuple[str, ...]
    case: Case
    tested: Tested
    steps: list[Step]


class Tree:
    """The tests that `b test` finds in a directory or a file, by the file that they are from."""

    def __init__(self, goal: Path, config: pytest.Config) -> None:
        start = str(config.invocation_params.dir)
        path = os.path.relpath(goal, start)
        buildspec = buildspec_of("test", path) if goal.is_dir() else ("test:", path)
        options = options_for(start, buildspec, None)
        variables = (*config.getini("bdoit_variables"), *config.getoption("bdoit_variable"))
        self._events: list[Event] = []
        self._loaded = loaded = Embedded(options._replace(variables=variables), self._events.append)
        self.wording = loaded.wording
        with loaded.explained():
            testing = loaded.session.testing(loaded.goals)
            steps = testing.plan()[1]
        loaded.session.close()
        self._is_shared = hasattr(config, "workerinput")
        self.runner = SerialRunner(steps, _xdist_locks(config) if self._is_shared else None)
        self.entries: dict[str, list[Entry]] = defaultdict(list)
        self.errors: dict[str, str] = {}
        #: How many of the selected tests are still to run.
        self.left = 0
        self._builds: dict[Target, str] = {}
        self._environment = pytest.MonkeyPatch()

        by_name: dict[str, list[Step]] = defaultdict(list)
        for step in steps:
            by_name[step.case.name if step.case else ""].append(step)
        for tested in testing.tested:
            self._add(tested, by_name)
        self._pass_on_warnings()

    def _add(self, tested: Tested, by_name: dict[str, list[Step]]) -> None:
        target = tested.target
        declared_in = target.at.path if target.at else ""
        sets = {tests.file: tests for tests in tested.sets}
        files: list[Target | None] = [*files_of_tests(target)]
        for file in files or [None]:
            own_file = file if file and is_source(file) else None
            path = own_file.file() if own_file else declared_in
            if file not in sets:
                errors = self._loaded.errors
                own = [error for error in errors if error.at and error.at.path == path]
                self.errors[path] = "\n".join(map(self.wording.diagnostic, own or errors))
                continue
            outermost, *inner = sets[file].suites
            # The id of a script is the name of its file, so it is not said twice.
            skipped = bool(own_file and inner and outermost.id_path)
            label = _label(target, path)
            for case in sets[file].cases:
                if steps := by_name.pop(case.name, None):
                    ids = case.id_path.split("/")[skipped:] if case.id_path else ()
                    self.entries[path].append(Entry((label, *ids), case, tested, steps))

    def has_read(self, buildfile: Path) -> bool:
        return str(buildfile) in self._loaded.session.workspace.buildfiles

    def prepare(self, tested: Tested) -> None:
        """Keep other runs out of the output tree, and build what the tests of a target need."""
        session = self._loaded.session
        if tested.target not in self._builds:
            try:
                with self._loaded.explained():
                    session.lock()
                    session.workspace.cache.reread()
                    session.update_now(tested.needs)
                self._builds[tested.target] = ""
            except Error as error:
                self._builds[tested.target] = str(error)
            self._pass_on_warnings()
        if self._is_shared:
            session.close()  # Other workers build too, and working directories say who uses them.
        else:
            session.lock()
            for name, value in session.locks.environment.items():
                self._environment.setenv(name, value)
        if failure := self._builds[tested.target]:
            pytest.fail(failure, pytrace=False)

    def close(self) -> None:
        self.runner.abandon()
        self._environment.undo()
        self._loaded.session.close()

    def check(self, done: Iterable[tuple[Step, Result]]) -> None:
        """Go through setups or teardowns, and then fail with those that did."""
        failures = []
        for step, result in done:
            self.remark(step, result)
            if result.failure:
                failures.append(self.wording.failure(step, result))
        if failures:
            pytest.fail("\n\n".join(failures), pytrace=False)

    def remark(self, step: Step, result: Result) -> None:
        texts = list(map(self.wording.diagnostic, self.wording.warnings(step, result)))
        if result.outcome is Outcome.FLAKY:
            texts.append(f"{step.name} is flaky; at first:\n{self.wording.failure(step, result)}")
        path, line = (step.at.path, step.at.line) if step.at else (step.name, 0)
        for text in texts:
            warnings.warn_explicit(text, BdoitWarning, path, line)

    def _pass_on_warnings(self) -> None:
        while self._events:
            match self._events.pop(0):
                case Notice(diagnostic) if diagnostic.severity == "warning":
                    at = diagnostic.at
                    path, line = (at.path, at.line) if at else ("bdoit", 0)
                    warnings.warn_explicit(diagnostic.message, BdoitWarning, path, line)
                case Finished(step, result) if result.output and not result.failure:
                    print(step.title, result.output, sep="\n")


def _xdist_locks(config: pytest.Config) -> LockFiles:
    """Return the locks that the workers of one run of xdist share."""
    return LockFiles(config.workerinput[LOCK_DIRECTORY])  # type: ignore[attr-defined]


def _label(target: Target, path: str) -> str:
    """Spell a target from the directory of a file, so that ids do not depend on where we run."""
    return target.spelled_from(target.workspace.out_of(f"{os.path.dirname(path)}/", target.project))


class Collection:
    """The plugin that is registered once bdoit is turned on."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._trees: dict[Path, Tree | Error] = {}
        self._tags: set[str] = set()
        self._lock_directory: tempfile.TemporaryDirectory[str] | None = None
        config.addinivalue_line("markers", "bdoit: a test from a testscript or a buildfile")

    def pytest_ignore_collect(self, collection_path: Path) -> bool | None:
        """Stay out of the directories that failed tests have left."""
        return is_marked(str(collection_path)) or None

    def pytest_collect_file(self, file_path: Path, parent: pytest.Collector) -> "File | None":
        name = file_path.name
        if name in _BUILDFILES or f".{name}".endswith(_EXTENSIONS):
            return File.from_parent(parent, path=file_path, collection=self)
        return None

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        for item in session.items:
            if isinstance(item, Item):
                item.tree.left += 1
                for step in item.entry.steps:
                    item.tree.runner.expect(step)

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        """xdist calls this in its controller, for each worker."""
        self._lock_directory = self._lock_directory or tempfile.TemporaryDirectory(prefix="bdoit-")
        node.workerinput[LOCK_DIRECTORY] = self._lock_directory.name

    @pytest.hookimpl(trylast=True)
    def pytest_runtest_teardown(self, item: pytest.Item, nextitem: pytest.Item | None) -> None:
        """Unlike an item's own teardown, this is also called for one that a marker skips."""
        if isinstance(item, Item):
            tree = item.tree
            tree.left -= 1
            try:
                tree.check(done for step in item.entry.steps for done in tree.runner.leave(step))
            finally:
                if tree.left <= 0:
                    tree.close()
        # A worker of xdist runs only some of what it has collected, and cannot know which.
        if nextitem is None and hasattr(self._config, "workerinput"):
            for each in self._trees.values():
                if isinstance(each, Tree):
                    each.check(each.runner.finish())

    def pytest_sessionfinish(self) -> None:
        if self._lock_directory is not None:
            self._lock_directory.cleanup()
        for tree in self._trees.values():
            if isinstance(tree, Tree):
                tree.close()

    def tree_of(self, path: Path, is_named: bool) -> Tree | None:
        """Return the outermost directory, inside pytest's root, whose `b test` runs a file."""
        root = self._config.rootpath.resolve()
        inside = [each for each in path.parents if each.is_relative_to(root)] or [path.parent]
        namings = (buildfile_naming, source_naming)
        tops = [d for d in inside if any(naming(SYSTEM, f"{d}/") for naming in namings)]
        # Without a buildfile to list it, any but a testscript is some other tool's file.
        goals = tops[::-1] or inside[-1:] * f".{path.name}".endswith(".testscript")
        for goal in [path] if is_named and path.suffix in _TRANSCRIPTS else goals:
            if goal not in self._trees:
                try:
                    self._trees[goal] = Tree(goal, self._config)
                except Error as error:
                    self._trees[goal] = error
            if isinstance(tree := self._trees[goal], Error):
                raise tree
            if str(path) in tree.entries or str(path) in tree.errors:
                return tree
            if tree.has_read(path):
                return None
        return None

    def marker(self, tag: str) -> str:
        name = f"tag_{tag}" if tag in _RESERVED or tag.startswith("_") else tag
        if name not in self._tags:
            self._tags.add(name)
            self._config.addinivalue_line("markers", f"{name}: a tag of bdoit's tests")
        return name


class File(pytest.File):
    """A script, or a buildfile with the tests that have no script of their own."""

    def __init__(self, *, collection: Collection, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.collection = collection

    def collect(self) -> Iterator["Group | Item"]:
        path = self.path.parent.resolve() / self.path.name
        try:
            tree = self.collection.tree_of(path, self.session.isinitpath(self.path))
        except Error as error:
            raise self.CollectError(str(error)) from None
        if tree is None:
            return
        if str(path) in tree.errors:
            raise self.CollectError(tree.errors[str(path)])
        entries = tree.entries[str(path)]
        # The target is named only where it is needed to tell tests apart.
        is_plain = len({e.names[0] for e in entries}) == 1 and path.name not in _BUILDFILES
        yield from _children(self, self.collection, tree, entries, depth=int(is_plain))


class Group(pytest.Collector):
    def __init__(self, *, contents: tuple[Collection, Tree, list[Entry], int], **rest: Any) -> None:
        super().__init__(**rest)
        self._contents = contents

    def collect(self) -> Iterator["Group | Item"]:
        return _children(self, *self._contents)


def _children(
    parent: pytest.Collector, collection: Collection, tree: Tree, entries: list[Entry], depth: int
) -> Iterator["Group | Item"]:
    members: dict[tuple[str, bool], list[Entry]] = defaultdict(list)
    for entry in entries:
        members[entry.names[depth], len(entry.names) == depth + 1].append(entry)
    for (name, is_test), inner in members.items():
        if not is_test:
            yield Group.from_parent(
                parent, name=name, contents=(collection, tree, inner, depth + 1)
            )
            continue
        item = Item.from_parent(parent, name=name, tree=tree, entry=inner[0])
        for tag in sorted(frozenset().union(*inner[0].case.tags)):
            item.add_marker(collection.marker(tag))
        yield item


class Item(pytest.Item):
    def __init__(self, *, tree: Tree, entry: Entry, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.tree = tree
        self.entry = entry
        self.add_marker("bdoit")
        marks = entry.case.marks
        if len(entry.steps) > 1:
            return  # Which marks hold depends on the branch that is taken.
        if marks.skip is not None:
            self.add_marker(pytest.mark.skip(reason=marks.skip))
        elif marks.xfail is not None:
            self.add_marker(pytest.mark.xfail(reason=marks.xfail, raises=ExpectedFailure))

    def reportinfo(self) -> tuple[Path, int, str]:
        at = self.entry.case.at
        path, line = (Path(at.path), at.line - 1) if at else (self.path, 0)
        return path, line, self.entry.case.name

    def setup(self) -> None:
        self.tree.prepare(self.entry.tested)
        for step in self.entry.steps:
            self.tree.check(self.tree.runner.set_up(step))

    def runtest(self) -> None:
        tree = self.tree
        results = [(step, tree.runner.run(step)) for step in self.entry.steps]
        step, result = min(results, key=lambda r: (r[1].reason == NOT_TAKEN, r[0].inline))
        tree.remark(step, result)
        if result.failure:
            pytest.fail(tree.wording.failure(step, result), pytrace=False)
        print(result.output, end="")
        if result.outcome is Outcome.SKIPPED:
            raise pytest.skip.Exception(result.reason, _use_item_location=True)
        if result.outcome is Outcome.XFAILED:
            if len(results) > 1:
                pytest.xfail(result.reason)
            raise ExpectedFailure(tree.wording.failure(step, result))

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        if isinstance(excinfo.value, ExpectedFailure | BdoitWarning):
            return str(excinfo.value)
        return super().repr_failure(excinfo, style)
