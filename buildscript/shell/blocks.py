"""Nesting the lines of a script into `if`, `for` and `while`, in syntax 1 and in syntax 2."""

from collections.abc import Iterable, Iterator

from ..source.diagnostics import NESTING_LIMIT, UserError, too_deep
from ..source.locations import Location
from ..syntax.tree import Values
from .tree import (
    Assignment,
    Body,
    Branch,
    CommandLine,
    Condition,
    Description,
    Directive,
    Each,
    If,
    Keyword,
    Line,
    Loop,
    Operator,
    PlainCommand,
    Repeat,
    Statement,
    StreamLoop,
)

Ending = Operator | Description | None


def keyword(line: Line | None) -> str:
    """Return the keyword that a line starts with, or the empty string."""
    head = line and line.head
    return head.text if type(head) is Keyword else head.keyword if type(head) is Condition else ""


def continues_if(line: Line | None) -> bool:
    return keyword(line).startswith("el")


class Blocks:
    """Reads lines, and gives statements.

    With `braces`, a body is a block or one statement. Without, it runs up to `end`.
    """

    def __init__(self, lines: Iterable[Line], end: Location, braces: bool) -> None:
        self._lines: Iterator[Line] = iter(lines)
        self._ahead: list[Line] = []
        self.end = end
        self.braces = braces
        self.depth = 0
        self._loops = 0
        self._incomplete: list[Condition] = []

    def peek(self) -> Line | None:
        if not self._ahead and (line := next(self._lines, None)):
            self._ahead.append(line)
        return self._ahead[-1] if self._ahead else None

    def take(self, wanted: str) -> Line:
        if (line := self._ahead.pop() if self._ahead else next(self._lines, None)) is None:
            raise UserError(f"expected {wanted} instead of the end of the script", self.end)
        self.last = line
        return line

    def put_back(self, line: Line) -> None:
        self._ahead.append(line)

    def next_inside(self, wanted: str) -> Line:
        """Take the next line of a block. This is where a testscript reads included files."""
        return self.take(wanted)

    def script(self) -> Body:
        body = []
        while self.peek():
            body.append(self.inner(self.take("a line")))
        self.finish()
        return tuple(body)

    def finish(self) -> None:
        """Report what was put off so that a fault in the nesting would be reported first."""
        for condition in self._incomplete:
            raise UserError(f"expected a condition after '{condition.keyword}'", condition.at)

    def statement(self, line: Line) -> tuple[Statement, Ending]:
        """Return the statement that starts with `line`, and the ending of its last line."""
        match head := line.head:
            case PlainCommand() | CommandLine() | Assignment():
                return head, line.ending
            case Directive() if head.name == "diag":
                return head, None
            case Directive():
                return self.directive(line, head), None
            case Keyword(text="break" | "continue") if self._loops:
                return head, line.ending
            case Condition() if head.keyword.startswith("if"):
                self.descend(line)
                result = self._if(line)
            case Loop() | StreamLoop() | Condition(keyword="while"):
                self.descend(line)
                self._loops += 1
                self.check_header(line)
                body, ending = self.body() if self.braces else self._loop_to_end()
                self._loops -= 1
                result = Repeat(head, body, line.at), ending
            case _:
                raise self.out_of_place(line)
        self.depth -= 1
        return result

    def directive(self, line: Line, head: Directive) -> Statement:
        """Return a directive among statements. A testscript has some, each with a block."""
        raise self.out_of_place(line)

    def inner(self, line: Line) -> Statement:
        """Return a statement of a block, where lines are neither joined nor described."""
        self.check_unsigned(line)
        statement, ending = self.statement(line)
        if ending is not None:
            what = "a description" if isinstance(ending, Description) else "';'"
            raise UserError(f"{what} cannot be used inside a block", ending.at)
        return statement

    def body(self) -> tuple[Body, Ending]:
        """Read a body in syntax 2."""
        line = self.take("a command or '{'")
        self.check_unsigned(line)
        if keyword(line) != "{":
            statement, ending = self.statement(line)
            return (statement,), ending
        self.check_bare(line)
        body = []
        while keyword(line := self.next_inside("'}'")) != "}":
            body.append(self.inner(line))
        self.check_unsigned(line)
        return tuple(body), line.ending

    def check_header(self, line: Line) -> None:
        self.check_bare(line)
        head = line.head
        if isinstance(head, Condition) and head.keyword != "else":
            test = head.test
            if test is None or (isinstance(test, Values) and not (test.words or test.attributes)):
                self._incomplete.append(head)

    def check_bare(self, line: Line) -> None:
        if line.ending is not None:
            raise UserError("expected the end of the line", line.ending.at)

    def check_unsigned(self, line: Line) -> None:
        if line.sign:
            what = "setup" if line.sign == "+" else "teardown"
            raise UserError(f"a {what} command belongs directly in a group", line.at)

    def descend(self, line: Line) -> None:
        self.depth += 1
        if self.depth > NESTING_LIMIT:
            raise too_deep(line.at)

    def next_branch(self, previous: Condition) -> Line | None:
        """Take the `elif` or `else` line that comes next, if one does."""
        if not continues_if(self.peek()):
            return None
        line = self.take("'else'")
        self.check_unsigned(line)
        if previous.keyword == "else":
            raise UserError(f"'{keyword(line)}' after 'else'", line.at)
        return line

    def out_of_place(self, line: Line) -> UserError:
        word = keyword(line)
        if isinstance(line.head, Description):
            message = "a description cannot be used inside a test"
        elif isinstance(line.head, Directive):
            message = "a directive cannot be used here"
        elif isinstance(line.head, Each):
            message = "'.each' goes before a test, not inside one"
        elif word in ("break", "continue"):
            message = f"'{word}' outside of a loop"
        elif word == "end" and self.braces:
            message = "'end' belongs to syntax 1; in syntax 2, a body of several lines has braces"
        elif word == "end" or continues_if(line):
            message = f"'{word}' without an 'if' before it"
        else:
            message = f"expected a command instead of '{word}'"
        return UserError(message, line.at)

    def _if(self, first: Line) -> tuple[Statement, Ending]:
        branches, ending = [], None
        line: Line | None = first
        while line is not None:
            condition = line.head
            assert isinstance(condition, Condition)
            self.check_header(line)
            body, ending = self.body() if self.braces else (self._until_end_or_else(), None)
            branches.append(Branch(condition, body, self.last.end))
            line = None if ending else self.next_branch(condition)
        if not self.braces:
            ending = self.take("'end'").ending
        return If(tuple(branches), first.at), ending

    def _loop_to_end(self) -> tuple[Body, Ending]:
        body = self._until_end_or_else()
        if keyword(line := self.take("'end'")) != "end":
            raise self.out_of_place(line)
        return body, line.ending

    def _until_end_or_else(self) -> Body:
        body = []
        while keyword(line := self.take("'end'")) != "end" and not continues_if(line):
            body.append(self.inner(line))
        self.check_unsigned(line)
        self.put_back(line)
        return tuple(body)


def only_assigns(body: Body) -> bool:
    """Whether statements run no command but for the conditions of their flow control."""
    for statement in body:
        match statement:
            case PlainCommand() | CommandLine() | Directive():
                return False
            case If() if not all(only_assigns(branch.body) for branch in statement.branches):
                return False
            case Repeat() if not only_assigns(statement.body):
                return False
    return True
