"""What needs what, among targets and among packages: the queries behind `deps` and `rdeps`."""

from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from typing import Any

import networkx

from buildscript.source.locations import Location

from ..base.builds import build_record
from ..model.scopes import Project
from ..model.targets import Target
from ..model.workspace import Workspace
from ..testing.discovery import needs_of

#: A target, or the path of a file that is none but that the last build read, such as a header.
Input = Target | str


class Dependencies:
    """The targets of the workspace's graph, with all that they and their tests are known to read.

    The further edges stay out of the workspace's own graph, where they would decide what is built.
    They go to post hoc prerequisites, to the headers that the last build found, and from `tested`
    targets to their scripts and programs.
    """

    def __init__(self, workspace: Workspace, tested: list[Target]) -> None:
        self.workspace = workspace
        self._tested = tested

    @cached_property
    def targets(self) -> list[Target]:
        return [node for node in self.graph if isinstance(node, Target)]

    @cached_property
    def graph(self) -> "networkx.DiGraph[Input]":
        edges = self._edges  # This matches more targets, so it comes first.
        targets = [node for node in self.workspace.graph if isinstance(node, Target)]
        graph: networkx.DiGraph[Input] = networkx.DiGraph()
        graph.add_nodes_from(targets)
        graph.add_edges_from((target, needed, {"at": at}) for target, needed, at in edges)
        files = {target.path: target for target in targets if target.path}
        for path, target in files.items():
            if target.rule and target.rule.makes_files:
                root = target.project.outermost.out_root
                read = build_record(self.workspace.cache, root, path).discovered_inputs
                graph.add_edges_from((target, files.get(each, each)) for each in read)
        return graph

    @cached_property
    def packages(self) -> "networkx.DiGraph[Project]":
        graph: networkx.DiGraph[Project] = networkx.DiGraph()
        graph.add_nodes_from(project.package for project in self.workspace.projects)
        graph.add_edges_from({(a.project.package, b.project.package) for a, b, _ in self._edges})
        return graph

    @cached_property
    def _edges(self) -> list[tuple[Target, Target, Location | None]]:
        edges = [
            (target, needed, target.at)
            for target in self._tested
            for needed in needs_of(target)
            if needed is not target
        ]
        for target, adjacent in self.workspace.graph.adjacency():
            if isinstance(target, Target):
                edges += ((target, needed, edge["at"]) for needed, edge in adjacent.items())
                later = (p for p in target.prerequisites if p.inclusion == "posthoc")
                edges += ((target, p.target, p.at) for p in later if p.target)
        return edges


def needs(graph: "networkx.DiGraph[Any]", nodes: Iterable[Any]) -> set[Any]:
    """Return the nodes with all that they depend on."""
    sources = [node for node in nodes if node in graph]
    return set(chain.from_iterable(networkx.bfs_layers(graph, sources)))


def dependents(graph: "networkx.DiGraph[Any]", nodes: Iterable[Any]) -> set[Any]:
    """Return the nodes with all that depend on them."""
    return needs(graph.reverse(copy=False), nodes)
