"""The wildcard and regex patterns that stand for targets on the left of a declaration."""

from collections.abc import Mapping

from buildscript.source.diagnostics import UserError
from buildscript.values.names import Name, Pattern
from buildscript.values.targets import DIR, FILE, TargetType, identify

from ..model.variables import NamePattern


def read_pattern(name: Name, types: Mapping[str, TargetType]) -> tuple[str, NamePattern]:
    """Return the directory that a name with a `pattern` applies in, and the pattern itself."""
    kind = identify(Name("any", "", name.type), types).type if name.type else FILE
    if name.pattern is Pattern.SUBSTITUTION:
        raise UserError(f"the substitution ^{name.value} has no regex pattern before it")
    if name.pattern is Pattern.REGEX:
        from buildscript.patterns.regexes import compile_regex

        text, flags = split_regex(name.value)
        regex = compile_regex(text, icase="i" in flags)
        return name.directory, NamePattern(kind, Pattern.REGEX, name.value, regex, "e" in flags)

    path = name.directory + name.value
    if path.endswith("/"):
        path, kind = path[:-1], kind if name.type else DIR
    directory, slash, text = path.rpartition("/")
    if any(character in directory for character in "*?"):
        raise UserError(f"the directory of the pattern {name} cannot have wildcards")
    return directory + slash, NamePattern(kind, Pattern.WILDCARD, text)


def split_regex(spelling: str) -> tuple[str, str]:
    """Take `/regex/flags` apart. Any character can stand in place of the slashes."""
    text, delimiter, flags = spelling[1:].rpartition(spelling[0])
    if not delimiter:
        raise UserError(f"missing the closing {spelling[0]} of the pattern '{spelling}'")
    if unknown := flags.strip("ie"):
        raise UserError(f"unknown flag '{unknown[0]}' in the pattern '{spelling}'")
    return text, flags
