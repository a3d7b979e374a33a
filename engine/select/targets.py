"""Questions about targets rather than tests: which a filter selects, and why one needs another."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import networkx

from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location, Source

from ..model.targets import Target, relative
from .dependencies import Dependencies, Input, needs
from .filters import Filter
from .languages.logic import Formula
from .languages.matchers import GLOB, parse_matcher
from .lookup import packages_or_inputs
from .selection import Chosen
from .traits import package_of


class Picture(NamedTuple):
    """An edge goes from a target to one that it needs."""

    targets: list[Target]
    edges: list[tuple[Target, Target]]

    def by_package(self) -> dict[str, list[Target]]:
        packages: dict[str, list[Target]] = {}
        for target in self.targets:
            packages.setdefault(package_of(target), []).append(target)
        return packages


def query(dependencies: Dependencies, expression: Formula, tests: Chosen) -> Picture:
    """Return the targets that the expression selects; one with `tests`, if it selects any of them.

    If other criteria have narrowed the tests, only what those need is considered.
    """
    selector = Filter(expression, dependencies, dependencies.targets)
    tested = {test.target for test in tests.found}
    verdicts = zip(tests.found, selector.keeps(tests.found), strict=True)
    selected = {test.target for test, kept in verdicts if kept}
    selected.update(
        t for t in dependencies.targets if t not in tested and selector.selects_untested(t)
    )
    if tests.narrowed:
        selected &= needs(dependencies.graph, tested)
    targets = [target for target in dependencies.targets if target in selected]
    adjacent = dependencies.graph.adj
    edges = [
        (a, b) for a in targets for b in adjacent[a] if isinstance(b, Target) and b in selected
    ]
    return Picture(targets, edges)


def why(dependencies: Dependencies, first: str, last: str) -> list[tuple[str, Location | None]]:
    """Return a shortest chain of prerequisites: each name, with the line that asks for it."""
    graph, workspace = dependencies.graph, dependencies.workspace
    sources, goals = _named(first, dependencies), _named(last, dependencies)
    if not (chain := _shortest(graph, sources, goals)):
        backwards = bool(_shortest(graph, goals, sources))
        notes = [f"it is {last} that needs {first}"] * backwards
        raise UserError(f"{first} does not need {last}", None, notes)
    names = [relative(n, workspace.directory) if isinstance(n, str) else n.name for n in chain]
    places = [None, *(graph.edges[edge].get("at") for edge in pairwise(chain))]
    return list(zip(names, places, strict=True))


def _named(word: str, dependencies: Dependencies) -> Sequence[Input]:
    if exact := [target for target in dependencies.targets if target.name == word]:
        return exact
    matcher = parse_matcher(word, Location(Source("<target>", word), 0), GLOB)
    packages, inputs = packages_or_inputs(matcher, dependencies)
    return inputs or [t for t in dependencies.targets if t.project.package in packages]


def _shortest(
    graph: "networkx.DiGraph[Input]", sources: Sequence[Input], goals: Sequence[Input]
) -> list[Input]:
    wanted = set(goals)
    layers: list[list[Input]] = []
    for layer in networkx.bfs_layers(graph, list(sources)):
        if chain := [node for node in layer if node in wanted][:1]:
            for earlier in reversed(layers):
                chain.append(next(node for node in earlier if graph.has_edge(node, chain[-1])))
            return chain[::-1]
        layers.append(layer)
    return []
