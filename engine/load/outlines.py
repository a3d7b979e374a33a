"""Parsing a recipe, checking it, and finding out what its result can depend on."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from buildscript.shell.flavors import RECIPE
from buildscript.shell.tree import (
    Assignment,
    Body,
    CommandLine,
    Directive,
    If,
    Line,
    Operator,
    Repeat,
    Statement,
)
from buildscript.source.diagnostics import UserError
from buildscript.source.digests import digest
from buildscript.source.locations import Location, Source
from buildscript.syntax.tree import Call, Lookup, Qualified, Values, Variable, Word, walk

from ..model.operations import DEFAULT
from ..model.scopes import Project
from ..model.targets import Outline, Recipe
from .plain_recipes import plain_diag, plain_lines

# A recipe is parsed to be checked and outlined, and not again unless it runs. Outlines are kept by
# their recipe's text: those of a large buildfile, which may hold thousands, in the cache.
_outlines: dict[str, Any] = {}
_LARGE = 20_000
_SYNTAX = "buildscript.syntax"


def read_recipe(
    source: Source,
    begin: int,
    end: int,
    syntax: str,
    operations: Sequence[str],
    diag: str | None,
    at: Location,
    project: Project,
) -> Recipe:
    """`syntax` is `1`, `2`, or empty for whichever of them fits."""
    text, updates = source.text[begin:end], all(op == DEFAULT for op in operations)
    known: dict[str, Any] = _outlines
    if len(source.text) > _LARGE:
        known = project.scope.workspace.cache.section(project.outermost.out_root, "recipes")
    key = f"{syntax} {updates} {text}"
    if (fields := known.get(key)) is None:
        body = _parse(source, begin, end, syntax)
        _check_depdb(body, updates)
        fields = known[key] = _outline(body, text, begin)[:]
    return Recipe(Location(source, begin), end, syntax, _shared(fields), diag, at)


@lru_cache(maxsize=256)
def _shared(fields: tuple[Any, ...]) -> Outline:
    return Outline(*fields)


def body_of(recipe: Recipe) -> Body:
    return _parse(*recipe.start, recipe.end, recipe.syntax)


@lru_cache(maxsize=256)
def _parse(source: Source, begin: int, end: int, syntax: str) -> Body:
    # A saved plan uses the rest of this module, and must not pay for loading the parser.
    from buildscript.shell.blocks import Blocks
    from buildscript.shell.grammar import parse_lines

    lines = parse_lines(source, RECIPE, begin, end)
    if lines and (setting := _syntax_setting(lines[0])):
        syntax, lines = _own_syntax(setting), lines[1:]
    if late := next(filter(_syntax_setting, lines), None):
        raise UserError(f"{_SYNTAX} can only be set on the first line of the recipe", late.at)

    def nest(braces: bool) -> Body:
        return Blocks(lines, Location(source, end), braces).script()

    try:
        return nest(syntax == "2")
    except UserError as error:
        try:
            body = nest(syntax != "2")
        except UserError:
            raise error from None
        if syntax:
            other = 1 if syntax == "2" else 2
            hint = f"the recipe is valid in syntax {other}: set {_SYNTAX} = {other}"
            raise error.note(hint) from None
        return body


def _syntax_setting(line: Line) -> Assignment | None:
    head = line.head
    return head if type(head) is Assignment and head.name.literal == _SYNTAX else None


def _own_syntax(assignment: Assignment) -> str:
    match assignment.value:
        case Values(attributes=(), words=(Word(literal="1" | "2" as syntax),)):
            if assignment.operator == "=":
                return syntax
    raise UserError(f"expected {_SYNTAX} = 1 or 2", assignment.at)


def depdb_command(statement: object) -> str | None:
    """Return the word after `depdb`, if this is such a line."""
    match statement:
        case CommandLine(items=(Word(literal="depdb"), *rest)):
            return (rest[0].literal or "") if rest and isinstance(rest[0], Word) else ""
    return None


def preamble_length(body: Body) -> int:
    """Return how many statements there are up to the last `depdb` line."""
    return max((i for i, s in enumerate(body, 1) if depdb_command(s) is not None), default=0)


def _statements(body: Body) -> Iterator[Statement]:
    for statement in body:
        yield statement
        if isinstance(statement, If):
            for branch in statement.branches:
                yield from _statements(branch.body)
        elif isinstance(statement, Repeat):
            yield from _statements(statement.body)


def _check_depdb(body: Body, updates: bool) -> None:
    seen: list[str] = []
    for outer in body:
        for statement in _statements((outer,)):
            command = depdb_command(statement)
            if statement is not outer and (command is not None or isinstance(statement, Directive)):
                raise UserError("depdb and diag cannot be inside flow control", statement.at)
            if command is None:
                continue
            if not updates:
                raise UserError("depdb belongs only in a recipe for update", statement.at)
            if command not in ("clear", "hash", "string", "env", "dyndep"):
                raise UserError("expected clear, hash, string, env or dyndep", statement.at)
            if (command == "clear" and seen) or "dyndep" in seen:
                raise UserError("'depdb clear' comes first, and 'depdb dyndep' last", statement.at)
            seen.append(command)


def check_preamble(body: Body) -> None:
    for statement in _statements(body[: preamble_length(body)]):
        allowed = {"depdb", "set", "exit", "export"}
        if isinstance(statement, CommandLine) and allowed.isdisjoint(_programs(statement)):
            why = "these lines run on every build, to see whether the target is up to date"
            raise UserError("only variables can be set before depdb", statement.at, [why])


def _programs(line: CommandLine) -> Iterator[str]:
    """Yield the programs of a command line that are named literally, or by a lone variable."""
    expected = True
    for item in line.items:
        if expected and isinstance(item, Word):
            if item.literal is not None:
                yield item.literal
            elif len(item.parts) == 1 and isinstance(item.parts[0], Variable):
                yield "$" + item.parts[0].name
        if isinstance(item, Operator):
            expected = item.text in ("|", "||", "&&")
        else:
            expected = isinstance(item, Word) and item.literal == "--" and _is_env(line)


def _is_env(line: CommandLine) -> bool:
    return any(isinstance(item, Word) and item.literal == "env" for item in line.items)


def literal_name(lookup: Lookup) -> str | None:
    """Return the name in `$(name)`."""
    match lookup.name.expressions:
        case (Values(attributes=(), words=(word,)),) if "/" not in (word.literal or "/"):
            return word.literal
    return None


def is_probed(node: object) -> bool:
    """Whether an expansion reads something that the names of variables do not show."""
    if isinstance(node, Call):
        return node.name.removeprefix("builtin.") == "getenv" or ".lib_" in node.name
    return isinstance(node, Lookup) and literal_name(node) is None


def _outline(body: Body, text: str, begin: int) -> Outline:
    variables: dict[str, None] = {}
    programs: dict[str, None] = {}
    probes = False
    for node in walk(body):
        probes = probes or is_probed(node)
        match node:
            case Variable(name=name) if name not in RECIPE.special_variables:
                variables[name] = None
            case Lookup() if literal := literal_name(node):
                variables[literal] = None
            case Assignment(name=Word(literal=str(name))) if node.operator != "=":
                variables[name] = None
            case CommandLine():
                programs.update(dict.fromkeys(_programs(node)))
    commands = {depdb_command(statement) for statement in body} - {None}
    if "clear" in commands:
        variables, programs, probes = {}, {}, False
    diag = next((statement for statement in body if isinstance(statement, Directive)), None)
    return Outline(
        checksum=digest(text),
        variables=tuple(variables),
        programs=tuple(programs),
        probes=probes,
        depdb=tuple(filter(None, commands)),
        has_diag=diag is not None,
        plain_diag=plain_diag(diag) if diag else None,
        plain_lines=plain_lines(body, begin),
    )


def check_computed_names(body: Body) -> None:
    """Refuse a variable whose name is computed, where a change of it would go unnoticed."""
    for node in walk(body[preamble_length(body) :]):
        if isinstance(node, Lookup) and not _is_qualified(node) and literal_name(node) is None:
            hint = "read it before a depdb line that tracks it, such as: depdb hash $value"
            raise UserError("a variable with a computed name cannot be tracked", node.at, [hint])


def _is_qualified(lookup: Lookup) -> bool:
    """Whether it is `$(target: name)` or `$(directory/ name)`."""
    match lookup.name.expressions[0]:
        case Values(words=(*scope, name)):
            return bool(scope) or "/" in (name.literal or "")
        case expression:
            return isinstance(expression, Qualified)
