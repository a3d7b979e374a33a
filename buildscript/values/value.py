"""Values, and the interface that their types implement."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ..source.diagnostics import UserError
from .names import Name, Names, name_of, show


class ValueType:
    """What a type can do with its data, which is immutable and never None.

    Each type has one instance, so types compare with `is`.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def parse(self, names: Names) -> Any:
        """Convert untyped names to data."""
        raise NotImplementedError

    def names(self, data: Any) -> Names:
        """Convert data back to untyped names."""
        raise NotImplementedError

    def element_names(self, data: Any) -> Names:
        """Convert data to names for a place in a list or a pair, which cannot be left vacant."""
        return self.names(data) or (Name(),)

    def text(self, data: Any) -> str:
        """Return what the data expands to inside double quotes."""
        raise UserError(f"a value of type {self.name} cannot be part of a string")

    def show(self, data: Any) -> str:
        """Return what `print` shows."""
        return show(self.names(data))

    def is_empty(self, data: Any) -> bool:
        return not self.names(data)

    def order(self, data: Any) -> Any:
        """Return the key by which data of this type compares and sorts."""
        return data

    def append(self, data: Any, names: Names) -> Any:
        raise UserError(f"cannot append to a value of type {self.name}")

    def prepend(self, data: Any, names: Names) -> Any:
        raise UserError(f"cannot prepend to a value of type {self.name}")

    def elements(self, data: Any) -> Iterable["Value"]:
        """Yield what a `for` loop goes through."""
        return (Value(None, self.element_names(data)),)

    def subscript(self, data: Any, index: "Value") -> "Value":
        """Return an element. Here alone the data may be None, since a null has subscripts too."""
        raise NotImplementedError

    def invalid(self, names: Names, why: str = "") -> UserError:
        return UserError(f"invalid {self.name} value '{show(names)}'" + (why and f": {why}"))

    def __call__(self, data: Any) -> "Value":
        return Value(self, data)

    def __reduce__(self) -> str:
        """Pickle as a reference to the one instance, a constant in the module of its class."""
        return self.name.upper()

    def __repr__(self) -> str:
        return self.name


class Value(NamedTuple):
    """Data of some type, or null. Without a type, the data is a tuple of names."""

    type: ValueType | None
    data: Any

    @property
    def is_null(self) -> bool:
        return self.data is None

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing in it; null is empty too."""
        if self.data is None:
            return True
        return self.type.is_empty(self.data) if self.type else not self.data

    @property
    def names(self) -> Names:
        """The value without its type; none for null."""
        if self.data is None:
            return ()
        names: Names = self.type.names(self.data) if self.type else self.data
        return names

    @property
    def element_names(self) -> Names:
        """The same for a place in a list, where an empty string or path is one empty name."""
        if self.type is None or self.data is None:
            return self.names
        return self.type.element_names(self.data)

    def assigned_as(self, type: ValueType) -> "Value":
        """Like `converted`, but an empty string or path stays an element of a list."""
        if self.type is type or self.data is None:
            return Value(type, self.data)
        return Value(type, type.parse(self.element_names))

    def converted(self, type: ValueType) -> "Value":
        """Return the value as one of `type`, going through names if it has another."""
        if self.type is type:
            return self
        return Value(type, None if self.data is None else type.parse(self.names))

    def to(self, type: ValueType) -> Any:
        """Return the data of the value as `type`; null is an error."""
        if self.data is None:
            raise UserError(f"expected a {type.name} value instead of null")
        return self.converted(type).data

    def __str__(self) -> str:
        if self.data is None:
            return "[null]"
        return self.type.show(self.data) if self.type else show(self.data)


NULL = Value(None, None)
EMPTY = Value(None, ())


def untyped(names: Iterable[Name]) -> Value:
    return Value(None, tuple(names))


def words(*texts: str) -> Value:
    """Return an untyped value with one name for each text."""
    return Value(None, tuple(map(name_of, texts)))
