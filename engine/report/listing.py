"""Tests as `b list` shows them: as records, and as a tree."""

from collections.abc import Iterator
from typing import NamedTuple

from ..model.cases import Found
from ..model.targets import Target, relative
from ..select.traits import kind_of, package_of
from .text import visible


class Listed(NamedTuple):
    """A test. `file` is relative to where `b` runs, and `tags` are those of its whole chain."""

    name: str
    file: str | None
    line: int | None
    summary: str
    tags: tuple[str, ...]
    package: str
    kind: str


def distinct(found: list[Found]) -> list[Found]:
    """Keep the first test of each name, since the branches of an `if` may repeat one."""
    first: dict[str, Found] = {}
    for test in found:
        first.setdefault(test.case.name, test)
    return list(first.values())


def listed(found: list[Found]) -> list[Listed]:
    traits = {t: (package_of(t), kind_of(t)) for t in {test.target for test in found}}
    return [
        Listed(
            case.name,
            case.at and relative(case.at.path, target.workspace.directory),
            case.at and case.at.line,
            case.summary,
            tuple(sorted(frozenset().union(*case.tags))),
            *traits[target],
        )
        for target, case, _ in distinct(found)
    ]


class _Branch:
    def __init__(self, label: str) -> None:
        self.label = label
        self.children: dict[Target | str, _Branch] = {}

    def child(self, key: Target | str) -> "_Branch":
        if key not in self.children:
            self.children[key] = _Branch(visible(str(key)))
        return self.children[key]

    def lines(self, indent: str = "") -> Iterator[str]:
        for left, child in enumerate(self.children.values(), 1 - len(self.children)):
            yield f"{indent}{'├── ' if left else '└── '}{child.label}"
            yield from child.lines(indent + ("│   " if left else "    "))


def tree_lines(found: list[Found]) -> Iterator[str]:
    """Yield each target, and under it its scripts, groups and tests, with tags and summaries."""
    root = _Branch("")
    for target, case, _ in distinct(found):
        branch = root.child(target)
        for part in filter(None, case.id_path.split("/")):
            branch = branch.child(part)
        tags = " ".join(sorted(frozenset().union(*case.tags)))
        branch.label += (tags and f"  [{tags}]") + (case.summary and f"  {visible(case.summary)}")
    for branch in root.children.values():
        yield branch.label
        yield from branch.lines()
