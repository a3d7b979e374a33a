"""Dependency declarations: targets, groups, chains of prerequisites, and the blocks under them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from buildscript.buildfile.tree import AdhocGroup, Assignment, Body, Declaration, Link, PlainName
from buildscript.expansion.expander import Expander
from buildscript.source.diagnostics import UserError, suggestion
from buildscript.source.locations import Location
from buildscript.values.names import Name, Names, Pattern, Patterns, pairs, show, texts
from buildscript.values.targets import identify
from buildscript.values.types import STRING
from buildscript.values.value import Value

from ..model.operations import DEFAULT
from ..model.scopes import Scope
from ..model.targets import PatternRule, Prerequisite, Target
from ..model.variables import NamePattern
from . import assignments, projects
from .patterns import read_pattern, split_regex
from .recipes import read_recipes, warn_unused

if TYPE_CHECKING:
    from .evaluation import Evaluator


class Head(NamedTuple):
    """A name before the first colon, with its `@out` and the members of its group."""

    name: Name
    out: Name | None
    at: Location
    members: Names = ()
    #: Whether it is `group{name}<members>` rather than `<name members>`.
    explicit: bool = False


def declare(evaluator: "Evaluator", statement: Declaration) -> None:
    first, *rest = statement.chain
    if not rest:
        return _open_block(evaluator, statement)
    scope = evaluator.scope
    heads = _heads(scope, first)
    is_open = not rest[-1].items
    links = rest[:-1] if is_open else rest
    if any(head.name.pattern for head in heads) and (links or statement.recipes):
        return _declare_rule(evaluator, statement, heads, links)
    block = _assignments(statement.block or ())
    if not links:
        is_real = statement.block is None or bool(statement.recipes)
        targets = _assign_on_heads(evaluator, first, heads, block)
        _mark_declared(evaluator, targets if is_real else [], first.at)
    elif not is_open:
        targets = list(_chain(evaluator, first, heads, links))
        for target in targets:
            for assignment in block:
                assignments.assign_on_target(scope, assignment, target)
    elif statement.block is None or statement.recipes:
        raise UserError("expected a block of variables for the prerequisites", rest[-1].at)
    else:
        return _assign_on_prerequisites(scope, _chain(evaluator, first, heads, links), block)
    if statement.recipes:
        _add_recipes(evaluator, statement, targets)
    return None


def assign_specific(evaluator: "Evaluator", statement: Assignment) -> None:
    """Perform `targets: name = value` or `targets: prerequisites: name = value`."""
    scope, (first, *links) = evaluator.scope, statement.chain
    heads = _heads(scope, first)
    if not links:
        _assign_on_heads(evaluator, first, heads, [statement])
    elif any(head.name.pattern for head in heads):
        raise UserError("the prerequisites of a pattern cannot have variables")
    else:
        _assign_on_prerequisites(scope, _chain(evaluator, first, heads, links), [statement])


def _open_block(evaluator: "Evaluator", statement: Declaration) -> None:
    """Evaluate a line without a colon: a scope's directory, or words that come to nothing."""
    scope, link = evaluator.scope, statement.chain[0]
    if link.attributes:
        raise UserError("expected a variable or a target after the attributes")
    names = assignments.link_names(Expander(scope), link)
    if not names and statement.block is None and not statement.recipes:
        return
    if len(names) != 1 or not names[0].is_directory or statement.block is None or statement.recipes:
        from buildscript.buildfile.lexer import KEYWORDS

        notes = suggestion(names[0].value, KEYWORDS) if names and names[0].is_simple else []
        raise UserError(f"expected ':' or '=' after '{show(names)}'", None, notes)
    inner = projects.open_scope(evaluator.loader, scope.out_directory(names[0].directory))
    with evaluator.inside(inner):
        evaluator.run(statement.block)


def _assignments(block: Body) -> list[Assignment]:
    found = []
    for statement in block:
        if not isinstance(statement, Assignment) or statement.chain:
            raise UserError("the block of a declaration can only assign variables", statement.at)
        found.append(statement)
    return found


def _heads(scope: Scope, link: Link) -> list[Head]:
    expander = Expander(scope, Patterns.KEEP)
    heads: list[Head] = []
    glued_at, start = -1, 0
    for item in link.items:
        if isinstance(item, PlainName):
            heads.append(Head(item.name, None, item.at))
        elif not isinstance(item, AdhocGroup):
            glued_at, start = item.end, len(heads)
            heads += (Head(name, out, item.at) for name, out in pairs(expander.names([item])))
        elif item.at.offset == glued_at:
            members = expander.names(item.words)
            heads[start:] = [h._replace(members=members, explicit=True) for h in heads[start:]]
        elif names := expander.names(item.words):
            name, out = next(pairs(names))
            heads.append(Head(name, out, item.at, names[1 if out is None else 2 :]))
    if not heads:
        raise UserError("expected a target before ':'", link.at)
    return heads


