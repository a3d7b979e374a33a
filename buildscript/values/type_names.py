"""Finding a value type by its name. The rare types are imported only when they are named."""

from .types import TYPES
from .value import ValueType


def type_named(name: str) -> ValueType | None:
    """Return the type that an attribute such as `[strings]` names."""
    if name.startswith("json"):
        from .json_values import JSON_TYPES

        return JSON_TYPES.get(name)
    if name == "target_triplet":
        from .triplets import TARGET_TRIPLET

        return TARGET_TRIPLET
    return TYPES.get(name)
