"""Which targets an installation takes, and building them for it."""

import contextlib
from collections.abc import Iterable, Iterator

import networkx

from buildscript.source.diagnostics import UserError
from buildscript.values.types import BOOL, PATH, STRING

from ...model.targets import Prerequisite, Target
from ...model.workspace import Installation, Workspace
from ...plan.matching import match, match_all
from ..cc.binaries import pick_member, seen_through
from ..cc.linking import LinkRule
from ..cc.target_types import EXECUTABLE, HEADERS, LIBRARIES, UTILITIES, output_of


@contextlib.contextmanager
def for_install(workspace: Workspace) -> Iterator[Installation]:
    """Have binaries planned for installing, whatever the operations before and after are."""
    _forget_matches(workspace)
    workspace.installation = Installation({}, set())
    try:
        yield workspace.installation
    finally:
        workspace.installation = None
        _forget_matches(workspace)


def _forget_matches(workspace: Workspace) -> None:
    for target in workspace.targets():
        if target.analysis and any("for_install" in p.variables for p in target.included()):
            target.analysis = None
            if isinstance(target.rule, LinkRule):
                target.rule = None
                workspace.graph.remove_edges_from(list(workspace.graph.out_edges(target)))


def find_tools(workspace: Workspace) -> set[Target]:
    """Return the matched programs that a recipe may run in the build tree, with what they need."""
    graph, tools = workspace.graph, set()
    for user in (target for target in workspace.targets() if "update" in target.recipes):
        for needed in graph.adj.get(user, ()):
            if needed.type.is_a("exe") and not needed.get("for_install", BOOL):
                tools |= {needed, *networkx.descendants(graph, needed)}
    return tools


def install_value(target: Target) -> str | None:
    """Return the `install` variable of a target that is to be installed somewhere."""
    value: str | None = target.get("install", PATH)
    return value if value and value != "false" else None


class Selection:
    """Follows the prerequisites that an operation, `install` or `uninstall`, applies to."""

    def __init__(self, operation: str, goals: Iterable[Target]) -> None:
        self.operation = operation
        #: Each target after its prerequisites, and whether only what programs need of it is wanted.
        self.targets: dict[Target, bool] = {}
        self._seen: dict[Target, bool] = {}
        for goal in goals:
            if "install" not in goal.project.modules:
                hint = f"put 'using install' in its {goal.project.build_path('bootstrap')}"
                message = f"the project in {goal.project.src_root} cannot be installed"
                raise UserError(message, None, [hint])
            self._visit(goal, False)
            match_all(goal.workspace, self.to_build)

    @property
    def to_build(self) -> list[Target]:
        return [t for t in self.targets if not t.type.is_a("alias") or "update" in t.recipes]

    def _visit(self, target: Target, is_runtime: bool) -> None:
        if self._seen.get(target) in (False, is_runtime) or not _is_installable(target, is_runtime):
            return
        self._seen[target] = is_runtime
        match(target.maker or target)
        if target.type.is_a("lib"):
            for member in target.workspace.graph.adj[target]:
                self._visit(member, is_runtime)
            return
        # A program needs no headers, and of its libraries only the files that are loaded.
        below = is_runtime or (
            isinstance(target.rule, LinkRule) and target.type.is_a("exe", "libue")
        )
        for needed in self._prerequisites(target):
            self._visit(needed, below and needed.type.is_a(*LIBRARIES, *HEADERS, "group"))
        for member in target.members:
            self._visit(member, below and member.type.is_a(*HEADERS))
        self.targets[target] = is_runtime

    def _prerequisites(self, target: Target) -> Iterator[Target]:
        limit, inherited = _limit(target), target.group.prerequisites if target.group else []
        for prerequisite in (*inherited, *target.prerequisites):
            if not self._takes_part(prerequisite, target):
                continue
            for needed in seen_through(prerequisite):
                if isinstance(target.rule, LinkRule) and needed.type.is_a("lib", "libul"):
                    needed = pick_member(needed, output_of(target.type) or EXECUTABLE, target.scope)
                if needed.out.startswith(limit):
                    yield needed

    def _takes_part(self, prerequisite: Prerequisite, target: Target) -> bool:
        said = {name: str(value) for name, value in prerequisite.variables.items()}
        refusals = (said.get(name) for name in ("install", self.operation, "for_install"))
        if prerequisite.project is not None or "false" in (prerequisite.inclusion, *refusals):
            return False
        # A program that a file lists is there to make it.
        is_tool = prerequisite.name.type.is_a("exe") and not target.type.is_a("alias")
        return not is_tool or said.get("install") == "true"


def _is_installable(target: Target, is_runtime: bool) -> bool:
    if "install" not in target.project.modules or target.get("install", PATH) == "false":
        return False
    if target.type.is_a("alias", "group", "lib", *UTILITIES):
        return True
    if is_runtime and target.type.is_a(*HEADERS):
        return False
    if target.workspace.has_pattern_rules and target.type.is_a("file"):
        match(target)  # A pattern rule may have a recipe to install it.
    has_recipe = not target.recipes.keys().isdisjoint(("install", "uninstall"))
    return has_recipe or (target.type.is_a("file") and install_value(target) is not None)


def _limit(target: Target) -> str:
    """Return the output directory that `config.install.scope` keeps a target's prerequisites in."""
    project, choice = target.project, target.get("config.install.scope", STRING, "global")
    strong = [outer for outer in project.outwards() if project.src_root.startswith(outer.src_root)]
    limits = {
        "project": project.out_root,
        "bundle": next((outer for outer in reversed(strong) if outer.name), project).out_root,
        "strong": strong[-1].out_root,
        "weak": project.outermost.out_root,
        "global": "/",
    }
    if choice not in limits:
        hint = f"use one of {', '.join(limits)}"
        raise UserError(f"invalid config.install.scope value '{choice}'", None, [hint])
    return limits[choice]
