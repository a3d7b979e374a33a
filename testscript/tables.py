"""`.each`: making one test into a group, with a test for each value or row."""

import math
import re
from collections import Counter
from collections.abc import Container, Iterator, Sequence

from buildscript.expansion.expander import Expander
from buildscript.shell.commands import document_text
from buildscript.shell.grammar import EACH_USAGE
from buildscript.shell.tree import CommandLine, Document, Each, Loop, Redirect
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location
from buildscript.syntax.tree import Variable, Word, walk
from buildscript.values.context import Context
from buildscript.values.names import texts
from buildscript.values.types import NAMES
from buildscript.values.value import words

from .directories import MARKER
from .helpers import variable_names
from .tree import Group, Heading, Row, Test

_MOST_TESTS = 100_000
#: The bytes of an id, which leave room in a file name for what `--repeat` adds.
_LONGEST_ID = 200

_PART = re.compile(r"""([^\s'"\\]+)|\\(.)|'([^']*)'|"((?:[^"\\]|\\.)*)\"""", re.ASCII)
_WORD = re.compile(rf"\s*+(?:#.*|$|(?P<word>(?:{_PART.pattern})++))", re.ASCII)

_Table = list[tuple[str, Row]]


def tabulate(
    test: Test, lines: Sequence[Each], context: Context, assigned: Container[str | None]
) -> Group:
    """Several `.each` lines give every combination. `assigned` are the script's variables."""
    tables = [_evaluate(line, context, assigned) for line in lines]
    if math.prod(map(len, tables)) > _MOST_TESTS or len(tables) > 20:
        raise UserError(f"'.each' comes to more than {_MOST_TESTS:,} tests or 20 levels", test.at)
    return _group(test, tables)


def _group(test: Test, tables: Sequence[_Table]) -> Group:
    members: list[Test | Group] = []
    for id, row in tables[0]:
        member = test._replace(heading=Heading(id, test.heading.summary), rows=(*test.rows, row))
        members.append(_group(member, tables[1:]) if tables[1:] else member)
    return Group(test.heading, (), tuple(members), (), test.at, test.end)


def _evaluate(line: Each, context: Context, assigned: Container[str | None]) -> _Table:
    for node in walk([line]):
        if isinstance(node, Variable) and node.name in assigned and not context.lookup(node.name):
            hint = "it is evaluated when the script is read: set the variable in the buildfile"
            raise UserError(f"'.each' cannot see the script's own ${node.name}", node.at, [hint])
    expander, table = Expander(context), line.table
    try:
        rows = _values(table, expander) if isinstance(table, Loop) else _rows(table, expander)
    except UserError as error:
        raise error.locate(line.at) from None
    if not rows:
        what = "values" if isinstance(table, Loop) else "rows"
        raise UserError(f"'.each' has no {what}, so its test would never run", line.at)
    return rows


def _values(loop: Loop, expander: Expander) -> _Table:
    (name,) = variable_names([loop.variable])
    value = expander.value(loop.values)
    elements = [] if value.is_null else list((value.type or NAMES).elements(value.data))
    spelled = [" ".join(texts(element.names)) for element in elements]
    counts = Counter(spelled)
    numbers = [str(number) for number in range(1, len(spelled) + 1)]
    ids = [t if counts[t] == 1 and _is_id(t) else n for t, n in zip(spelled, numbers, strict=True)]
    if len(set(ids)) < len(ids):  # One value is the number of another.
        ids = numbers
    return [(id, Row({name: each}, loop.at)) for id, each in zip(ids, elements, strict=True)]


def _is_id(text: str) -> bool:
    is_name = text not in ("", ".", "..", MARKER) and not re.search("[ /]", text)
    return is_name and text.isprintable() and len(text.encode()) <= _LONGEST_ID


def _rows(line: CommandLine, expander: Expander) -> _Table:
    *items, last = line.items
    names = variable_names([item for item in items if isinstance(item, Word)])
    document = last.document if isinstance(last, Redirect) and last.stream == 0 else None
    if document is None or not names or len(names) != len(items):
        raise UserError("expected names and a here-document after '.each'", None, [EACH_USAGE])
    table: _Table = []
    for text, at in _lines(document, expander):
        if not (cells := _split(text, at)):
            continue
        if len(cells) != len(names):
            counts = f"{len(cells)} word{'s' * (len(cells) > 1)}, but needs {len(names)}"
            hint = "quote a value that holds a space, and write an empty one as ''"
            raise UserError(f"this row has {counts}: {' '.join(names)}", at, [hint])
        variables = dict(zip(names, map(words, cells), strict=True))
        table.append((str(len(table) + 1), Row(variables, at)))
    return table


def _lines(document: Document, expander: Expander) -> Iterator[tuple[str, Location]]:
    """Yield each line with its place, which is the document's if expansions have moved it."""
    lines = document_text(document, expander).split("\n")[:-1]
    source, start = document.at
    written = re.compile(r"[ \t]*(.*)\n").finditer(source.text, start, document.end)
    places = [Location(source, match.start(1)) for match in written]
    return zip(
        lines, places if len(places) == len(lines) else [document.at] * len(lines), strict=True
    )


def _split(text: str, at: Location) -> list[str]:
    cells: list[str] = []
    position = 0
    while match := _WORD.match(text, position):
        if match["word"] is None:
            return cells
        cells.append(_PART.sub(_unquoted, match["word"]))
        position = match.end()
    if text.endswith("\\"):
        raise UserError("a row cannot go on after a backslash", at)
    raise UserError(f"missing the closing {text[position:].lstrip()[0]} in this row", at)


def _unquoted(part: re.Match[str]) -> str:
    bare, escaped, single, double = part.groups()
    return bare or escaped or single or re.sub(r'\\([$()"\\])', r"\1", double or "")
