"""Choosing the tests to run. Each kind of criterion is a sieve, imported only when it is used."""

from collections.abc import Callable, Iterable
from itertools import compress, islice
from typing import TYPE_CHECKING, NamedTuple

from buildscript.source.diagnostics import Diagnostic

from ..base.options import Criteria, NothingSelected
from ..model.cases import Found
from ..model.targets import Target
from ..model.workspace import Workspace

if TYPE_CHECKING:
    from .shards import Shard

_MOST_HINTS = 5


class Chosen(NamedTuple):
    """If the choice was `narrowed`, only what its tests need is to be built."""

    found: list[Found]
    narrowed: bool


class Sieve:
    """One kind of criterion, which is asked about targets first, and then about their tests."""

    #: What to say if it is why nothing runs, for a sieve that does so without anybody's mistake.
    excuse = ""

    def admits(self, target: Target) -> bool:
        """Whether it might keep a test of this target. If not, the scripts are never read."""
        return True

    def keeps(self, found: list[Found]) -> Iterable[bool]:
        """Say of each test of the targets that every sieve admitted whether it is wanted."""
        raise NotImplementedError

    def hints(self, found: list[Found]) -> Iterable[str]:
        """Yield what the user may have meant, given that nothing was chosen."""
        return ()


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
        sieves = self._sieves(workspace, targets)
        admitted = [target for target in targets if all(s.admits(target) for s in sieves)]
        kept = found = read(admitted)
        if sieves:
            verdicts = [list(sieve.keeps(found)) for sieve in sieves]
            kept = list(compress(found, map(all, zip(*verdicts, strict=True))))
            if not kept and not self._criteria.allow_empty:
                _report_emptiness(workspace, targets, found, sieves, verdicts)
        if self._shard is not None:
            kept = self._shard.take(kept)
        return Chosen(kept, bool(sieves) or self._shard is not None)

    def _sieves(self, workspace: Workspace, targets: list[Target]) -> list[Sieve]:
        sieves: list[Sieve] = []
        if any((value := t.lookup("config.test")) and not value.is_empty for t in targets):
            from .config_test import ConfigTest

            sieves.append(ConfigTest(workspace, targets, alone=self._expression is None))
        if self._expression is not None or self._criteria.since is not None:
            from .dependencies import Dependencies

            dependencies = Dependencies(workspace, targets)
        if self._expression is not None:
            from .filters import Filter

            sieves.append(Filter(self._expression, dependencies, targets))
        if self._criteria.since is not None:
            from .since import Since

            sieves.append(Since(self._criteria.since, dependencies, targets))
        if self._criteria.last_failed:
            from .last_failed import LastFailed

            sieves.append(LastFailed(workspace, targets))
        return sieves


def _report_emptiness(
    workspace: Workspace,
    targets: list[Target],
    found: list[Found],
    sieves: list[Sieve],
    verdicts: list[list[bool]],
) -> None:
    """Raise NothingSelected, unless the tests that were asked for just have no need to run."""
    strict = {s: verdict for s, verdict in zip(sieves, verdicts, strict=True) if not s.excuse}
    asked = [target for target in targets if all(s.admits(target) for s in strict)]
    for sieve in sieves:
        if sieve.excuse and (
            not strict
            or any(map(all, zip(*strict.values(), strict=True)))
            or not all(map(sieve.admits, asked))
        ):
            workspace.warn(Diagnostic("info", f"no test to run: {sieve.excuse}"))
            return
    hints = dict.fromkeys(hint for sieve in sieves for hint in sieve.hints(found))
    notes = [*islice(hints, _MOST_HINTS)] or ["b list shows every test"]
    raise NothingSelected("no test matches the selection", None, notes)
