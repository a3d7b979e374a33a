"""`config.test`: the targets, directories and id paths that the user names."""

from collections.abc import Iterator
from typing import NamedTuple

from buildscript.source.diagnostics import Diagnostic, Note, UserError, suggestion
from buildscript.values.names import Name, Names, join_pair, pairs, show
from buildscript.values.targets import identify

from ..model.cases import Found
from ..model.scopes import normalize
from ..model.targets import Target
from ..model.workspace import Workspace
from .hints import near_ids
from .selector import Selector

VARIABLE = "config.test"


class Entry(NamedTuple):
    """`TARGET@ID-PATH`. Without a target, `targets` is None; without an id path, it is empty."""

    text: str
    targets: frozenset[Target] | None
    id_path: str

    def covers(self, target: Target) -> bool:
        return self.targets is None or target in self.targets

    def selects(self, test: Found) -> bool:
        if not self.covers(test.target):
            return False
        return not self.id_path or f"{test.case.id_path}/".startswith(f"{self.id_path}/")


class ConfigTest(Selector):
    """`alone` is whether no filter narrows what is read, so that an idle entry is a mistake."""

    def __init__(self, workspace: Workspace, targets: list[Target], alone: bool) -> None:
        self._workspace = workspace
        self._targets = targets
        overrides = workspace.overrides.get(VARIABLE, ())
        self._warns = alone and bool(overrides)

        sharing: dict[tuple[Names, tuple[str, ...]], list[Target]] = {}
        for target in targets:
            if (value := target.lookup(VARIABLE)) and not value.is_empty:
                sharing.setdefault((value.names, _bases(target)), []).append(target)
        self._entries: list[Entry] = []
        #: For each target that is not ruled out, the id paths that are wanted; none means all.
        self._wanted: dict[Target, set[str]] = {target: set() for target in targets}

        self._pasted = None
        if overrides and overrides[-1].operator == "=":
            self._pasted = _verbatim(overrides[-1].text, targets)
        for (names, bases), group in sharing.items():
            try:
                entries = [_entry(*pair, group, bases) for pair in pairs(names)]
            except UserError:
                if self._pasted is None:
                    raise
                entries = []
            if self._pasted and all(entry.targets is None for entry in entries):
                entries = [self._pasted]
            self._apply(entries, group)

    def _apply(self, entries: list[Entry], targets: list[Target]) -> None:
        self._entries += entries
        if named := [entry.targets for entry in entries if entry.targets is not None]:
            for target in set(targets).difference(*named):
                del self._wanted[target]
        for entry in entries:
            for target in targets if entry.targets is None else entry.targets:
                if entry.id_path and target in self._wanted:
                    self._wanted[target].add(entry.id_path)

    def admits(self, target: Target) -> bool:
        return target in self._wanted or bool(self._pasted and self._pasted.covers(target))

    def keeps(self, found: list[Found]) -> list[bool]:
        if self._pasted and any(verdicts := [self._pasted.selects(test) for test in found]):
            return verdicts
        verdicts = [self._wants(test) for test in found]
        if self._warns and any(verdicts):
            for entry in self._idle(found):
                notes = tuple(map(Note, self._near(entry, found)))
                message = f"'{entry.text}' in {VARIABLE} matches no test"
                self._workspace.warn(Diagnostic("warning", message, None, notes))
        return verdicts

    def hints(self, found: list[Found]) -> Iterator[str]:
        for entry in self._idle(found):
            yield from self._near(entry, found)

    def _wants(self, test: Found) -> bool:
        wanted, id_path = self._wanted.get(test.target), test.case.id_path
        if wanted is None:
            return False
        # Id paths are those of scripts: they have no say over a simple test.
        if not wanted or not id_path:
            return True
        while id_path and id_path not in wanted:
            id_path = id_path.rpartition("/")[0]
        return bool(id_path)

    def _idle(self, found: list[Found]) -> list[Entry]:
        """Return the entries that name nothing, in any of the projects that they hold in."""
        by_target: dict[Target, list[Found]] = {}
        for test in found:
            by_target.setdefault(test.target, []).append(test)
        busy = {
            entry.text
            for entry in self._entries
            for target in (by_target if entry.targets is None else entry.targets)
            if not entry.id_path or any(map(entry.selects, by_target.get(target, ())))
        }
        return list({e.text: e for e in self._entries if e.text not in busy}.values())

    def _near(self, entry: Entry, found: list[Found]) -> list[str]:
        if entry.targets is None or entry.targets:
            return near_ids(entry.id_path, [test for test in found if entry.covers(test.target)])
        wanted = entry.text.removesuffix(f"@{entry.id_path}")
        return suggestion(wanted, (target.name for target in self._targets))


def _bases(target: Target) -> tuple[str, ...]:
    """Return the directories that names may be relative to, the likeliest first."""
    project = target.project
    if VARIABLE in target.workspace.overrides:
        return target.workspace.directory, project.outermost.out_root
    while VARIABLE not in project.scope.variables and project.amalgamation is not None:
        project = project.amalgamation
    return (project.out_root,)


def _entry(first: Name, second: Name | None, among: list[Target], bases: tuple[str, ...]) -> Entry:
    text = show(join_pair(first, second))
    if second is None and not first.type and not first.is_directory:
        first, second = Name(), first
    if second is not None and (second.type or not second.value):
        raise UserError(f"expected an id path instead of '{second}' in {VARIABLE}")
    id_path = second.text if second else ""
    if first.is_empty:
        return Entry(text, None, id_path)
    matches = (_resolve(first, base, among) for base in bases)
    return Entry(text, next(filter(None, matches), frozenset()), id_path)


def _resolve(name: Name, base: str, among: list[Target]) -> frozenset[Target]:
    if not name.type:
        under = normalize(base, name.text)
        return frozenset(
            t for t in among if t.out.startswith(under) or t.directory.startswith(under)
        )
    kind = next((t.type for t in among if t.type.name == name.type), None)
    if kind is None:
        return frozenset()
    _, directory, stem, extension = identify(name, {kind.name: kind})
    directory = normalize(base, directory)
    return frozenset(
        target
        for target in among
        if target.stem == stem
        and target.type.name == kind.name
        and directory in (target.directory, target.out)
        and (extension is None or target.extension in (None, extension))
    )


def _verbatim(text: str, targets: list[Target]) -> Entry | None:
    """Read the text as one name that `b` printed, whatever the buildfile syntax makes of it."""
    for target in targets:
        name = target.name
        if text == name or text.startswith(f"{name}@"):
            return Entry(text, frozenset([target]), text[len(name) + 1 :])
    return None
