"""What a script's `.copy` and `.compare` may read, as far as that is known before it runs."""

import os
from collections.abc import Container, Iterator

from buildscript.files.system import System
from buildscript.shell.flavors import TESTSCRIPT
from buildscript.shell.plain import spelled_out
from buildscript.shell.tree import Assignment, Body, CommandLine, PlainCommand
from buildscript.syntax.tree import Part, Quoted, Text, Variable, Word, walk
from buildscript.values.context import Context

from .additions import commands_of, split_env
from .tree import Choice, Group, Member

#: The operand of each command that names an input.
_OPERANDS = {".copy": 1, ".compare": 2}
_FOLDERS = ("src_base", "src_root", "out_base", "out_root")


def find_inputs(script: Group, folder: str, context: Context) -> tuple[str, ...]:
    """Of a path with a variable in it, the directory before that variable counts."""
    nodes = [node for body in _bodies(script) for node in walk(body)]
    assigned = {node.name.literal for node in nodes if isinstance(node, Assignment)}
    paths: dict[str, None] = {}
    for node in nodes:
        line = spelled_out(node, TESTSCRIPT) if isinstance(node, PlainCommand) else node
        for _, words in map(split_env, commands_of(line)) if isinstance(line, CommandLine) else ():
            words = [word for word in words if word.literal != "--"]
            if words and (index := _OPERANDS.get(words[0].literal or "")):
                known = _known_part(words[min(index, len(words) - 1)], context, assigned)
                if known is not None:
                    paths[os.path.normpath(os.path.join(folder, known))] = None
    for path in paths:
        _look_at(path, context.system)
    return tuple(paths)


def _bodies(member: Member) -> Iterator[Body]:
    if isinstance(member, Choice):
        yield tuple(c.test for c in member.conditions if isinstance(c.test, CommandLine))
        for scope in member.scopes:
            yield from _bodies(scope)
    elif isinstance(member, Group):
        yield from (member.setup, member.teardown, member.before, member.finals)
        yield from (helper.body for helper in member.helpers.values())
        is_table = any(getattr(first, "rows", None) for first in member.members[:1])
        for inner in member.members[:1] if is_table else member.members:
            yield from _bodies(inner)
    else:
        yield member.body


def _known_part(word: Word, context: Context, assigned: Container[str | None]) -> str | None:
    """Return as much of a path as is known, or None if it is in a working directory."""
    parts: list[Part] = []
    for part in word.parts:
        parts += part.parts if isinstance(part, Quoted) else [part]
    text = ""
    for part in parts:
        name = part.name if isinstance(part, Variable) else None
        if isinstance(part, Text):
            text += part.text
        elif name == "~" and not text:
            return None
        elif name in _FOLDERS and name not in assigned and (value := context.lookup(name)):
            text += str(value)
        else:
            return text[: text.rfind("/") + 1]
    return text


def _look_at(path: str, system: System) -> None:
    """Put a path on the record of what was read. What is in a directory is the runner's to add."""
    if "\0" not in path and not system.is_directory(path):
        system.stamp(path)