def enter(scope: Scope, name: Name, out: Name | None, at: Location) -> Target:
    """Return the target of a name, which need not have been declared."""
    try:
        if name.project is not None:
            raise UserError(f"the target {name} belongs to another project")
        if name.is_empty or name.pattern:
            raise UserError(f"expected a target instead of '{name}'")
        parts = identify(name, scope.target_types())
        parts = scope.workspace.place(scope, parts, _out_directory(out) is not None)
    except UserError as error:
        raise error.locate(at) from None
    if parts.type.is_a("dir"):
        parts = parts._replace(directory=scope.out_directory(parts.directory))
    target = scope.workspace.enter_target(parts, scope, at)
    target.at = target.at or at
    return target


def _out_directory(out: Name | None) -> str | None:
    if out is not None and not out.is_directory:
        raise UserError(f"expected a directory after '@' instead of '{out}'")
    return None if out is None else out.directory


def _enter_head(scope: Scope, head: Head, hint: str | None) -> Target:
    target = enter(scope, head.name, head.out, head.at)
    target.rule_hint = hint or target.rule_hint
    if head.explicit and not target.type.is_a("group"):
        advice = "put all the targets between the <>, or define a type that derives from group"
        raise UserError(f"{target} is not a group", head.at, [advice])
    for name, out in pairs(head.members):
        member = enter(scope, name, out, head.at)
        if member is target or member.members or target.maker:
            raise UserError(f"{member} cannot be a member of {target}: groups do not nest", head.at)
        if member.maker is None:
            member.maker = target
            target.members.append(member)
            _check_member(scope, member)
        elif member.maker is not target:
            raise UserError(f"{member} is already a member of {member.maker}", head.at)
    return target


def _check_member(scope: Scope, target: Target) -> None:
    if target.maker and (recipe := target.recipes.get(DEFAULT)):
        warn_unused(scope, recipe.at, f"{target} is made together with {target.maker}")


def _rule_hint(scope: Scope, link: Link) -> str | None:
    """Return the hint of `[rule_hint=NAME]` or `[rule_hint=update@NAME]`."""
    if (value := _attribute(scope, link, "rule_hint")) is None:
        return None
    hints = {op: rule for op, _, rule in (text.rpartition("@") for text in texts(value.names))}
    chosen = hints.get(DEFAULT) or hints.get("")
    if other := next((op for op, rule in hints.items() if op and rule != chosen), None):
        advice = "the rule that updates a target serves all its operations"
        raise UserError(f"another rule for {other} is not supported", None, [advice])
    return chosen


def _attribute(scope: Scope, link: Link, name: str) -> Value | None:
    """Return the value of the only attribute that a link may have."""
    if not link.attributes:
        return None
    attributes = Expander(scope).attributes(link.attributes)
    if unknown := next((attribute for attribute in attributes if attribute != name), None):
        if unknown.endswith(f"@{name}"):
            advice = f"declare the member itself, with [{name}=...]"
            raise UserError(f"the attribute {unknown} is not supported", None, [advice])
        raise UserError(f"unknown target attribute '{unknown}'", None, suggestion(unknown, [name]))
    if (value := attributes.get(name)) is None or value.is_empty:
        raise UserError(f"the attribute {name} needs a value")
    return value


def _mark_declared(evaluator: "Evaluator", targets: Iterable[Target], at: Location) -> None:
    for target in targets:
        for made in (target, *target.members):
            if not made.declared:
                made.declared, made.at = True, at
        evaluator.default_target = evaluator.default_target or target


def _assign_on_heads(
    evaluator: "Evaluator", link: Link, heads: list[Head], block: Sequence[Assignment]
) -> list[Target]:
    """Assign variables on each target and each pattern, and return the targets."""
    scope = evaluator.scope
    hint, targets = _rule_hint(scope, link), []
    for head in heads:
        if head.name.pattern is None:
            targets.append(_enter_head(scope, head, hint))
            for assignment in block:
                assignments.assign_on_target(scope, assignment, targets[-1])
        elif head.members or head.out or hint:
            raise UserError(f"the pattern {head.name} cannot have members, '@' or attributes")
        else:
            inner, pattern = _pattern(evaluator, head.name)
            for assignment in block:
                assignments.assign_on_pattern(inner, assignment, pattern)
    return targets


