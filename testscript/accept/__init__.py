"""`--accept`: writing what tests printed back to where it is expected."""

import os
from collections.abc import Iterable

from buildscript.shell.failures import STREAM_NAMES, Correction
from buildscript.source.diagnostics import Diagnostic, UserError

from ..directories import is_scratch
from .files import read_file, save_file
from .paths import check_portable
from .scripts import correct_script, refusal
from .trees import correct_tree


def apply_corrections(corrections: Iterable[Correction]) -> list[Diagnostic]:
    """Return an info for each place that was rewritten, and an error for each that was refused."""
    scripts: dict[str, list[Correction]] = {}
    files: dict[str, list[Correction]] = {}
    trees: dict[str, list[Correction]] = {}
    real_paths: dict[str, str] = {}
    for correction in corrections:
        path = correction.file or correction.at.path
        if path not in real_paths:
            real_paths[path] = os.path.realpath(path)
        kind = trees if correction.changes is not None else files if correction.file else scripts
        kind.setdefault(real_paths[path], []).append(correction)

    diagnostics = []
    for path, group in sorted(trees.items()):
        if not all(correction.matched for correction in group):
            others = [*(other for other in trees if other != path), *files]
            diagnostics.append(correct_tree(path, group, others))
    for path, group in sorted(files.items()):
        if not all(correction.matched for correction in group):
            diagnostics.append(_correct_file(path, group))
    for path, group in sorted(scripts.items()):
        if not all(correction.matched for correction in group):
            diagnostics += correct_script(path, group)
    return diagnostics


def _correct_file(path: str, corrections: list[Correction]) -> Diagnostic:
    first = min(
        (correction for correction in corrections if not correction.matched),
        key=lambda correction: (correction.at.path, correction.at.line),
    )
    try:
        if any(other.matched or other.actual != first.actual for other in corrections):
            raise UserError("the commands that expect this file print different things")
        if any(correction.shared for correction in corrections):
            raise UserError("the expected file is also the command's input")
        if not os.path.exists(path) or is_scratch(path):
            raise UserError("the expected file is one that the test itself made")
        if read_file(path) != first.expected:
            raise UserError("the expected file has changed since it was read")
        check_portable(first.actual.decode(errors="surrogateescape"), first.directories)
        save_file(path, first.actual)
    except UserError as error:
        return refusal(first, error, first.at)
    stream, name = STREAM_NAMES[first.stream], os.path.basename(first.file or path)
    return Diagnostic("info", f"accepted the new {stream} into {name}", first.at)
