"""Evaluating words and expressions to values. Buildfiles and scripts share these rules."""

import operator
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

from .. import functions
from ..source.diagnostics import UserError, suggestion
from ..syntax.tree import (
    Attribute,
    Call,
    Eval,
    Expansion,
    Expression,
    Group,
    Lookup,
    Not,
    Operation,
    Pair,
    Part,
    Qualified,
    Quoted,
    Subscript,
    Ternary,
    Text,
    Values,
    Variable,
    Word,
)
from ..values.context import Context
from ..values.names import Name, Names, Patterns, pairs, show
from ..values.type_names import type_named
from ..values.types import (
    ABS_DIR_PATH,
    BOOL,
    DIR_PATH,
    NAMES,
    PATH,
    PROCESS_PATH,
    STRING,
    TYPES,
    join_paths,
)
from ..values.value import NULL, Value, ValueType, untyped
from .name_groups import generate

_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
_JOINS_AS_TEXT = ("string", "project_name", "target_triplet")
_PATHS = (PATH, DIR_PATH, ABS_DIR_PATH, PROCESS_PATH)


class Joined(NamedTuple):
    """Concatenated parts. `quoted` means that some were, `literal` that wildcards are plain."""

    text: str
    quoted: bool
    literal: bool


class ValueAttributes(NamedTuple):
    type: ValueType | None = None
    null: bool = False


