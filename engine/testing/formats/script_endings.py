"""What is due when a scope ends, however it does: its `.finally` blocks, then its programs."""

from buildscript.process.deadlines import Interrupted
from buildscript.shell.failures import Failed, Failure, Printout
from buildscript.source.diagnostics import Note, UserError
from buildscript.source.locations import Location
from buildscript.values.names import texts
from buildscript.values.value import Value
from testscript.execution import ScriptScope
from testscript.scopes import Started

from ...model.steps import STEP_ERRORS, failure_of


def end_scope(
    scope: ScriptScope,
    at: Location | None,
    cause: BaseException | None = None,
    has_failed: bool = False,
) -> None:
    """Raise Failed if anything fails now, or if there is more to tell of the `cause` of the end."""
    if not (scope.finals or scope.servers or (cause and scope.rows)):
        return
    failures = [explained(scope, cause, at)] if isinstance(cause, STEP_ERRORS) else []
    while scope.finals:
        final = scope.finals.pop()
        try:
            scope.run_final(final)
        except STEP_ERRORS as error:
            place = final.block.at
            failure = failure_of(error, place) if failures else explained(scope, error, place)
            failures.append(failure.noting([Note("in this .finally block", place)]))

    own = {name: each for name, each in scope.servers.items() if each.owner == scope.directory}
    if not (failures or cause or has_failed):
        for name, started in own.items():
            if unnoticed := _unnoticed_failure(name, started):
                failures.append(
                    Failure(unnoticed.diagnostic) if failures else explained(scope, unnoticed, at)
                )
    for name in reversed(own):
        scope.servers.pop(name).server.stop()
    if failures and (cause is None or isinstance(cause, (*STEP_ERRORS, Interrupted))):
        first, *later = failures
        raise Failed(first._replace(later=(*first.later, *later))) from None


def explained(scope: ScriptScope, error: Exception, at: Location | None) -> Failure:
    """Describe an error, with the row of its test and what the programs around it printed."""
    failure = failure_of(error, at)
    for row in scope.rows:
        values = ", ".join(f"{name} = {_spelled(value)}" for name, value in row.variables.items())
        failure = failure.noting([Note(f"with {values}", row.at)])
    if failure.printouts:
        return failure
    return failure._replace(printouts=tuple(_printout(*each) for each in scope.servers.items()))


def _spelled(value: Value) -> str:
    from shlex import quote

    return quote(" ".join(texts(value.names)))


def _printout(name: str, started: Started) -> Printout:
    from buildscript.process.supervised import ending

    server = started.server
    state = "was still running" if (status := server.status()) is None else ending(status)
    return Printout(f"{name} {state}", server.tail(0), server.tail(1))


def _unnoticed_failure(name: str, started: Started) -> UserError | None:
    from buildscript.process.supervised import ending

    if (status := started.server.unnoticed_failure()) is None:
        return None
    hint = f"if that is as it should be, check it with .wait {name}"
    return UserError(f"{name} {ending(status)}, and nothing waited for it", started.at, [hint])
