"""Names, the stuff that every untyped value is a list of."""

from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from ..source.diagnostics import UserError


class Pattern(Enum):
    """How a name that was kept as a pattern is to be matched."""

    WILDCARD = "*"
    REGEX = "~"
    SUBSTITUTION = "^"


class Patterns(Enum):
    """What to do with a name that has wildcards."""

    IGNORE = auto()
    SEARCH = auto()
    KEEP = auto()  # Mark it as a pattern, as the left side of a declaration needs.


class Name(NamedTuple):
    """`project%directory/type{value}`, where every part is optional.

    Plain text is all in `value`, slashes included, unless it ends in one: then it is a `directory`.
    The first name of a pair holds the separator in `pair`, and the second follows it in the list.
    """

    value: str = ""
    directory: str = ""
    type: str = ""
    project: str | None = None
    pair: str = ""
    pattern: Pattern | None = None

    @property
    def is_simple(self) -> bool:
        return not self.directory and not self.type and self.project is None

    @property
    def is_directory(self) -> bool:
        return bool(self.directory) and not self.value and not self.type and self.project is None

    @property
    def is_empty(self) -> bool:
        return self.is_simple and not self.value

    @property
    def text(self) -> str:
        """The text that this name was made from. A name with a target type has none."""
        if self.type:
            raise UserError(f"expected text instead of the target name {self}")
        if self.project is None:
            return self.directory + self.value
        return f"{self.project}%{self.directory}{self.value}"

    def __str__(self) -> str:
        if not self.type:
            return self.text + ("" if self.value or self.directory else "{}")
        project = "" if self.project is None else f"{self.project}%"
        directory, value = self.directory, self.value
        if not value:
            cut = directory.rfind("/", 0, -1) + 1
            directory, value = directory[:cut], directory[cut:]
        return f"{project}{directory}{self.type}{{{value}}}"


Names = tuple[Name, ...]


def name_of(text: str) -> Name:
    """Return the name for plain text."""
    return Name("", text) if text.endswith("/") else Name(text)


def usable_path(path: str) -> str:
    """Return a path, once sure that the system can be asked about it."""
    if "\0" in path:
        raise UserError("a path cannot hold a NUL character")
    return path


def pairs(names: Iterable[Name]) -> Iterator[tuple[Name, Name | None]]:
    """Yield each element of a list: a name, and its second half if it starts a pair."""
    rest = iter(names)
    for name in rest:
        yield (name._replace(pair=""), next(rest, Name())) if name.pair else (name, None)


def join_pair(first: Name, second: Name | None, separator: str = "@") -> Names:
    return (first,) if second is None else (first._replace(pair=separator), second)


def texts(names: Iterable[Name]) -> list[str]:
    """Return the text of each element; a pair is one element."""
    result: list[str] = []
    separator = ""
    for name in names:
        if separator:
            result[-1] += separator + name.text
        else:
            result.append(name.text)
        separator = name.pair
    return result


def show(names: Iterable[Name]) -> str:
    """Return names as `print` shows them."""
    return "".join(f"{name}{name.pair or ' '}" for name in names)[:-1]
