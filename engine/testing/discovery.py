"""Finding the targets that are tested, and reading their tests into the graph."""

from collections.abc import Callable, Iterable, Sequence

from buildscript.source.diagnostics import UserError

from ..model.cases import Found
from ..model.targets import Target
from ..plan.matching import match_all
from .formats.registry import FILE_FORMATS, format_of, is_test_file
from .programs import ScriptView, named_program, specific
from .sets import Tested, TestSet

_IMPLYING_A_TEST = ("test.options", "test.arguments", "test.input", "test.output")
_DATA_VARIABLES = ("test.stdin", "test.stdout", "test.roundtrip", "test.input")


def tested_targets(goals: Iterable[Target]) -> list[Target]:
    """Return the tested targets in source order. Only aliases pass the operation on."""
    found: list[Target] = []
    seen: set[Target] = set()
    pending = [(goal, False) for goal in reversed(list(goals))]
    while pending:
        target, entered = pending.pop()
        if entered:
            if _is_tested(target):
                found.append(target)
        elif target not in seen:
            seen.add(target)
            pending.append((target, True))
            if target.type.is_a("alias"):
                inner = [target.workspace.search(p) for p in target.included("test")]
                pending += [(prerequisite, False) for prerequisite in reversed(inner)]
    return found


def files_of_tests(target: Target) -> list[Target]:
    if "test" in target.recipes:
        return []
    declared = (p for p in target.included("test") if p.name.type.is_a(*FILE_FORMATS))
    return list(dict.fromkeys(map(target.workspace.search, declared)))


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
    ) -> None:
        """`wanted` can say of a target and one of its scripts that this need not be read."""
        self._wanted = wanted
        self._build = build
        self._report = report
        self.tested: list[Tested] = []
        self._found: list[Found] = []

    def read(self, targets: list[Target]) -> list[Found]:
        scripts = {target: files_of_tests(target) for target in targets}
        every = [script for each in scripts.values() for script in each]
        if targets:
            match_all(targets[0].workspace, [*targets, *every])
        if generated := [script for script in every if script.rule and script.rule.makes_files]:
            self._build(generated)
        for target in targets:
            try:
                self.tested.append(self._read_target(target, scripts[target]))
            except UserError as error:
                self._report(error.locate(target.at))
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
        outermost, *inner = tests.suites
        graph, key = target.workspace.graph, _key(target)
        graph.add_node(outermost, files=tuple(source.path for source in tests.sources))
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
    if unmatched := [needed for needed in needs if needed.rule is None]:
        match_all(target.workspace, unmatched)
    return needs


def _key(target: Target) -> str:
    return target.spelled_from(target.project.outermost.out_root)
