"""From a testscript's file to its tree, in the right dialect."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence

from buildscript.shell.grammar import parse_lines
from buildscript.shell.tree import Assignment, Line
from buildscript.source.diagnostics import UserError, Warn
from buildscript.source.locations import Location, Source
from buildscript.values.context import Context

from .additions import SANDBOX, NeedsSyntaxTwo, uses_additions
from .directives import Directives
from .habits import habit_warnings
from .structure import Structure
from .tree import Dialect, Script

_SYNTAX = "testscript.syntax"
_FIRST_LINE = re.compile(r"(?:[ \t]*+(?:#.*+)?\n)*+[ \t]*testscript\.syntax[ \t]*=[ \t]*draft\b")


def script_id(path: str) -> str:
    """Return the id of a script's outermost group."""
    name = os.path.basename(path)
    return "" if name == "testscript" else os.path.splitext(name)[0]


def dialect_named(name: str) -> Dialect:
    try:
        return Dialect(name)
    except ValueError:
        raise UserError(f"{_SYNTAX} must be 1, 2 or draft, not '{name}'") from None


def load_script(source: Source, dialect: Dialect | None, context: Context, warn: Warn) -> Script:
    """Parse a script and what it includes. Its own first line can overrule `dialect`."""
    if _FIRST_LINE.match(source.text):
        dialect = Dialect.DRAFT
    try:
        return _load(source, dialect, context, warn)
    except UserError as error:
        from .syntax_hints import joins_commands, syntax_hints

        for hint in syntax_hints(error.at) if error.at else ():
            error.note(hint)
        if error.at and joins_commands(error.at):
            raise
        for other in Dialect:
            if other is not dialect and _accepts(source, other, context):
                how = (
                    f"set {_SYNTAX} = {other.value} in the buildfile, or in the script's first line"
                )
                raise error.note(f"the script is valid in {other}: {how}") from None
        raise


def _accepts(source: Source, dialect: Dialect, context: Context) -> bool:
    try:
        _load(source, dialect, context, lambda _: None, insist=True)
    except UserError:
        return False
    return True


def _load(
    source: Source, dialect: Dialect | None, context: Context, warn: Warn, insist: bool = False
) -> Script:
    lines: Sequence[Line] = parse_lines(source, (dialect or Dialect.ONE).flavor)
    if chosen := _own_dialect(lines):
        lines = lines[1:]
        if not insist:
            if dialect is Dialect.DRAFT and chosen is not Dialect.DRAFT:
                lines = parse_lines(source, chosen.flavor)[1:]
            dialect = chosen
    if dialect is not None:
        return _nested(source, lines, dialect, context, warn)
    has_groups = any(getattr(line.head, "text", None) == "{{" for line in lines)
    if not has_groups and not uses_additions(source, lines, Dialect.TWO.flavor):
        with contextlib.suppress(NeedsSyntaxTwo):  # A file that it includes may use them.
            return _nested(source, lines, Dialect.ONE, context, warn)
    return _nested(source, lines, Dialect.TWO, context, warn)


def _nested(
    source: Source, lines: Sequence[Line], dialect: Dialect, context: Context, warn: Warn
) -> Script:
    directives = Directives(source, dialect, context, warn)
    end = Location(source, len(source.text))
    read: list[Line] = []
    structure = Structure(
        _noting(directives.expand(lines), read), end, dialect, directives.inclusions, context, read
    )
    try:
        group = structure.outermost(script_id(source.path))
    finally:
        # A habit is often what led to an error.
        for warning in habit_warnings(read, list(directives.inclusions), dialect.flavor, context):
            warn(warning)
    script = Script(group, dialect, tuple(directives.inclusions))

    def mentions(*spellings: str) -> bool:
        return any(word in each.text for word in spellings for each in script.sources)

    if mentions(".copy", ".compare"):
        from .inputs import find_inputs

        script = script._replace(inputs=find_inputs(group, os.path.dirname(source.path), context))
    if mentions(SANDBOX) or context.lookup(SANDBOX):
        from .sandbox import is_sandboxed

        script = script._replace(sandboxed=is_sandboxed(group, context))
    return script


def _noting(lines: Iterable[Line], read: list[Line]) -> Iterator[Line]:
    for line in lines:
        if type(line.head) is Assignment and line.head.name.literal == _SYNTAX:
            raise UserError(f"{_SYNTAX} can only be set on the first line of the script", line.at)
        read.append(line)
        yield line


def _own_dialect(lines: Sequence[Line]) -> Dialect | None:
    match lines[:1]:
        case [Line(head=Assignment() as first, ending=ending)] if first.name.literal == _SYNTAX:
            words = first.value.words
            if first.operator != "=" or len(words) != 1 or not words[0].literal or ending:
                raise UserError(f"expected {_SYNTAX} = 1, 2 or draft", first.at)
            try:
                return dialect_named(words[0].literal)
            except UserError as error:
                raise error.locate(words[0].at) from None
    return None
