"""What needs what, among targets and among packages: the queries behind `deps` and `rdeps`."""

from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from typing import Any

import networkx

from ..model.scopes import Project
from ..model.targets import Target
from ..model.workspace import Workspace

#: A target, or the path of a file that is none but that the last build read, such as a header.
Input = Target | str


class Dependencies:
    """The workspace's graph without its tests, and with what the last build found it reads.

    Those edges stay out of the workspace's own graph, where they would decide what gets built.
    """

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.targets = [node for node in workspace.graph if isinstance(node, Target)]

    @cached_property
    def graph(self) -> "networkx.DiGraph[Input]":
        graph: networkx.DiGraph[Input] = networkx.DiGraph()
        graph.add_nodes_from(self.targets)
        graph.add_edges_from(self._declared())
        files = {t.path: t for t in self.workspace.targets() if t.path}
        for target in self.targets:
            for path in self.discovered(target):
                if (needed := files.get(path, path)) is not target:
                    graph.add_edge(target, needed)
        return graph

    @cached_property
    def packages(self) -> "networkx.DiGraph[Project]":
        graph: networkx.DiGraph[Project] = networkx.DiGraph()
        graph.add_nodes_from(project.package for project in self.workspace.projects)
        package = {target: target.project.package for target in self.targets}
        graph.add_edges_from({(package[a], package[b]) for a, b, _ in self._declared()})
        return graph

    def discovered(self, target: Target) -> list[str]:
        if target.path is None:
            return []
        root = target.project.outermost.out_root
        return self.workspace.cache.discovered_inputs(root, target.path)

    def _declared(self) -> Iterable[tuple[Target, Target, dict[str, Any]]]:
        adjacent = self.workspace.graph.adj
        for target in self.targets:
            for needed, edge in adjacent[target].items():
                yield target, needed, edge


def needs(graph: "networkx.DiGraph[Any]", nodes: Iterable[Any]) -> set[Any]:
    """Return the nodes with all that they depend on."""
    sources = [node for node in nodes if node in graph]
    return set(chain.from_iterable(networkx.bfs_layers(graph, sources)))


def dependents(graph: "networkx.DiGraph[Any]", nodes: Iterable[Any]) -> set[Any]:
    """Return the nodes with all that depend on them."""
    return needs(graph.reverse(copy=False), nodes)
