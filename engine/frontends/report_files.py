"""Keeping a report from being written over a file that the project needs."""

import contextlib
import os
from collections.abc import Iterable

from buildscript.source.diagnostics import UserError

from ..base.options import Criteria, Options, UsageError

#: How our own reports start.
_OPENINGS = (b'{"event": ', b'<?xml version="1.0" encoding="UTF-8"?>\n<testsuites name="bdoit"')


def refuse_overwriting(options: Options, reports: Iterable[str]) -> None:
    """Raise UsageError for a report whose path is a buildfile, a script, a source or an output.

    Reports are opened before anything is loaded. So for a file that is there, and is no earlier
    report, the project is first loaded in silence.
    """
    paths = {path: os.path.join(options.directory, path) for path in reports if path != "-"}
    if not (at_risk := {name: path for name, path in paths.items() if _is_at_risk(path)}):
        return
    used = _project_files(options)
    for name, path in at_risk.items():
        if any(os.path.exists(each) and os.path.samefile(each, path) for each in used):
            hint = "give the report a file of its own"
            raise UsageError(f"a report cannot go to {name}, which the project uses", None, [hint])


def _is_at_risk(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return not file.read(100).startswith(_OPENINGS)
    return False


def _project_files(options: Options) -> set[str]:
    from ..plan.matching import match_all
    from ..run.session import Session
    from ..testing.discovery import Discovery, tested_targets

    if options.buildfile == "-":  # It can be read only once.
        options = options._replace(buildfile=os.devnull)
    session = Session(options._replace(criteria=Criteria(), dry_run=True), lambda event: None)
    workspace = session.workspace
    files: set[str] = set()
    with contextlib.closing(session), contextlib.suppress(UserError, OSError, RecursionError):
        goals = [goal for action in session.load() for goal in action.goals]
        match_all(workspace, goals)
        discovery = Discovery(lambda generated: None, lambda error: None)
        discovery.read(tested_targets(goals))
        for tests in (tests for tested in discovery.tested for tests in tested.sets):
            files.update(tests.inputs)
    for target in workspace.targets():
        with contextlib.suppress(UserError):
            files.add(target.file())
    return files.union(workspace.reads.files)
