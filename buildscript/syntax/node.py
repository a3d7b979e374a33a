"""The base of syntax tree nodes: immutable records."""

from typing import TYPE_CHECKING, Any, NamedTuple, Self, dataclass_transform

__all__ = ["Node"]

# At run time a node is a named tuple, which is quicker to define and to make than a frozen
# dataclass. mypy compares tuples field by field, which takes exponential time on types that hold
# each other, so it is shown a plain class.
if TYPE_CHECKING:

    @dataclass_transform(frozen_default=True)
    class Node:
        def _replace(self, **changes: Any) -> Self: ...

else:
    Node = NamedTuple
