"""Choosing the tests to run. The selector of a criterion is imported only when it is used."""

from collections.abc import Callable, Iterable
from itertools import compress, islice
from typing import TYPE_CHECKING, NamedTuple

from buildscript.source.diagnostics import Diagnostic

from ..base.options import Criteria, NothingSelected
from ..model.cases import Found
from ..model.targets import Target
from ..model.workspace import Workspace
from .selector import Selector

if TYPE_CHECKING:
    from .shards import Shard

_MOST_HINTS = 5


class Chosen(NamedTuple):
    """If the choice was `narrowed`, only what its tests need is to be built."""

    found: list[Found]
    narrowed: bool
    #: Whether groups that have only a setup or a teardown are run too.
    with_empty_groups: bool = False


class Selection:
    """Criteria, parsed: a malformed one is a UsageError before anything is loaded."""

    def __init__(self, criteria: Criteria) -> None:
        self._criteria = criteria
        self._expression = None
        self._shard: Shard | None = None
        if criteria.filters or criteria.tags or criteria.substrings:
            from .filters import expression_of

            self._expression = expression_of(criteria)
        if criteria.partition is not None:
            from .shards import parse_shard

            self._shard = parse_shard(criteria.partition)

    def choose(
        self,
        workspace: Workspace,
        targets: list[Target],
        read: Callable[[list[Target]], list[Found]],
    ) -> Chosen:
        """Choose among the tests of `targets`, which `read` finds for those not ruled out."""
        selectors, shard = self._selectors(workspace, targets), self._shard
        # The others go by the cache, which differs between machines and from shard to shard.
        stable = [selector for selector in selectors if not selector.empty_reason]
        pruning = stable if shard and shard.counts_tests else selectors
        kept = found = read([t for t in targets if all(s.admits(t) for s in pruning)])
        verdicts = {selector: list(selector.keeps(found)) for selector in selectors}
        if selectors:
            kept = _kept(found, verdicts.values())
            if not kept and not self._criteria.allow_empty:
                _report_emptiness(workspace, targets, found, verdicts, stable)
            for warning in (each for s in selectors for each in s.warnings(found) if kept):
                workspace.warn(warning)
        if shard is not None:
            mine = set(shard.take(_kept(found, map(verdicts.__getitem__, stable))))
            kept = [test for test in kept if test in mine]
        is_first = shard is None or shard.number == 1
        return Chosen(kept, bool(selectors or shard), with_empty_groups=is_first and not stable)

    def _selectors(self, workspace: Workspace, targets: list[Target]) -> list[Selector]:
        selectors: list[Selector] = []
        if any((value := t.lookup("config.test")) and not value.is_empty for t in targets):
            from .config_test import ConfigTest

            selectors.append(ConfigTest(workspace, targets, alone=self._expression is None))
        if self._expression is not None or self._criteria.since is not None:
            from .dependencies import Dependencies

            dependencies = Dependencies(workspace, targets)
        if self._expression is not None:
            from .filters import Filter

            selectors.append(Filter(self._expression, dependencies, targets))
        if self._criteria.since is not None:
            from .since import Since

            selectors.append(Since(self._criteria.since, dependencies, targets))
        if self._criteria.last_failed:
            from .last_failed import LastFailed

            selectors.append(LastFailed(workspace, targets))
        return selectors


def _kept(found: list[Found], verdicts: Iterable[list[bool]]) -> list[Found]:
    every = list(verdicts)
    return list(compress(found, map(all, zip(*every, strict=True)))) if every else found


def _report_emptiness(
    workspace: Workspace,
    targets: list[Target],
    found: list[Found],
    verdicts: dict[Selector, list[bool]],
    stable: list[Selector],
) -> None:
    """Raise NothingSelected, unless the tests that were asked for just have no need to run."""
    asked = [target for target in targets if all(s.admits(target) for s in stable)]
    has_match = not stable or bool(_kept(found, map(verdicts.__getitem__, stable)))
    for selector in verdicts:
        if selector.empty_reason and (has_match or not all(map(selector.admits, asked))):
            workspace.warn(Diagnostic("info", f"no test to run: {selector.empty_reason}"))
            return
    hints = dict.fromkeys(hint for selector in verdicts for hint in selector.hints(found))
    notes = [*islice(hints, _MOST_HINTS), _searched(targets, found)]
    raise NothingSelected("no test matches the selection", None, notes)


def _searched(targets: list[Target], found: list[Found]) -> str:
    """Say where the tests were looked for."""
    if not targets:
        return "there is no target with tests here"
    read = [target.name for target in dict.fromkeys(test.target for test in found)]
    unread = len(targets) - len(read)
    names = ", ".join(read[:_MOST_HINTS]) + f" and {len(read[_MOST_HINTS:])} more" * (
        len(read) > _MOST_HINTS
    )
    parts = [f"looked at {len(found):,} test{'s' * (len(found) != 1)} of {names}"] * bool(read)
    parts += [f"passed over {unread} target{'s' * (unread != 1)} with tests"] * bool(unread)
    return ", and ".join(parts) + "; b list shows every test"
