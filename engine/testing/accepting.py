"""`--accept`: handing what tests printed to the format that can write it back."""

from collections.abc import Sequence

from buildscript.shell.failures import Correction
from buildscript.source.diagnostics import Diagnostic
from testscript.accept import apply_corrections

from .formats.transcripts.accepting import apply_revisions
from .formats.transcripts.tree import Revision


def accept(changes: Sequence[object]) -> list[Diagnostic]:
    """Take the `corrections` of results, and say what was rewritten and what was refused."""
    return [
        *apply_corrections(change for change in changes if isinstance(change, Correction)),
        *apply_revisions(change for change in changes if isinstance(change, Revision)),
    ]
