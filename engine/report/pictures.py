"""Targets and the edges among them, written as DOT, Mermaid or JSON."""

import json
from collections.abc import Callable, Iterator

from ..model.targets import Target
from ..select.targets import Picture
from ..select.traits import is_source, package_of
from .text import visible


def records(targets: list[Target]) -> list[dict[str, str]]:
    return [{"name": t.name, "type": t.type.name, "package": package_of(t)} for t in targets]


def _dot(picture: Picture) -> Iterator[str]:
    def quoted(text: str) -> str:
        text = visible(text).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
        return f'"{text}"'

    yield "digraph targets {"
    yield '  graph [style=rounded, color=gray, fontname="sans-serif"];'
    yield '  node [shape=box, style="rounded,filled", fillcolor=lightblue, fontname="sans-serif"];'
    for number, (package, targets) in enumerate(picture.by_package().items()):
        yield f"  subgraph cluster_{number} {{"
        yield f"    label={quoted(package)};"
        for target in targets:
            project = target.project.package
            root = project.out_root if target.directory == target.out else project.src_root
            look = ", shape=note, fillcolor=white" if is_source(target) else ""
            yield f"    {quoted(target.name)} [label={quoted(target.spelled_from(root))}{look}];"
        yield "  }"
    yield from (f"  {quoted(a.name)} -> {quoted(b.name)};" for a, b in picture.edges)
    yield "}"


def _mermaid(picture: Picture) -> Iterator[str]:
    def quoted(text: str) -> str:
        spelled = (f"#{ord(c)};" if c in '"#&<>`\\$*%' else c for c in visible(text) or " ")
        return f'"{"".join(spelled)}"'

    ids = {target: f"t{number}" for number, target in enumerate(picture.targets)}
    yield "flowchart LR"
    for number, (package, targets) in enumerate(picture.by_package().items()):
        yield f"  subgraph p{number}[{quoted(package)}]"
        yield from (f"    {ids[target]}[{quoted(target.name)}]" for target in targets)
        yield "  end"
    yield from (f"  {ids[a]} --> {ids[b]}" for a, b in picture.edges)


def _json(picture: Picture) -> Iterator[str]:
    """This is the node-link form, which networkx and D3 read."""
    nodes = [{"id": record["name"], **record} for record in records(picture.targets)]
    edges = [{"source": a.name, "target": b.name} for a, b in picture.edges]
    graph = {"directed": True, "multigraph": False, "nodes": nodes, "edges": edges}
    yield json.dumps(graph, indent=2)


FORMATS: dict[str, Callable[[Picture], Iterator[str]]] = {
    "dot": _dot,
    "mermaid": _mermaid,
    "json": _json,
}
