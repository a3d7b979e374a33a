"""Finding the targets that are tested, and reading their tests into the graph."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from buildscript.source.diagnostics import UserError
from buildscript.source.reading import read_source
from testscript.loading import dialect_named, load_script, script_id
from testscript.tree import Choice, Dialect, Group, Script, Test

from ..model.cases import Case, Found, Suite
from ..model.scopes import Project
from ..model.targets import Target
from ..plan.matching import match_all
from ..plan.views import ScriptView, named_program, specific
from .settings import marks_of, tags_of

_IMPLYING_A_TEST = ("test.options", "test.arguments", "test.input", "test.output")
_TEST_FILES = ("test.stdin", "test.stdout", "test.roundtrip", "test.input")


class LoadedScript(NamedTuple):
    """`nodes` has the node of each group and test, by the `id()` of its syntax."""

    script: Script
    target: Target
    view: ScriptView
    nodes: dict[int, Suite]


class Tested(NamedTuple):
    """A target with either its scripts or its one test. `needs` must be built before they run."""

    target: Target
    needs: tuple[Target, ...]
    scripts: tuple[LoadedScript, ...]
    case: Case | None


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


def scripts_of(target: Target) -> list[Target]:
    if "test" in target.recipes:
        return []
    declared = (p for p in target.included("test") if p.name.type.is_a("testscript"))
    return list(dict.fromkeys(map(target.workspace.search, declared)))


def directory_name(target: Target) -> str:
    return "test" if target.type.is_a("dir") else f"test-{target.stem}"


def _is_tested(target: Target) -> bool:
    if target.type.is_a("testscript"):
        return False
    if "test" in target.recipes:
        return str(specific(target, "test")) != "false"
    if (value := specific(target, "test")) and not value.is_empty:
        return str(value) != "false"
    return bool(scripts_of(target)) or (
        target.type.is_a("exe")
        and (
            any(specific(target, name) for name in _IMPLYING_A_TEST)
            or any(name in p.variables for p in target.prerequisites for name in _TEST_FILES)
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
        scripts = {target: scripts_of(target) for target in targets}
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

    def _read_target(self, target: Target, scripts: list[Target]) -> Tested:
        workspace = target.workspace
        if not scripts:
            program = named_program(target.lookup("test"), target)
            needs = match_needs(target, [program])
            case = Case(
                target.name, "", target.at, "", (tags_of(target),), marks_of(target, target)
            )
            workspace.graph.add_edges_from((case, needed) for needed in needs)
            self._found.append(Found(target, case, _key(target)))
            return Tested(target, needs, (), case)

        ids = [script_id(script.file()) for script in scripts]
        if len(ids) > 1 and ("" in ids or len(set(ids)) < len(ids)):
            hint = "a file called testscript must be its only script, and no two may share a name"
            raise UserError(f"the scripts of {target.name} would share a directory", None, [hint])
        views = [ScriptView(target, script) for script in scripts]
        needs = match_needs(target, [*scripts, *(view.program_target() for view in views)])
        loaded = []
        for script, view in zip(scripts, views, strict=True):
            if self._wanted and not self._wanted(target, script):
                continue
            try:
                loaded.append(self._read_script(target, script, view))
            except UserError as error:
                self._report(error.locate(script.at))
        return Tested(target, needs, tuple(loaded), None)

    def _read_script(self, tested: Target, target: Target, view: ScriptView) -> LoadedScript:
        workspace = tested.workspace
        source = read_source(target.file(), workspace.warn, target.at)
        script = load_script(source, _dialect(target, view), view, workspace.warn)
        group, name, key = script.group, tested.name, _key(tested)
        own_id = group.heading.id
        tags, marks = (tags_of(tested, target),), marks_of(view, tested)
        outermost = Suite(f"{name}@{own_id}", own_id, group.at, "", tags, marks)

        nodes: dict[int, Suite] = {id(group): outermost}
        needs = filter(None, (tested, target, view.program_target()))
        edges: list[tuple[Suite, Suite | Target]] = [(outermost, needed) for needed in needs]

        def add(group: Group, parent: Suite) -> None:
            for member in group.members:
                for scope in member.scopes if isinstance(member, Choice) else (member,):
                    if isinstance(scope, Test | Group):
                        nodes[id(scope)] = node = _node(scope, parent, name)
                        edges.append((node, parent))
                        if isinstance(node, Case):
                            self._found.append(Found(tested, node, f"{key}@{node.id_path}"))
                        elif isinstance(scope, Group):
                            add(scope, node)

        add(group, outermost)
        workspace.graph.add_node(outermost, files=tuple(s.path for s in script.sources))
        workspace.graph.add_edges_from(edges)
        return LoadedScript(script, target, view, nodes)


def match_needs(target: Target, others: Iterable[Target | None]) -> tuple[Target, ...]:
    """Return what the tests of a target need, matched: it, `others`, and what is only for tests."""
    for_tests = (p for p in target.included("test") if not p.takes_part_in("update"))
    needs = (target, *filter(None, others), *map(target.workspace.search, for_tests))
    if unmatched := [needed for needed in needs if needed.rule is None]:
        match_all(target.workspace, unmatched)
    return needs


def _node(scope: Test | Group, parent: Suite, target_name: str) -> Suite:
    heading = scope.heading
    id_path = f"{parent.id_path}/{heading.id}" if parent.id_path else heading.id
    return (Case if isinstance(scope, Test) else Suite)(
        f"{target_name}@{id_path}",
        id_path,
        scope.at,
        heading.summary,
        (*parent.tags, heading.tags),
        parent.marks.around(heading.marks),
    )


def _key(target: Target) -> str:
    return target.spelled_from(target.project.outermost.out_root)


def _dialect(script: Target, view: ScriptView) -> Dialect | None:
    if (value := view.lookup("testscript.syntax")) and not value.is_null:
        return dialect_named(str(value))
    if script.type.is_a("test"):
        return Dialect.DRAFT
    project: Project | None = script.project
    while project is not None and project.script_syntax is None:
        project = None if project.name else project.amalgamation
    return Dialect(project.script_syntax) if project else None
