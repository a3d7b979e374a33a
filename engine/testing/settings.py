"""How a target's tests are run, as its variables and the command line have it."""

from typing import NamedTuple

from buildscript.process.deadlines import Deadline, earliest, now
from buildscript.source.diagnostics import UserError
from buildscript.values.context import Context
from buildscript.values.names import pairs, texts
from buildscript.values.types import STRINGS
from testscript.marks import NO_MARKS, Marks, parse_tags
from testscript.scopes import Timeout

from ..base.options import Options
from ..model.scopes import Project
from ..model.targets import Target


class Settings(NamedTuple):
    #: What to do with a directory that an earlier run left: `fail`, `warn` or `clean`.
    #: If nothing is said, there is a warning only where that run did not mean to keep it.
    before: str = ""
    #: Whether teardowns and cleanups are left out.
    keep: bool = False
    operation_timeout: float | None = None
    test_timeouts: tuple[Timeout, ...] = ()
    runner: tuple[str, ...] = ()
    retries: int = 0
    fail_flaky: bool = False
    fail_leaks: bool = False
    accept: bool = False
    capture: bool = False
    #: Whether a scope that fails is left as it is, with all its processes, for a shell.
    debug: bool = False

    def operation_deadline(self, since: float | None) -> Deadline | None:
        if (seconds := self.operation_timeout) is None:
            return None
        origin = "config.test.timeout, for the whole run"
        return Deadline((since or now()) + seconds, seconds, origin)

    def test_deadline(self, since: float | None) -> Deadline | None:
        """Return the deadline of a test that starts now, and is in no script."""
        return earliest(self.operation_deadline(since), *(t.start() for t in self.test_timeouts))


def settings_of(target: Target, options: Options) -> Settings:
    before, after = _output(target)
    operation, test = _timeouts(target.project)
    return Settings(
        before,
        after == "keep",
        operation,
        (Timeout(test, "config.test.timeout, for each test"),) if test else (),
        target.get("config.test.runner", STRINGS, ()),
        options.retries,
        options.fail_flaky,
        options.fail_leaks,
        options.accept,
        options.capture,
        options.debug,
    )


def tags_of(*targets: Target) -> frozenset[str]:
    tags: frozenset[str] = frozenset()
    for target in targets:
        try:
            tags |= parse_tags(" ".join(target.get("test.tags", STRINGS, ())))
        except UserError as error:
            raise error.locate(target.at).note(f"in test.tags of {target.name}") from None
    return tags


def marks_of(context: Context, target: Target) -> Marks:
    marks = NO_MARKS
    for name in Marks._fields:
        try:
            if (value := context.lookup(f"test.{name}")) and not value.is_empty:
                text = " ".join(texts(value.names))
                if text != "false" or name == "exclusive":
                    marks = marks.marked(name, text)
        except UserError as error:
            raise error.locate(target.at).note(f"in test.{name} of {target.name}") from None
    return marks


def _output(target: Target) -> tuple[str, str]:
    value = target.lookup("config.test.output")
    if value is None or value.is_null:
        return "", "clean"
    match [(str(first), second and str(second)) for first, second in pairs(value.names)]:
        case [("clean" | "keep" as after, None)]:
            return "clean", after
        case [("fail" | "warn" | "clean" as before, "clean" | "keep" as after)]:
            return before, after
    hint = (
        "it is AFTER or BEFORE@AFTER, where BEFORE is fail, warn or clean, and AFTER clean or keep"
    )
    raise UserError(f"invalid config.test.output '{value}'", None, [hint])


def _timeouts(innermost: Project) -> tuple[float | None, float | None]:
    """Return the shortest limits that a project and those around it set."""
    operation: list[float | None] = []
    test: list[float | None] = []
    project: Project | None = innermost
    while project is not None:
        if (value := project.scope.lookup("config.test.timeout")) and not value.is_null:
            from buildscript.shell.settings import timeout_pair

            try:
                outer, inner = timeout_pair(str(value))
            except UserError as error:
                raise error.note("config.test.timeout is RUN, RUN/TEST or /TEST") from None
            operation.append(outer)
            test.append(inner)
        project = project.amalgamation
    return min(filter(None, operation), default=None), min(filter(None, test), default=None)
