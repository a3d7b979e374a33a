"""Noting down, under `--accept`, what is to be written back in place of a failure."""

import os
from typing import TYPE_CHECKING

from ..source.reading import SIZE_LIMIT
from .checks import SEARCHES, Check
from .failures import Correction, fingerprint
from .flavors import Flow
from .stages import Stage

if TYPE_CHECKING:
    from .shell import Shell


def correct(shell: "Shell", stages: list[Stage], checks: list[Check]) -> bool:
    """Note down checks that failed, and return whether all of them could be."""
    if not all(map(_can_be_corrected, checks)):
        return False
    stdin = stages[0].command.streams[0]
    source = None
    if stdin is not None and stdin.redirect.flow is Flow.FILE:
        source = os.path.realpath(os.path.join(stages[0].directory, stdin.text))
    for check in checks:
        assert check.stream is not None
        expected, shared = check.expected, False
        if check.file:
            with open(check.file, "rb") as file:
                expected = file.read(SIZE_LIMIT + 1)
            shared = os.path.realpath(check.file) == source
        at = check.stream.redirect.at
        place = (check.number, at.detached(), shell.flavor, check.file, fingerprint(at.source))
        note_correction(shell, Correction(*place, expected, check.spool.read(), shared))
    return True


def _can_be_corrected(check: Check) -> bool:
    if check.stream is None or check.spool.size > SIZE_LIMIT or check.matcher in SEARCHES:
        return False
    if check.matcher == "json":
        from .json_matcher import read_json

        try:
            read_json(check.spool.read())
        except ValueError:
            return False
    return True


def note_correction(shell: "Shell", correction: Correction) -> None:
    assert shell.corrections is not None
    shell.corrections.append(
        correction._replace(directories=_directories(shell), parameterized=shell.is_parameterized)
    )


def _directories(shell: "Shell") -> tuple[tuple[str, str], ...]:
    """Return the paths that belong to this checkout, each after its variable."""
    found = {(shell.cleanups.root or "").rstrip("/"): "a path that starts from $~"}
    for name in ("out_root", "src_root", "out_base", "src_base", "~"):
        if (value := shell.lookup(name)) and isinstance(value.data, str):
            for path in (value.data.rstrip("/"), os.path.realpath(value.data).rstrip("/")):
                found[path] = f"${name}"
    return tuple((variable, path) for path, variable in found.items() if path)


def confirm(shell: "Shell", checks: list[Check]) -> None:
    """Note down the checks that passed."""
    assert shell.corrections is not None
    for check in checks:
        if check.stream is not None:
            place = (check.number, check.stream.redirect.at.detached(), shell.flavor, check.file)
            shell.corrections.append(Correction(*place, matched=True))
