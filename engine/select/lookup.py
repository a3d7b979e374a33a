"""Finding the packages, targets and files that the argument of a predicate names."""

import re
from collections.abc import Callable, Iterable, Iterator

from buildscript.source.diagnostics import suggestion

from ..base.options import UsageError
from ..model.scopes import Project
from ..model.targets import Target, relative
from ..model.workspace import Workspace
from .dependencies import Dependencies, Input
from .languages.globs import compile_glob
from .languages.matchers import EQUAL, GLOB, Matcher
from .traits import binaries_of

_TARGET = re.compile(r"(?P<directory>(?:.*/)?)(?P<type>\w+)\{(?P<name>.*)\}", re.DOTALL)


def packages_named(matcher: Matcher, workspace: Workspace) -> set[Project]:
    return {p for p in workspace.projects if p.name and matcher.matches(p.name)}


def packages_or_inputs(
    matcher: Matcher, dependencies: Dependencies
) -> tuple[set[Project], list[Input]]:
    """Return what the argument of `deps` or `rdeps` names: one of the two is empty."""
    workspace = dependencies.workspace
    places = _Places(workspace)
    form = _TARGET.fullmatch(matcher.text) if matcher.kind in (GLOB, EQUAL) else None
    if form and (inputs := _typed(matcher, form, dependencies, places)):
        return set(), inputs
    # With a comma, as in `lib{core,net}`, the braces may be those of a glob.
    if not form or "," in form["name"]:
        if packages := packages_named(matcher, workspace):
            return packages, []
        nodes = dependencies.graph
        if inputs := [node for node in nodes if any(map(matcher.matches, places.names(node)))]:
            return set(), inputs
    if form:
        written = (t.name if form["directory"] else _bare(t) for t in dependencies.targets)
        raise unmatched("target", matcher, written)
    names = [project.name for project in workspace.projects]
    names += (name for node in dependencies.graph for name in places.names(node))
    raise unmatched("package, target or file", matcher, names)


def unmatched(what: str, matcher: Matcher, names: Iterable[str]) -> UsageError:
    notes = suggestion(matcher.text, dict.fromkeys(filter(None, names)))
    return UsageError(f"no {what} matches '{matcher.text}'", matcher.at, notes)


class _Places:
    """The ways to write a path: from where `b` runs, or from the root of a project around it."""

    def __init__(self, workspace: Workspace) -> None:
        self._directory = workspace.directory
        self._roots = {root for p in workspace.projects for root in (p.src_root, p.out_root)}

    def spellings(self, path: str) -> Iterator[str]:
        yield relative(path, self._directory)
        end = 0
        while end := path.find("/", end) + 1:
            if path[:end] in self._roots:
                yield path[end:]

    def names(self, node: Input) -> Iterator[str]:
        if isinstance(node, Target):
            yield from binaries_of(node)
        if path := node if isinstance(node, str) else node.path:
            yield from self.spellings(path)


def _typed(
    matcher: Matcher, form: re.Match[str], dependencies: Dependencies, places: _Places
) -> list[Input]:
    """Return the targets that `[dir/]type{name}` matches. A group stands for its members too."""

    def compiled(text: str) -> Callable[[str], bool]:
        if matcher.kind == EQUAL:
            return text.__eq__
        return compile_glob(f"{{{text}}}", lambda _: matcher.at)

    inner, slash, name = form["name"].removesuffix("/").rpartition("/")
    directory = form["directory"] + inner + slash
    is_name, is_directory = compiled(name), compiled(directory.removeprefix("./"))

    def is_meant(target: Target) -> bool:
        if not target.type.is_a(form["type"]):
            return False
        if name == "." and not target.stem:
            return any(map(is_directory, places.spellings(target.out)))
        if not any(map(is_name, binaries_of(target))):
            return False
        around = (
            path if target.stem else path.removesuffix(f"{target.leaf}/")
            for path in (target.directory, target.out)
        )
        return not directory or any(is_directory(s) for p in around for s in places.spellings(p))

    return [
        node
        for node in dependencies.graph
        if isinstance(node, Target) and (is_meant(node) or (node.group and is_meant(node.group)))
    ]


def _bare(target: Target) -> str:
    return f"{target.type.name}{{{target.leaf}{'/' * (not target.stem)}}}"