class Expander:
    """Evaluates syntax in a context. Every error that it lets out has a location."""

    def __init__(self, context: Context, patterns: Patterns = Patterns.IGNORE) -> None:
        self.context = context
        self.patterns = patterns

    def value(self, values: Values) -> Value:
        """Evaluate words and apply their attributes."""
        if not values.attributes:
            return self.words(values.words)
        attributes, value = self.typed_words(values)
        try:
            return value.assigned_as(attributes.type) if attributes.type else value
        except UserError as error:
            raise error.locate(values.at) from None

    def typed_words(self, values: Values) -> tuple[ValueAttributes, Value]:
        """Evaluate words and their attributes, but leave the conversion to the caller."""
        attributes = self.value_attributes(values.attributes)
        value = self.words(values.words)
        if attributes.null and not value.is_empty:
            raise UserError("a null value cannot have anything in it", values.at)
        return attributes, Value(value.type, None) if attributes.null else value

    def words(self, words: Sequence[Word]) -> Value:
        """Evaluate words. A lone expansion keeps its type, and may be null."""
        parts = words[0].parts if len(words) == 1 else ()
        if len(parts) == 1 and isinstance(parts[0], Expansion):
            return self.expansion(parts[0])
        return Value(None, self.names(words))

    def names(self, words: Iterable[Word]) -> Names:
        return tuple(name for word in words for name in generate(self, word))

    def string(self, words: Sequence[Word]) -> str:
        """Evaluate words that must come to one string."""
        try:
            return str(self.words(words).to(STRING))
        except UserError as error:
            raise error.locate(words[0].at if words else None) from None

    def condition(self, expression: Expression) -> bool:
        return _truth(self.expression(expression), expression)

    def attributes(self, attributes: Iterable[Attribute]) -> dict[str, Value | None]:
        """Evaluate attributes of any kind; one without `=` has the value None."""
        return {
            self.string([a.name]): None if a.value is None else self.words(a.value)
            for a in attributes
        }

    def value_attributes(self, attributes: Iterable[Attribute]) -> ValueAttributes:
        kind, null = None, False
        for attribute in attributes:
            word = attribute.name
            name = self.string([word])
            if name == "null":
                null = True
            elif (named := type_named(name)) is None:
                notes = suggestion(name, [*TYPES, "json", "null"])
                raise UserError(f"unknown value attribute '{name}'", word.at, notes)
            elif kind not in (None, named):
                raise UserError(f"a value cannot be both {kind} and {named}", word.at)
            else:
                kind = named
            if attribute.value is not None:
                raise UserError(f"the attribute '{name}' takes no value", word.at)
        return ValueAttributes(kind, null)

    def expansion(self, part: Expansion) -> Value:
        try:
            match part:
                case Variable():
                    return self.context.lookup(part.name) or NULL
                case Eval():
                    if len(part.expressions) > 1:
                        raise UserError("only the arguments of a function are separated by commas")
                    return self._inner().expression(part.expressions[0])
                case Call():
                    arguments = list(map(self._inner().expression, part.arguments))
                    call = partial(functions.call, part.name, arguments, self.context)
                    return self.context.guard_call(part.name, call)
                case Lookup():
                    return self._lookup(self.expansion(part.name)) or NULL
                case Subscript():
                    return self._subscript(self.expansion(part.base), part.indexes)
        except UserError as error:
            raise error.locate(part.at) from None

    def expression(self, expression: Expression) -> Value:
        match expression:
            case Values():
                return self.value(expression)
            case Not():
                return BOOL(not self.condition(expression.operand))
            case Ternary():
                chosen = self.condition(expression.condition)
                return self.expression(expression.then if chosen else expression.otherwise)
            case Operation(operators=("||" | "&&", *_), operands=(first, *rest)):
                left, is_or = self.expression(first), expression.operators[0] == "||"
                if _truth(left, first) == is_or:
                    return left
                return BOOL((any if is_or else all)(map(self.condition, rest)))
            case Operation(operands=(first, *rest)):
                left = self.expression(first)
                for sign, right in zip(expression.operators, rest, strict=True):
                    left = BOOL(_COMPARISONS[sign](compare(left, self.expression(right)), 0))
                return left
            case Qualified():
                return self._qualified(expression)
        raise AssertionError(expression)

    def join(self, parts: Iterable[Part]) -> Joined:
        """Concatenate text and expansions. A typed one decides how what follows is joined to it."""
        text, quoted, kind, started = "", False, None, False
        refusal = None
        for part in parts:
            added = None
            if isinstance(part, Text):
                piece, quoted = part.text, quoted or bool(part.quote)
            elif isinstance(part, Quoted):
                piece, quoted = self.quoted(part.parts), True
            else:
                assert not isinstance(part, Group | Pair)
                value = self.expansion(part)
                if value.is_null and value.type in (PATH, DIR_PATH):
                    raise UserError(f"cannot concatenate a null {value.type}", part.at)
                added = None if value.is_null else value.type
                piece = _single_text(value.names, part)
            if added and added.name in _JOINS_AS_TEXT:
                refusal = None
            elif refusal:
                raise refusal
            elif added and not kind and (started or added not in _PATHS):
                message = f"cannot concatenate a value of type {added} here"
                refusal = UserError(message, part.at, ["put the word in double quotes"])
                if started:
                    raise refusal
                added = None  # A string after it would still take it as text.
            if kind is DIR_PATH or kind is ABS_DIR_PATH:
                text = join_paths(text, piece if added in _PATHS else piece.removeprefix("/"))
                kind = DIR_PATH if text.endswith("/") or not text else PATH
            elif kind is PATH and piece.startswith("/"):
                text = text.removesuffix("/") + piece
            else:
                text, kind = text + piece, kind or added
            started = True
        if refusal:
            raise refusal
        return Joined(text, quoted, quoted or kind not in (None, PATH, DIR_PATH))

    def quoted(self, parts: Iterable[Text | Expansion]) -> str:
        """Return the text of a double-quoted string."""
        return "".join(p.text if isinstance(p, Text) else self._quoted_text(p) for p in parts)

    def _quoted_text(self, part: Expansion) -> str:
        value = self.expansion(part)
        if value.type is None or value.is_null:
            return _single_text(value.names, part)
        try:
            return value.type.text(value.data)
        except UserError as error:
            raise error.locate(part.at) from None

    def plain(self) -> "Expander":
        """Return an expander that takes wildcards as text."""
        return Expander(self.context)

    def _inner(self) -> "Expander":
        """Return the expander for between parentheses, where patterns are never kept."""
        return Expander(self.context, Patterns.SEARCH) if self.patterns is Patterns.KEEP else self

    def _subscript(self, value: Value, indexes: Iterable[Values]) -> Value:
        kind: ValueType = NAMES
        for index in indexes:
            # A JSON null comes out without a type, yet what follows it are still JSON subscripts.
            kind = value.type or (kind if value.is_null else NAMES)
            value = kind.subscript(value.data, self.plain().value(index))
        return value

    def _qualified(self, expression: Qualified) -> Value:
        if expression.target.attributes or expression.variable.attributes:
            raise UserError("a qualified variable name takes no attributes", expression.at)
        plain = self.plain()
        target = plain.names(expression.target.words)
        variable = plain.names(expression.variable.words)
        if len(list(pairs(target))) != 1:
            raise UserError("expected one target before ':'", expression.at)
        if len(variable) != 1 or not variable[0].is_simple:
            raise UserError("expected one variable name after ':'", expression.variable.at)
        return untyped((variable[0]._replace(pair=":"), *target))

    def _lookup(self, value: Value) -> Value | None:
        match value.names:
            case (Name(pair=":") as variable, target, *out):
                target = target._replace(pair="")
                return self.context.lookup_in_target(
                    target, out[0] if out else None, variable.value
                )
            case (scope, variable) if scope.is_directory and variable.is_simple:
                return self.context.lookup_in_scope(scope.directory, variable.value)
            case (variable,) if variable.is_simple and variable.value:
                directory, slash, name = variable.value.rpartition("/")
                if slash:
                    return self.context.lookup_in_scope(directory + slash, name)
                return self.context.lookup_computed(name)
        raise UserError(f"expected a variable name instead of '{value}'")


def compare(left: Value, right: Value) -> int:
    """Return -1, 0 or 1. An untyped value takes the other's type, and null equals empty."""
    if left.type and right.type and left.type is not right.type:
        raise UserError(f"cannot compare a value of type {left.type} with one of {right.type}")
    kind = left.type or right.type or NAMES
    left, right = left.converted(kind), right.converted(kind)
    if left.is_null or right.is_null:
        return right.is_empty - left.is_empty
    first, second = kind.order(left.data), kind.order(right.data)
    return 0 if first == second else -1 if first < second else 1


def _truth(value: Value, source: Expression) -> bool:
    try:
        if value.type not in (None, BOOL):
            raise UserError(f"expected true or false instead of a value of type {value.type}")
        return bool(value.to(BOOL))
    except UserError as error:
        raise error.locate(source.at) from None


def _single_text(names: Names, part: Expansion) -> str:
    if len(names) > 1:
        message = f"cannot concatenate '{show(names)}', which is more than one name"
        raise UserError(message, part.at)
    if names and names[0].type:
        raise UserError(f"cannot concatenate {names[0]}, which has a target type", part.at)
    return names[0].text if names else ""
