"""Nesting the lines of a testscript into groups and tests, by the rules of its dialect."""

from collections.abc import Iterable, Mapping, Sequence

from buildscript.shell.blocks import Blocks, Ending, keyword, only_assigns
from buildscript.shell.tree import (
    Assignment,
    Condition,
    Description,
    Directive,
    Each,
    If,
    Line,
    Operator,
    PlainCommand,
    Statement,
)
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location, Source
from buildscript.values.context import Context

from .descriptions import read_heading
from .directives import SEAM, Inclusion
from .tree import Choice, Dialect, Group, Heading, Helper, Interlude, Member, Test

_UNDESCRIBED = Heading()


class _Contents:
    """What a group holds so far."""

    def __init__(self) -> None:
        self.setup: list[Statement] = []
        self.members: list[Member] = []
        self.teardown: list[Statement] = []
        self.helpers: dict[str, Helper] = {}
        self.before: list[Statement] = []
        self.finals: list[Directive] = []
        #: Each id, and where it was given.
        self.ids: dict[str, Location] = {}
        #: Whether it holds something that, in the draft, a test cannot.
        self.needs_group = False


class Structure(Blocks):
    def __init__(
        self,
        lines: Iterable[Line],
        end: Location,
        dialect: Dialect,
        inclusions: Mapping[Source, Inclusion],
        context: Context,
        read: Sequence[Line],
    ) -> None:
        """`read` grows as `lines` are taken."""
        super().__init__(lines, end, braces=dialect is Dialect.TWO)
        self._dialect = dialect
        self._inclusions = inclusions
        self._context = context
        self._read = read
        #: The variables that the first so many lines assign, none of which a `.each` can see.
        self._assigned: set[str | None] = set()
        self._counted = 0

    def next_inside(self, wanted: str) -> Line:
        while keyword(line := self.take(wanted)) == SEAM:
            pass
        return line

    def out_of_place(self, line: Line) -> UserError:
        if keyword(line) == SEAM:
            return UserError("expected a command: a file cannot start or end here", line.at)
        if keyword(line) in ("}", "}}") and not self.depth:
            return UserError(f"this '{keyword(line)}' closes no scope", line.at)
        return super().out_of_place(line)

    def directive(self, line: Line, head: Directive) -> Statement:
        if head.name == "before":
            raise UserError("'.before' belongs directly in a group, ahead of its tests", line.at)
        return self._block(line, head)

    def _block(self, line: Line, directive: Directive) -> Directive:
        """Give a directive the block that follows it."""
        name, words = directive.name, directive.value.words
        if keyword(self.peek()) != "{":
            hint = "the { and the } stand on lines of their own"
            raise UserError(f"expected a block after '.{name}'", line.at, [hint])
        if name == "define":
            from .helpers import read_helper

            read_helper(directive)
        elif words or directive.value.attributes:
            raise UserError(f"'.{name}' takes nothing but a block", directive.value.at)
        self.descend(line)
        loops, self._loops = self._loops, 0
        body, ending = self.body()
        self._loops = loops
        self.depth -= 1
        if ending is not None:
            raise UserError("expected the end of the line", ending.at)
        return directive._replace(body=body)

    def outermost(self, id: str) -> Group:
        contents = _Contents()
        while self.peek():
            if keyword(line := self.take("a line")) != SEAM:
                self._add(contents, line)
        self.finish()
        start = Location(self.end.source, 0)
        return self._group(Heading(id), contents, start, self.end)

    # What stands directly in a group.

    def _add(self, contents: _Contents, line: Line) -> None:
        if type(line.head) is PlainCommand and line.ending is None:  # As most are.
            self._check_order(contents, line)
            heading = self._named(contents, _UNDESCRIBED, line)
            contents.members.append(Test(heading, (line.head,), line.at, line.end))
            return
        descriptions = []
        while isinstance(line.head, Description):
            self.check_unsigned(line)
            descriptions.append(line.head)
            line = self.take("a test or a group after the description")
        heading = read_heading(descriptions) if descriptions else _UNDESCRIBED

        word, head = keyword(line), line.head
        if type(head) is Directive:
            if heading.at:
                raise UserError("only a test or a group can have a description", line.at)
            self._add_block(contents, self._block(line, head))
        elif type(head) is Each:
            self._check_order(contents, line)
            contents.members.append(self._tabulated(contents, heading, line))
        elif word in ("{", "{{"):
            self._check_order(contents, line)
            scope = self._scope(self._named(contents, heading, line), line)
            contents.members.append(self._as_test(scope) or scope)
            contents.needs_group = True
        elif word.startswith("if") and not line.sign and self._scope_follows():
            self._check_order(contents, line)
            contents.members.append(self._choice(self._named(contents, heading, line), line))
            contents.needs_group = True
        else:
            self._add_statements(contents, heading, line)

    def _add_block(self, contents: _Contents, block: Directive) -> None:
        started = bool(contents.members or contents.teardown)
        if block.name == "define":
            from .helpers import define

            define(contents.helpers, block)
        elif block.name == "finally":
            contents.finals.append(block)
            contents.setup += [] if started else [block]
        elif started:
            raise UserError("'.before' must come ahead of the tests of its group", block.at)
        else:
            contents.before += block.body

    def _tabulated(self, contents: _Contents, heading: Heading, first: Line) -> Group:
        """Read `.each` lines and the test after them, which becomes a group with one for each."""
        from .tables import tabulate

        tables, line = [], first
        while isinstance(line.head, Each):
            tables.append(line.head)
            line = self.take("a test after '.each'")
        heads = (each.head for each in self._read[self._counted :])
        self._assigned.update(head.name.literal for head in heads if type(head) is Assignment)
        self._counted = len(self._read)
        if isinstance(line.head, Description):
            raise UserError("the description of a test goes before its '.each'", line.at)
        if keyword(line) == "{":
            test = self._scope(heading, line)
            assert isinstance(test, Test)
        else:
            is_test = not (line.sign or keyword(line) == "{{" or type(line.head) is Directive)
            _, body, ending = self._joined(line) if is_test else ([], [], None)
            if only_assigns(tuple(body)):
                raise UserError("expected a test after '.each'", line.at)
            heading = _described(heading, ending)
            test = Test(heading, tuple(body), line.at, self.last.end)
        test = test._replace(heading=self._named(contents, heading, first), at=first.at)
        return tabulate(test, tables, self._context, self._assigned)

    def _joined(self, first: Line) -> tuple[list[Line], list[Statement], Ending]:
        """Read the statements that semicolons join to one. Each is returned with its first line."""
        statement, ending = self.statement(first)
        lines, body = [first], [statement]
        draft = self._dialect is Dialect.DRAFT
        if first.sign and ending is not None and not draft:
            raise UserError(
                "a setup or teardown command cannot be continued or described", ending.at
            )
        while isinstance(ending, Operator):
            lines.append(line := self.take("another line after ';'"))
            if not draft:
                self.check_unsigned(line)
            statement, ending = self.statement(line)
            body.append(statement)
        return lines, body, ending

    def _add_statements(self, contents: _Contents, heading: Heading, first: Line) -> None:
        """Add what starts with a command or an assignment: a test, a setup or a teardown."""
        lines, body, ending = self._joined(first)
        statement = body[-1]
        signed = first.sign and all(line.sign for line in lines)
        if signed or (len(body) == 1 and only_assigns((statement,))):
            if heading.at or ending:
                raise UserError("only a test or a group can have a description", first.at)
            for line, statement in zip(lines, body, strict=True):
                self._add_preparation(contents, line, statement)
            return

        heading = _described(heading, ending)
        contents.needs_group |= heading.at is not None
        self._check_order(contents, first)
        heading = self._named(contents, heading, first)
        if self.braces and isinstance(statement, If) and len(body) == 1 and ending is None:
            conditions = tuple(branch.condition for branch in statement.branches)
            tests = tuple(Test(heading, b.body, first.at, b.end) for b in statement.branches)
            contents.members.append(Choice(conditions, tests, first.at))
        else:
            contents.members.append(Test(heading, tuple(body), first.at, self.last.end))

    def _add_preparation(self, contents: _Contents, line: Line, statement: Statement) -> None:
        contents.needs_group |= bool(line.sign)
        started = bool(contents.members or contents.teardown)
        if line.sign == "+" and started:
            raise UserError("a setup command must come before the tests and the teardown", line.at)
        if line.sign != "-" and not started:
            contents.setup.append(statement)
        elif self._dialect is Dialect.DRAFT and not line.sign and not contents.teardown:
            contents.members.append(Interlude((statement,), line.at))
        else:
            contents.teardown.append(statement)

    def _check_order(self, contents: _Contents, line: Line) -> None:
        if contents.teardown:
            error = UserError("a test or a group cannot follow the teardown", line.at)
            raise error.note("the teardown starts here", contents.teardown[0].at)

    def _named(self, contents: _Contents, heading: Heading, line: Line) -> Heading:
        """Derive an id if none is given, and see that it is the only one of its name."""
        at = heading.at if heading.id and heading.at else line.at
        if not heading.id:
            derived = f"{self._inclusions[at.source].prefix}{at.line}"
            heading = Heading(derived) if heading is _UNDESCRIBED else heading._replace(id=derived)
        if heading.id in contents.ids:
            error = UserError(f"the id '{heading.id}' is used twice", at)
            raise error.note("it is first used here", contents.ids[heading.id])
        contents.ids[heading.id] = at
        return heading

    # Scopes in braces.

    def _scope_follows(self) -> bool:
        word = keyword(self.peek())
        return word == "{{" or (word == "{" and not self.braces)

    def _choice(self, heading: Heading, first: Line) -> Choice:
        conditions, scopes = [], []
        line: Line | None = first
        while line is not None:
            condition = line.head
            assert isinstance(condition, Condition)
            self.check_header(line)
            if not self._scope_follows():
                found = self.take(f"a scope after '{condition.keyword}'")
                raise UserError(f"expected a scope after '{condition.keyword}'", found.at)
            conditions.append(condition)
            scopes.append(self._scope(heading, self.take("a scope")))
            line = self.next_branch(condition)
        tests = tuple(filter(None, map(self._as_test, scopes)))
        return Choice(
            tuple(conditions), tests if len(tests) == len(scopes) else tuple(scopes), first.at
        )

    def _scope(self, heading: Heading, opening: Line) -> Test | Group:
        opener = keyword(opening)
        closer = "}" * len(opener)
        if opener == "{{" and self._dialect is Dialect.ONE:
            raise UserError("'{{' belongs to syntax 2; in syntax 1, a group is in '{'", opening.at)
        self.check_unsigned(opening)
        self.check_bare(opening)
        self.descend(opening)
        is_test = self.braces and opener == "{"
        contents, wanted = _Contents(), f"'{closer}'"
        while keyword(line := self.next_inside(wanted)) != closer:
            if is_test:
                contents.setup.append(self.inner(line))
            else:
                self._add(contents, line)
        self.check_unsigned(line)
        self.check_bare(line)
        self.depth -= 1

        if is_test:
            return Test(heading, tuple(contents.setup), opening.at, line.at)
        group = self._group(heading, contents, opening.at, line.at)
        is_draft_test = (
            self._dialect is Dialect.DRAFT and opener == "{" and not contents.needs_group
        )
        return _flattened(group) if is_draft_test else group

    def _as_test(self, scope: Test | Group) -> Test | None:
        """In syntax 1, a group of one plain test is that test. In a choice, all are or none."""
        match scope:
            case Group(members=(Test(heading=Heading(at=None)),), teardown=()):
                plain = all(isinstance(statement, Assignment) for statement in scope.setup)
                return _flattened(scope) if plain and self._dialect is Dialect.ONE else None
        return None

    @staticmethod
    def _group(heading: Heading, contents: _Contents, at: Location, end: Location) -> Group:
        setup, teardown = tuple(contents.setup), tuple(contents.teardown)
        blocks = contents.helpers, tuple(contents.before), tuple(contents.finals)
        return Group(heading, setup, tuple(contents.members), teardown, at, end, *blocks)


def _described(heading: Heading, ending: Ending) -> Heading:
    """Return the heading of a test, whose description may be at its end."""
    if not isinstance(ending, Description):
        return heading
    if heading.at:
        raise UserError("this test already has a description before it", ending.at)
    return read_heading([ending])


def _flattened(group: Group) -> Test:
    """Return one test that runs all the lines of a group."""
    inner = (member.body for member in group.members if isinstance(member, Test | Interlude))
    body = (*group.setup, *(statement for part in inner for statement in part))
    return Test(group.heading, body, group.at, group.end)
