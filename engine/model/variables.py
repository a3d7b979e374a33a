"""What is known of variables apart from their values: types, visibility, patterns, overrides."""

from enum import Enum
from typing import TYPE_CHECKING, NamedTuple

from buildscript.values.names import Pattern
from buildscript.values.targets import TargetType
from buildscript.values.value import Value, ValueType

if TYPE_CHECKING:
    from buildscript.patterns.regexes import Regex


class Visibility(Enum):
    """How far outwards a lookup goes, and where the variable may be set."""

    GLOBAL = "global"
    PROJECT = "project"
    SCOPE = "scope"
    TARGET = "target"
    PREREQUISITE = "prereq"


class Declared(NamedTuple):
    type: ValueType | None = None
    visibility: Visibility = Visibility.PROJECT


class Override(NamedTuple):
    """`name=value` on the command line. It holds in the scopes at and under `directory`.

    Unless it holds `everywhere` there, it stops at the roots of subprojects.
    """

    operator: str
    value: Value
    directory: str
    everywhere: bool = True
    #: The value as it was typed, since a test's name in `config.test` need not be valid syntax.
    text: str = ""


class NamePattern(NamedTuple):
    """`exe{*.test}` or `exe{~/regex/}`, on the left of a declaration.

    The `text` of a regex has its delimiters and its flags.
    """

    type: TargetType
    kind: Pattern
    text: str
    regex: "Regex | None" = None
    with_extension: bool = False

    def subject(self, stem: str, extension: str | None, kind: TargetType | None = None) -> str:
        """Return the text to match. In a type without an extension, `a.txt` is all name."""
        kind = kind or self.type
        whole = self.with_extension or (kind.fixed and not kind.extension)
        return f"{stem}.{extension}" if whole and extension else stem

    def matches(self, stem: str, extension: str | None, kind: TargetType | None = None) -> bool:
        name = self.subject(stem, extension, kind)
        if self.regex is not None:
            return self.regex.fullmatch(name) is not None
        if self.text == "*":
            return True
        from buildscript.patterns.wildcards import match_name

        return match_name(self.text, name)


class PatternVariable(NamedTuple):
    """`exe{*}: name = value`. An append or prepend applies when a target looks the variable up."""

    pattern: NamePattern
    operator: str
    value: Value
