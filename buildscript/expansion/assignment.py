"""What `=`, `+=` and `=+` do to a variable's value."""

from ..source.diagnostics import UserError
from ..syntax.tree import Values
from ..values.types import NAMES
from ..values.value import Value, ValueType
from .expander import Expander


def assign(
    expander: Expander,
    old: Value | None,
    operator: str,
    values: Values,
    declared: ValueType | None = None,
) -> Value:
    """Return a variable's new value. `declared` is the variable's own type, if it has one."""
    attributes, value = expander.typed_words(values)
    try:
        if declared and attributes.type and declared is not attributes.type:
            raise UserError(f"the variable has the type {declared}, not {attributes.type}")
        return combine(old, operator, value, declared or attributes.type)
    except UserError as error:
        raise error.locate(values.at) from None


def combine(old: Value | None, operator: str, new: Value, kind: ValueType | None = None) -> Value:
    """Apply an operator to two values. `kind` is the type that the result must have."""
    if operator not in ("+=", "=+") or old is None:
        return new.assigned_as(kind) if kind else new
    if kind and old.type not in (None, kind) and not old.is_null:
        raise UserError(f"cannot add a value of type {kind} to one of type {old.type}")
    if old.is_null:
        kind = kind or new.type or old.type
        return new.assigned_as(kind) if kind else new

    kind = kind or old.type or new.type
    if kind is not None:
        try:
            old = old.converted(kind)
        except UserError as error:
            raise error.note(f"adding a value of type {kind} converts what is there") from None
    if new.is_null:
        return old
    add = (kind or NAMES).append if operator == "+=" else (kind or NAMES).prepend
    return Value(kind, add(old.data, new.element_names))
