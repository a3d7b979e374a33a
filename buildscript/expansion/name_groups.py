"""Generating names from a word: directories, types, groups, cross products, pairs and patterns."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..patterns.wildcards import is_wildcard
from ..source.diagnostics import UserError
from ..syntax.tree import Expansion, Group, Pair, Part, Text, Variable, Word
from ..values.names import Name, Pattern, Patterns, name_of
from ..values.types import DIR_PATH, NAME, is_project_name
from ..values.value import NULL, Value

if TYPE_CHECKING:
    from .expander import Expander

_NO_PREFIX = Name()
_is_ordinary = re.compile(r"[\w./-]+").fullmatch
_is_regex = re.compile(r"(?s)[~^][^A-Za-z0-9].").match


def generate(expander: "Expander", word: Word, prefix: Name = _NO_PREFIX) -> list[Name]:
    """Return the names of a word, each with the project, directory and type of `prefix`."""
    if prefix is _NO_PREFIX and (plain := _plain(word.parts)):
        return [plain]
    try:
        parts = word.parts
        split = next((i for i, part in enumerate(parts) if isinstance(part, Pair)), None)
        if split is None:
            return _side(expander, parts, prefix)
        left = _side(expander, parts[:split], prefix) or [prefix]
        if len(left) > 1:
            raise UserError("more than one name on the left of a pair")
        first, rest = left[0]._replace(pair="@"), parts[split + 1 :]
        if len(rest) == 1 and isinstance(rest[0], Expansion):
            return [first, *_second_half(expander.expansion(rest[0]), prefix)]
        right = generate(expander, word._replace(parts=rest), prefix)
        if not right and not any(isinstance(part, Group) for part in rest):
            right = [prefix]
    except UserError as error:
        raise error.locate(word.at) from None
    names: list[Name] = []
    for name in right:
        names += [name] if names and names[-1].pair else [first, name]
    return names


def _second_half(value: Value, prefix: Name) -> list[Name]:
    """Return the names of a value on the right of a pair, where JSON null must be spelled out."""
    return _spliced(value.element_names, prefix) or [prefix]


def _plain(parts: Sequence[Part]) -> Name | None:
    """Return the name for `text` or `type{text}`, if as in most words, nothing is special."""
    first = parts[0] if parts else None
    if type(first) is not Text or not _is_ordinary(first.text):
        return None
    if len(parts) == 1:
        return name_of(first.text)
    group = parts[1]
    if len(parts) == 2 and type(group) is Group and len(group.words) == 1:
        inner = _plain(group.words[0].parts)
        if inner and inner.is_simple:
            directory, slash, kind = first.text.rpartition("/")
            return Name(inner.value, directory + slash, kind)
    return None


def _side(expander: "Expander", parts: Sequence[Part], prefix: Name) -> list[Name]:
    """Return the names of parts without a pair: some text, and the groups that follow it."""
    if not parts:
        return []
    start = next((i for i, part in enumerate(parts) if isinstance(part, Group)), None)
    if start is None:
        return _leaf(expander, parts, prefix)

    groups = []
    for part in parts[start:]:
        if not isinstance(part, Group):
            break
        groups.append(part)
    if start:
        prefix = _as_prefix(_nest(prefix, _parse(expander.join(parts[:start]).text, False)))
    prefixes = [prefix]
    for group in groups[:-1]:
        if group.words:
            inner = expander if expander.patterns is Patterns.SEARCH else expander.plain()
            prefixes = [_as_prefix(name) for p in prefixes for name in _group(inner, group, p)]

    names = []
    for outer in prefixes:
        if not groups[-1].words and outer.type and not outer.directory:
            raise UserError(f"expected a name between the braces of {outer.type}{{}}")
        names += _group(expander, groups[-1], outer) if groups[-1].words else [outer]
    return names + _side(expander, parts[start + len(groups) :], _NO_PREFIX)


def _leaf(expander: "Expander", parts: Sequence[Part], prefix: Name) -> list[Name]:
    """Return the names of parts without a group."""
    if len(parts) == 1 and isinstance(parts[0], Expansion):
        return _spliced(expander.expansion(parts[0]).names, prefix)
    last = expander.expansion(parts[-1]) if isinstance(parts[-1], Variable) else NULL
    if last.type is NAME and (directory := expander.join(parts[:-1]).text).endswith("/"):
        # As in `$out_root/$import.target`, where the name keeps its target type.
        return _spliced(last.names, _nest(prefix, Name("", directory)))

    joined = expander.join(parts)
    mode = expander.patterns
    if mode is Patterns.KEEP and _leading(parts) and _is_regex(joined.text):
        return [prefix._replace(value=joined.text[1:], pattern=Pattern(joined.text[0]))]
    name = _nest(prefix, _parse(joined.text, joined.quoted))
    if (
        mode is Patterns.IGNORE
        or joined.literal
        or name.project is not None
        or not is_wildcard(joined.text)
    ):
        return [name]
    if mode is Patterns.KEEP:
        return [name._replace(pattern=Pattern.WILDCARD)]
    return _search(expander, [(True, joined.text)], prefix)


def _spliced(names: Iterable[Name], prefix: Name) -> list[Name]:
    return list(names) if prefix is _NO_PREFIX else [_nest(prefix, name) for name in names]


def _members(expander: "Expander", group: Group, prefix: Name) -> list[Name]:
    return [name for word in group.words for name in generate(expander, word, prefix)]


def _group(expander: "Expander", group: Group, prefix: Name) -> list[Name]:
    """Return the names of a group, which may be a pattern with inclusions and exclusions."""
    first, *rest = group.words
    if expander.patterns is not Patterns.SEARCH or prefix.project is not None:
        return _members(expander, group, prefix)
    if prefix.type and prefix.type not in expander.context.target_types():
        return _members(expander.plain(), group, prefix)
    if _leading(first.parts) == "+":
        entries, rest = [], [first, *rest]
    elif rest and _leading(rest[0].parts) in ("+", "-") and (text := _wild_text(expander, first)):
        entries = [(True, text)]
    else:
        names = generate(expander, first, prefix)
        for word in rest:
            if _leading(word.parts) == "+" and _is_text(word):
                # With no pattern before it to add to, the plus is part of a name to search for.
                names += _search(expander, [(True, expander.join(word.parts).text)], prefix)
            else:
                names += generate(expander, word, prefix)
        return names

    plain = expander.plain()
    for word in rest:
        head, sign = word.parts[0], _leading(word.parts)
        if not isinstance(head, Text) or sign not in ("+", "-"):
            raise UserError("expected an inclusion (+name) or an exclusion (-name)", word.at)
        if word.literal == sign:
            raise UserError(f"expected a name or a pattern after '{sign}'", word.at)
        parts = (head._replace(text=head.text[1:]), *word.parts[1:])
        for name in generate(plain, word._replace(parts=parts if head.text[1:] else parts[1:])):
            if name.type or name.pair or name.is_empty:
                raise UserError(
                    f"'{name}' cannot be included in or excluded from a pattern", word.at
                )
            entries.append((sign == "+", name.text))
    return _search(expander, entries, prefix)


def _wild_text(expander: "Expander", word: Word) -> str | None:
    """Return the text of a word that is a pattern."""
    if not _is_text(word):
        return None
    joined = expander.join(word.parts)
    return joined.text if not joined.literal and is_wildcard(joined.text) else None


def _is_text(word: Word) -> bool:
    """Whether a word is one piece of text, rather than a group, a pair or a list."""
    parts = word.parts
    if len(parts) == 1 and isinstance(parts[0], Expansion):
        return False
    return not any(isinstance(part, Group | Pair) for part in parts)


def _search(expander: "Expander", entries: list[tuple[bool, str]], prefix: Name) -> list[Name]:
    from .name_patterns import search

    return search(entries, prefix, expander.context)


def _leading(parts: Sequence[Part]) -> str:
    """Return the first character of a word, if it is literal and unquoted."""
    return parts[0].text[:1] if isinstance(parts[0], Text) and not parts[0].quote else ""


def _parse(text: str, quoted: bool) -> Name:
    project = None
    if "%" in text and not quoted:
        before, _, after = text.partition("%")
        if not before or is_project_name(before):
            project, text = before, after
    return Name("", text, "", project) if text.endswith("/") else Name(text, "", "", project)


def _as_prefix(name: Name) -> Name:
    """Read a name as what stands before a brace: its last component is a type."""
    directory, slash, kind = name.value.rpartition("/")
    if kind and name.type:
        raise UserError(f"{name} cannot be given another target type")
    directory = DIR_PATH.from_text(name.directory + directory + slash)
    return Name("", directory, kind or name.type, name.project)


def _nest(prefix: Name, name: Name) -> Name:
    if prefix is _NO_PREFIX:
        return name
    if prefix.type and name.type:
        raise UserError(f"{name} cannot also have the target type {prefix.type}{{}}")
    if prefix.project is not None and name.project is not None:
        raise UserError(f"{name} cannot also belong to the project {prefix.project}")
    absolute = name.directory.startswith("/")
    return name._replace(
        directory=name.directory if absolute else prefix.directory + name.directory,
        type=prefix.type or name.type,
        project=name.project if prefix.project is None else prefix.project,
    )
