"""The directives, which act while a script is read: `.include`, and the draft's `.if`."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from buildscript.expansion.assignment import assign
from buildscript.expansion.expander import Expander
from buildscript.shell.blocks import keyword
from buildscript.shell.flavors import BLOCK_DIRECTIVES, DOT_COMMANDS
from buildscript.shell.grammar import parse_lines
from buildscript.shell.tree import (
    Assignment,
    Description,
    Directive,
    Each,
    Keyword,
    Line,
    Malformed,
    Operator,
)
from buildscript.source.diagnostics import NESTING_LIMIT, UserError, Warn, suggestion, too_deep
from buildscript.source.locations import Location, Source
from buildscript.source.reading import SIZE_LIMIT
from buildscript.values.context import Context, InnerContext
from buildscript.values.names import texts
from buildscript.values.value import Value

from .additions import mentions_additions, refuse_additions
from .tree import Dialect

#: The keyword of the lines that stand in for a `.include` and for the end of its file. They are
#: skipped between statements, and are an error in the middle of one.
SEAM = ".include"

_OPENERS, _CLOSERS = ("{", "{{"), ("}", "}}")
_IF, _FOLLOWERS = ("if", "if!"), ("elif", "elif!", "else", "end")
_DIRECTIVES = (Directive, Each, Malformed)


class Inclusion(NamedTuple):
    """`prefix` starts the derived ids in a file, and `chain` is the files that led to it."""

    prefix: str
    chain: tuple[str, ...]


class Level(InnerContext):
    """A scope as directives see it."""

    def __init__(self, outer: Context) -> None:
        super().__init__(outer)
        self.variables: dict[str, Value] = {}
        self.included: set[str] = set()

    def lookup(self, name: str) -> Value | None:
        return self.variables.get(name) or self.outer.lookup(name)

    def assign(self, assignment: Assignment) -> None:
        expander = Expander(self)
        # An assignment that needs the script to be running gets its chance, or its error, then.
        with contextlib.suppress(UserError):
            if not _has_effects(assignment):
                name = expander.string([assignment.name])
                old = self.lookup(name)
                self.variables[name] = assign(expander, old, assignment.operator, assignment.value)


class Directives:
    """Gives the lines of a script with its directives carried out."""

    def __init__(self, source: Source, dialect: Dialect, context: Context, warn: Warn) -> None:
        self._dialect = dialect
        self._warn = warn
        self._levels = [Level(context)]
        self._in_compound = False
        self._size = 0
        self.inclusions = {source: Inclusion("", (os.path.realpath(source.path),))}

    def expand(self, lines: Sequence[Line], depth: int = 0) -> Iterator[Line]:
        if lines and depth > NESTING_LIMIT:
            raise too_deep(lines[0].at)
        position = 0
        is_older = self._dialect is not Dialect.TWO
        is_suspect = is_older and bool(lines) and mentions_additions(lines[0].at.source)
        while position < len(lines):
            line = lines[position]
            position += 1
            if is_suspect:
                refuse_additions(line, self._dialect)
            if not isinstance(directive := line.head, _DIRECTIVES):
                self._follow(line)
                yield line
            elif isinstance(directive, Malformed):
                raise UserError(directive.problem, directive.at, directive.hints)
            elif line.sign:
                raise UserError(f"a directive takes no {line.sign} before it", line.at)
            elif line.ending:
                raise UserError("a directive stands on a line of its own", line.at)
            elif isinstance(directive, Each) or directive.name in BLOCK_DIRECTIVES:
                yield line
            elif directive.name == "include":
                yield from self._include(directive, depth)
            elif directive.name in _IF and self._dialect is Dialect.DRAFT:
                branches, position = _chain(lines, position - 1, depth)
                taken = (body for head, body in branches if self._holds(head))
                yield from self.expand(next(taken, ()), depth + 1)
            else:
                raise self._unknown(directive)

    def _follow(self, line: Line) -> None:
        """Keep track of the scopes, and in the draft, of what their variables hold."""
        if isinstance(line.head, Keyword):
            if line.head.text in _OPENERS and len(self._levels) <= NESTING_LIMIT:
                self._levels.append(Level(self._levels[-1]))
            elif line.head.text in _CLOSERS and len(self._levels) > 1:
                self._levels.pop()
        elif self._dialect is Dialect.DRAFT:
            joined = isinstance(line.ending, Operator)
            if joined and not self._in_compound:
                self._levels.append(Level(self._levels[-1]))
            if isinstance(line.head, Assignment):
                self._levels[-1].assign(line.head)
            if self._in_compound and not joined and len(self._levels) > 1:
                self._levels.pop()
            self._in_compound = joined

    def _holds(self, directive: Directive) -> bool:
        if directive.name == "else":
            return True
        holds = Expander(self._levels[-1]).condition(directive.value)
        return holds != directive.name.endswith("!")

    def _include(self, directive: Directive, depth: int) -> Iterator[Line]:
        at, level = directive.at, self._levels[-1]
        try:
            names = texts(Expander(level).value(directive.value).names)
        except UserError as error:
            raise error.locate(at) from None
        once = "--once" in names
        yield _seam(at)
        for name in (name for name in names if name != "--once"):
            if not name:
                raise UserError("the path to include is empty", at)
            path = os.path.normpath(os.path.join(os.path.dirname(at.path), name))
            if once and path in level.included:
                continue
            level.included.add(path)
            source = self._read(path, at)
            yield from self.expand(parse_lines(source, self._dialect.flavor), depth + 1)
            yield _seam(Location(source, len(source.text)))

    def _read(self, path: str, at: Location) -> Source:
        prefix, chain = self.inclusions[at.source]
        if (real := os.path.realpath(path)) in chain:
            cycle = map(os.path.basename, (*chain[chain.index(real) :], real))
            raise UserError(f"include cycle: {' -> '.join(cycle)}", at)
        if len(chain) > NESTING_LIMIT:
            raise UserError(f"more than {NESTING_LIMIT} levels of inclusion", at)
        source = self._levels[0].system.read(path, self._warn, at)
        # Files that each include the next twice are small, and would take for ever.
        self._size += len(source.text) + 4096
        if self._size > SIZE_LIMIT:
            raise UserError(f"the included files come to more than {SIZE_LIMIT >> 20} MB", at)
        stem = os.path.splitext(os.path.basename(path))[0]
        self.inclusions[source] = Inclusion(f"{prefix}{at.line}-{stem}-", (*chain, real))
        return source

    def _unknown(self, directive: Directive) -> UserError:
        name = directive.name
        if self._dialect is Dialect.DRAFT and name in (*_FOLLOWERS, "{", "}"):
            return UserError(f"'.{name}' without a '.if' before it", directive.at)
        known = (f".{each}" for each in ("include", "each", *BLOCK_DIRECTIVES, *DOT_COMMANDS))
        return UserError(
            f"unknown directive '.{name}'", directive.at, suggestion(f".{name}", known)
        )


def _seam(at: Location) -> Line:
    return Line(Keyword(SEAM, at), "", None, at, at)


def _has_effects(assignment: Assignment) -> bool:
    from buildscript.syntax.tree import Call, walk

    calls = (node.name for node in walk([assignment.value]) if isinstance(node, Call))
    return any(name.removeprefix("process.").startswith("run") for name in calls)


def _directive(lines: Sequence[Line], position: int) -> str | None:
    head = lines[position].head if position < len(lines) else None
    return head.name if isinstance(head, Directive) else None


def _chain(
    lines: Sequence[Line], position: int, depth: int
) -> tuple[list[tuple[Directive, Sequence[Line]]], int]:
    """Return the branches of the `.if` at `position`, and the position after them."""
    if depth > NESTING_LIMIT:
        raise too_deep(lines[position].at)
    column = lines[position].at.column
    branches: list[tuple[Directive, Sequence[Line]]] = []
    while True:
        head = lines[position].head
        assert isinstance(head, Directive)
        if branches and branches[-1][0].name == "else":
            raise UserError(f"'.{head.name}' after '.else'", head.at)
        if head.name == "else" and head.value.words:
            raise UserError("'.else' takes no condition", head.value.at)
        body, position = _body(lines, position + 1, column, depth)
        branches.append((head, body))
        follower = _directive(lines, position)
        if follower not in _FOLLOWERS or lines[position].at.column != column:
            return branches, position
        if follower == "end":
            return branches, position + 1


def _body(lines: Sequence[Line], start: int, column: int, depth: int) -> tuple[Sequence[Line], int]:
    """Return the lines that a condition governs, and the position after them."""
    if _directive(lines, start) == "{":
        end = _after_block(lines, start)
        return lines[start + 1 : end - 1], end

    level = 0
    for position in range(start, len(lines)):
        level += _nesting(lines, position)
        name = _directive(lines, position)
        if level < 0 or (name in _IF and lines[position].at.column == column and not level):
            break
        if name in _FOLLOWERS and lines[position].at.column == column and not level:
            return lines[start:position], position

    end = start
    while end < len(lines) and isinstance(lines[end].head, Description):
        end += 1
    if end == len(lines) or _nesting(lines, end) < 0:
        raise UserError("expected a line or a scope after this condition", lines[start - 1].at)
    end = (
        _chain(lines, end, depth + 1)[1]
        if _directive(lines, end) in _IF
        else _after_block(lines, end)
    )
    return lines[start:end], end


def _nesting(lines: Sequence[Line], position: int) -> int:
    word = _directive(lines, position) or keyword(lines[position])
    return (word in _OPENERS) - (word in _CLOSERS)


def _after_block(lines: Sequence[Line], start: int) -> int:
    """Return the position after the line at `start`, or after the block that it opens."""
    level = 0
    for position in range(start, len(lines)):
        if (level := level + _nesting(lines, position)) == 0:
            return position + 1
    raise UserError("this block is never closed", lines[start].at)
