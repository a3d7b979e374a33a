"""Giving each target a rule, which is what puts it and its edges into the graph."""

import os
from collections.abc import Container, Iterable
from itertools import pairwise

from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location

from ..model.rules import Rule
from ..model.targets import Target
from ..model.workspace import Workspace
from .recipes.rule import recipe_rule
from .rules import AliasRule, DirectoryRule, MemberRule, SourceRule

_MEMBER = MemberRule()
_FALLBACKS = (AliasRule(), DirectoryRule(), SourceRule())


def match(target: Target, at: Location | None = None) -> Rule:
    """Give one target its rule, its path and its edges. `at` is the line that asked for it."""
    if target.rule is None:
        try:
            target.rule = rule = _choose(target)
            needs = rule.prepare(target)
            _claim_files(target)
        except UserError as error:
            target.rule = None
            raise error.locate(at or target.at) from None
        graph = target.workspace.graph
        graph.add_node(target)
        for needed, line in needs:
            graph.add_edge(target, needed, at=line)
    return target.rule


def match_all(
    workspace: Workspace, goals: Iterable[Target], known: Container[object] = ()
) -> list[Target]:
    """Match the goals and all that they need. Return those, each after what it needs.

    A post hoc prerequisite is not needed by its target, but joins the goals. Targets that are
    `known` from an earlier call are left out, with what they need.
    """
    import networkx

    graph, roots = workspace.graph, list(goals)
    unordered = _match_reachable(workspace, roots, known)
    order: dict[Target, int] = {}

    def remaining(needs: Iterable[Target]) -> list[Target]:
        return [needed for needed in needs if needed in unordered]

    for root in filter(unordered.__contains__, roots):
        for target in networkx.dfs_postorder_nodes(graph, root, sort_neighbors=remaining):
            order[target] = len(order)
            unordered.remove(target)
    for target, position in order.items():
        if any(order.get(needed, -1) >= position for needed in graph.neighbors(target)):
            raise _cycle([edge[0] for edge in networkx.find_cycle(graph, target)])
    return list(order)


def _match_reachable(
    workspace: Workspace, roots: list[Target], known: Container[object]
) -> set[Target]:
    """Grow the graph from `roots`, to which post hoc prerequisites are added."""
    reached: set[Target] = set()
    for root in roots:
        pending: list[tuple[Target, Location | None]] = [(root, None)]
        while pending:
            target, at = pending.pop()
            if target not in reached and target not in known:
                reached.add(target)
                match(target, at)
                later = (p for p in target.included() if p.inclusion == "posthoc")
                roots += map(workspace.search, later)
                edges = workspace.graph.succ[target].items()
                pending += reversed([(needed, edge["at"]) for needed, edge in edges])
    return reached


def _claim_files(target: Target) -> None:
    """Refuse a target that would be made, and cleaned, where another has its source."""
    owners: dict[str, Target] = target.workspace.graph.graph.setdefault("files", {})
    for each in (target, *target.members):
        if each.path is None or each.maker not in (None, target):
            continue
        other = owners.setdefault(real_name(each.workspace, each.path), each)
        if other is not each and _is_made(other) != _is_made(each):
            made, source = (each, other) if _is_made(each) else (other, each)
            raise overwriting(made.name, made.at, f"the source {source.name}")
        if _is_made(each) and _is_written_by_hand(each):
            raise overwriting(each.name, each.at, "a buildfile of the project")


def _is_made(target: Target) -> bool:
    return target.maker is not None or not isinstance(target.rule, SourceRule)


def _is_written_by_hand(target: Target) -> bool:
    """Whether its file is a buildfile that a project is found by, or the one that declares it."""
    if (path := target.path or "") not in target.workspace.buildfiles:
        return False
    project = target.project
    own = (project.buildfile, *(f"{stem}.{project.naming}" for stem in ("bootstrap", "root")))
    return os.path.basename(path) in own or path == (target.at and target.at.path)


def is_source_file(workspace: Workspace, path: str) -> bool:
    """Whether a path is that of a matched target which no rule makes."""
    owner = workspace.graph.graph.get("files", {}).get(real_name(workspace, path))
    return owner is not None and not _is_made(owner)


def real_name(workspace: Workspace, path: str) -> str:
    """Return a path without the links in its directories, by which two spellings are one file."""
    directory, _, leaf = path.rpartition("/")
    known: dict[str, str] = workspace.graph.graph.setdefault("real directories", {})
    if directory not in known:
        known[directory] = workspace.reads.real_path(directory + "/")
    return path if known[directory] == directory else os.path.join(known[directory], leaf)


def overwriting(maker: str, at: Location | None, victim: str) -> UserError:
    return UserError(f"making {maker} would overwrite {victim}", at, ["give it another name"])


def _choose(target: Target) -> Rule:
    if _MEMBER.matches(target):
        return _MEMBER
    if rule := recipe_rule(target):
        return rule
    hint = target.rule_hint or (target.group and target.group.rule_hint)
    rules = [r for r in target.project.rules if not hint or f"{r.name}.".startswith(f"{hint}.")]
    return next(rule for rule in (*rules, *_FALLBACKS) if rule.matches(target))


def _cycle(targets: list[Target]) -> UserError:
    loop = [*targets, targets[0]]
    edges = targets[0].workspace.graph.edges
    error = UserError("dependency cycle: " + " -> ".join(target.name for target in loop))
    for target, needed in pairwise(loop):
        error.note(f"{target.name} needs {needed.name}", edges[target, needed]["at"])
    return error.locate(edges[loop[-2], loop[-1]]["at"])