def _pattern(evaluator: "Evaluator", name: Name) -> tuple[Scope, NamePattern]:
    scope = evaluator.scope
    directory, pattern = read_pattern(name, scope.target_types())
    if directory:
        scope = projects.open_scope(evaluator.loader, scope.out_directory(directory))
    return scope, pattern


Chained = dict[Target, list[Prerequisite]]


def _chain(evaluator: "Evaluator", first: Link, heads: list[Head], links: list[Link]) -> Chained:
    """Declare `a: b: c`. Return the last targets, each with the prerequisites that it gained."""
    scope, hint = evaluator.scope, _rule_hint(evaluator.scope, first)
    chained: Chained = {}
    for link in links:
        if not heads:
            raise UserError("the middle of a dependency chain cannot be empty", link.at)
        if link.attributes or not link.items:
            raise UserError("expected prerequisites after ':'", link.at)
        chained = {_enter_head(scope, head, hint): [] for head in heads}
        _mark_declared(evaluator, chained, heads[0].at)
        heads, hint = list(_needed(evaluator, link)), None
        for head in heads:
            for name, out in _imported(evaluator, head):
                for target, gained in chained.items():
                    gained.append(prerequisite(scope, name, out, head.at))
                    target.prerequisites.append(gained[-1])
    return chained


def _imported(evaluator: "Evaluator", head: Head) -> Iterable[tuple[Name, Name | None]]:
    """Return what a prerequisite stands for: itself, unless it names a project that is found."""
    if head.name.project is None:
        return [(head.name, head.out)]
    from .importing import import_target

    return pairs(import_target(evaluator.loader, evaluator.scope, head.name, head.at))


def _needed(evaluator: "Evaluator", link: Link) -> Iterator[Head]:
    for item in link.items:
        if isinstance(item, PlainName):
            yield Head(item.name, None, item.at)
        else:
            names = assignments.item_names(evaluator.expander, item)
            yield from (Head(name, out, item.at) for name, out in pairs(names))


def prerequisite(scope: Scope, name: Name, out: Name | None, at: Location) -> Prerequisite:
    try:
        if name.is_empty:
            raise UserError("a prerequisite cannot be empty")
        parts = identify(name, scope.target_types())
        return Prerequisite(parts, scope, at, _out_directory(out), name.project)
    except UserError as error:
        raise error.locate(at) from None


def _assign_on_prerequisites(scope: Scope, chained: Chained, block: Sequence[Assignment]) -> None:
    for target, prerequisites in chained.items():
        for needed in prerequisites:
            for assignment in block:
                assignments.assign_on_target(scope, assignment, target, needed)


def _add_recipes(evaluator: "Evaluator", statement: Declaration, targets: list[Target]) -> None:
    for operation, recipe, at in read_recipes(evaluator, statement.recipes, targets[0]):
        for target in targets:
            if operation in target.recipes:
                error = UserError(f"{target} already has a recipe for {operation}", at)
                raise error.note("the first is here", target.recipes[operation].at)
            target.recipes[operation] = recipe
            if operation == DEFAULT:
                _check_member(evaluator.scope, target)


def _declare_rule(
    evaluator: "Evaluator", statement: Declaration, heads: list[Head], links: list[Link]
) -> None:
    scope, head = evaluator.scope, heads[0]
    if any(other.name.pattern is Pattern.WILDCARD for other in heads):
        hint = "a pattern rule needs a regex, such as file{~'/(.+)/'}"
        raise UserError("a wildcard pattern cannot have prerequisites or recipes", None, [hint])
    if len(heads) > 1 or len(links) > 1 or statement.block is not None:
        raise UserError("a pattern rule has one target or group, and no chain or variables")
    inner, pattern = _pattern(evaluator, head.name)
    keep = Expander(scope, Patterns.KEEP)
    prerequisites = assignments.link_names(keep, links[0]) if links else ()
    for name in (*head.members, *prerequisites):
        if name.pattern is Pattern.WILDCARD:
            raise UserError(f"the wildcard {name} cannot be part of a pattern rule")
        if name.pattern is not None:
            split_regex(name.value)
        identify(Name("any", "", name.type), scope.target_types())
    if not statement.recipes:
        raise UserError("expected the recipe of this pattern rule")
    recipes = {op: recipe for op, recipe, _ in read_recipes(evaluator, statement.recipes, inner)}
    named = _attribute(scope, statement.chain[0], "rule_name")
    title = None if named is None else named.to(STRING)
    rule = PatternRule(title, pattern, head.members, prerequisites, recipes, inner, statement.at)
    inner.rules.append(rule)
    scope.workspace.has_pattern_rules = True
