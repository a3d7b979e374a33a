"""Choosing the tests to run. The selector of a criterion is imported only when it is used."""

from collections.abc import Callable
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
        selectors = self._selectors(workspace, targets)
        admitted = [target for target in targets if all(s.admits(target) for s in selectors)]
        kept = found = read(admitted)
        if selectors:
            verdicts = [list(selector.keeps(found)) for selector in selectors]
            kept = list(compress(found, map(all, zip(*verdicts, strict=True))))
            if not kept and not self._criteria.allow_empty:
                _report_emptiness(workspace, targets, found, selectors, verdicts)
        if self._shard is not None:
            kept = self._shard.take(kept)
        return Chosen(kept, bool(selectors) or self._shard is not None)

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


def _report_emptiness(
    workspace: Workspace,
    targets: list[Target],
    found: list[Found],
    selectors: list[Selector],
    verdicts: list[list[bool]],
) -> None:
    """Raise NothingSelected, unless the tests that were asked for just have no need to run."""
    strict = {
        s: verdict for s, verdict in zip(selectors, verdicts, strict=True) if not s.empty_reason
    }
    asked = [target for target in targets if all(s.admits(target) for s in strict)]
    for selector in selectors:
        if selector.empty_reason and (
            not strict
            or any(map(all, zip(*strict.values(), strict=True)))
            or not all(map(selector.admits, asked))
        ):
            workspace.warn(Diagnostic("info", f"no test to run: {selector.empty_reason}"))
            return
    hints = dict.fromkeys(hint for selector in selectors for hint in selector.hints(found))
    notes = [*islice(hints, _MOST_HINTS)] or ["b list shows every test"]
    raise NothingSelected("no test matches the selection", None, notes)
