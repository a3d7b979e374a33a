"""Finding the targets that are tested, and reading their tests into the graph."""

import os
from collections.abc import Callable, Iterable, Sequence

from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location

from ..model.cases import Found
from ..model.targets import Target
from ..plan.matching import match_all
from .formats.registry import files_of_tests, format_of, is_test_file
from .naming import named_files, no_test_error
from .omissions import omissions
from .programs import ScriptView, named_program, specific
from .sets import Tested, TestSet

__all__ = ["Discovery", "files_of_tests", "needs_of", "tested_targets"]

_IMPLYING_A_TEST = ("test.options", "test.arguments", "test.input", "test.output")
_DATA_VARIABLES = ("test.stdin", "test.stdout", "test.roundtrip", "test.input")


class _Reach:
    """Where the test operation goes from some goals. Only aliases pass it on."""

    def __init__(self, goals: Iterable[Target]) -> None:
        goals = list(goals)
        #: The tested targets in source order. Each has the files that are named, or None for all.
        self.tested: dict[Target, list[Target] | None] = {}
        self.directories: list[Target] = []
        #: The files of tests that are goals, and the goals that are sources without a test.
        self.named: set[Target] = set()
        self.idle: list[Target] = []
        self._seen: set[Target] = set()
        named = named_files(goal for goal in goals if not _is_tested(goal))
        for goal in goals:
            for target, file in named.get(goal, ()):
                self.named.add(file)
                if (files := self.tested.setdefault(target, [])) is not None and file not in files:
                    files.append(file)
            if goal not in named:
                self._enter(goal)
                if goal not in self.tested and _is_plain_source(goal):
                    self.idle.append(goal)

    def _enter(self, goal: Target) -> None:
        pending = [(goal, False)]
        while pending:
            target, entered = pending.pop()
            if entered:
                if _is_tested(target):
                    self.tested[target] = None
            elif target not in self._seen:
                self._seen.add(target)
                pending.append((target, True))
                if target.type.is_a("alias"):
                    self.directories += [target] * target.type.is_a("dir")
                    inner = [target.workspace.search(p) for p in target.included("test")]
                    pending += [(prerequisite, False) for prerequisite in reversed(inner)]


def tested_targets(goals: Iterable[Target]) -> list[Target]:
    """Return the tested targets in source order. A file of tests stands for those that list it."""
    return list(_Reach(goals).tested)


def _is_plain_source(target: Target) -> bool:
    """Whether it is a file that nothing makes, and whose test has not been turned off."""
    is_source = target.rule is not None and not target.rule.makes_files
    return is_source and target.type.is_a("file") and not specific(target, "test")


def _is_tested(target: Target) -> bool:
    if is_test_file(target):
        return False
    if "test" in target.recipes:
        return str(specific(target, "test")) != "false"
    if (value := specific(target, "test")) and not value.is_empty:
        return str(value) != "false"
    return bool(files_of_tests(target)) or (
        target.type.is_a("exe")
        and (
            any(specific(target, name) for name in _IMPLYING_A_TEST)
            or any(name in p.variables for p in target.prerequisites for name in _DATA_VARIABLES)
        )
    )


class Discovery:
    """Reads the tests of targets. A script with an error is reported, and has no tests."""

    def __init__(
        self,
        build: Callable[[Sequence[Target]], None],
        report: Callable[[UserError], None],
        wanted: Callable[[Target, Target], bool] | None = None,
        goals: Sequence[Target] = (),
    ) -> None:
        """`wanted` can say of a target and one of its scripts that this need not be read."""
        self._reach = _Reach(goals)
        self._wanted = wanted
        self._build = build
        self._report = report
        self.tested: list[Tested] = []
        self._found: list[Found] = []

    def read(self, targets: list[Target]) -> list[Found]:
        reach = self._reach
        for goal in reach.idle:
            self._report(no_test_error(goal))
        scripts = {target: reach.tested.get(target) or files_of_tests(target) for target in targets}
        every = [script for each in scripts.values() for script in each]
        _match_unmatched([*targets, *every])
        if generated := [script for script in every if script.rule and script.rule.makes_files]:
            self._build(generated)
        for target in targets:
            try:
                self.tested.append(self._read_target(target, scripts[target]))
            except UserError as error:
                self._report(error.locate(target.at))
        for warning in omissions(reach.directories, list(reach.tested), self.tested):
            reach.directories[0].workspace.warn(warning)
        return self._found

    def _read_target(self, target: Target, files: list[Target]) -> Tested:
        formats = {file: format_of(target, file) for file in files}
        for format in set(formats.values()):
            format.check(target, [file for file in files if formats[file] is format])
        needs = needs_of(target)
        if not files:
            return Tested(target, needs, (self._read_set(target, None, needs),))
        sets = []
        for file in files:
            try:
                if not self._wanted or self._wanted(target, file):
                    program = ScriptView(target, file).program_target()
                    sets.append(self._read_set(target, file, filter(None, (target, file, program))))
            except UserError as error:
                self._report(error.locate(file.at))
        return Tested(target, needs, tuple(sets))

    def _read_set(self, target: Target, file: Target | None, needs: Iterable[Target]) -> TestSet:
        context = target if file is None else ScriptView(target, file)
        tests = format_of(target, file).read(target, file, context)
        if file in self._reach.named and not tests.cases:
            raise _empty(tests)
        outermost, *inner = tests.suites
        graph, key = target.workspace.graph, _key(target)
        graph.add_node(outermost, tests=tests)
        graph.add_edges_from((outermost, needed) for needed in needs)
        graph.add_edges_from((suite, suite.parent) for suite in inner)
        self._found += (
            Found(target, case, f"{key}@{case.id_path}" if case.id_path else key)
            for case in tests.cases
        )
        return tests


def needs_of(target: Target) -> tuple[Target, ...]:
    """Return what a target's tests need, matched: it, their files and programs, and their data."""
    files = files_of_tests(target)
    programs = [ScriptView(target, file).program_target() for file in files]
    programs = programs or [named_program(target.lookup("test"), target)]
    for_tests = (p for p in target.included("test") if not p.takes_part_in("update"))
    needs = (target, *files, *filter(None, programs), *map(target.workspace.search, for_tests))
    _match_unmatched(needs)
    return needs


def _match_unmatched(targets: Iterable[Target]) -> None:
    if unmatched := [target for target in targets if target.rule is None]:
        match_all(unmatched[0].workspace, unmatched)


def _empty(tests: TestSet) -> UserError:
    source = tests.sources[0]
    error = UserError(f"{os.path.basename(source.path)} holds no test", Location(source, 0))
    if tests.file and tests.file.type.is_a("transcript"):
        error.note("an example is a fenced `console` block, whose commands start with '$ '")
    return error


def _key(target: Target) -> str:
    return target.spelled_from(target.project.outermost.out_root)
