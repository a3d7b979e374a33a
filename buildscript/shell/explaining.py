"""Adding to the failure of a pipe what helps to mend it: hints, and all that it wrote."""

import signal
from collections.abc import Iterator, Sequence

from ..process.spools import Spool
from . import hints
from .failures import STREAM_NAMES, Failure
from .flavors import Flavor, Flow
from .saving import is_long, is_partly_shown, save
from .stages import Stage


def explained(
    failure: Failure,
    stages: Sequence[Stage],
    statuses: Sequence[int | None],
    flavor: Flavor,
    kept: str | None,
) -> Failure:
    """`kept` is the directory that stays after the failure, if one does."""
    culprit = stages[failure.stage]
    partly_shown = {m.stream for m in failure.mismatches if is_partly_shown(m)}
    others, saved, notes = [], list(failure.saved), list(_about_pipe(stages, statuses, culprit))
    for stage in stages:
        spools = dict(stage.spools())
        for number, spool in spools.items():
            stream, excerpt = STREAM_NAMES[number], spool.excerpt()
            label = stream if stage is culprit else f"{stream} of {stage.name}"
            if stage is not culprit and spool.size:
                others.append((label, excerpt))
            if is_long(excerpt) or (stage is culprit and number in partly_shown and spool.size):
                saved += save(label, stream, spool, kept)
        complained = _complained(stage, spools.get(2), stage is culprit)
        notes += hints.failed(stage.command, stage.directory, flavor, complained)
    return failure.noting(notes)._replace(others=tuple(others), saved=tuple(saved))


def _complained(stage: Stage, stderr: Spool | None, is_culprit: bool) -> bool:
    """Where stderr is out of our sight, the command that failed is taken to have complained."""
    return is_culprit if stderr is None else bool(stderr.size)


def _about_pipe(
    stages: Sequence[Stage], statuses: Sequence[int | None], culprit: Stage
) -> Iterator[str]:
    for stage, reader, status in zip(stages, stages[1:], statuses, strict=False):
        stderr = stage.command.streams[2]
        merged = stderr is not None and stderr.redirect.flow is Flow.MERGE
        if stage is culprit and status == -signal.SIGPIPE:
            yield f"{reader.name} stopped reading before {stage.name} had written everything"
            yield f"have {reader.name} read to the end, or pass the output in a file: >=FILE"
        elif merged and not reader.unchecked and status:
            yield f"the stderr of {stage.name} went to {reader.name}: to see it, leave out the 2>&1"
