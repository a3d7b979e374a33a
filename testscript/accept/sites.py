"""The redirects of a script, each with what surrounds it on its line."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from buildscript.shell.tree import CommandLine, Condition, Line, Redirect, StreamLoop
from buildscript.syntax.tree import Part, Quoted, Text, Word

#: Stands for an expansion in a template. No script can hold it.
HOLE = "\0"


class Site(NamedTuple):
    redirect: Redirect
    operand: Word | None
    line: Line
    command: CommandLine

    @property
    def neighbors(self) -> list[Redirect]:
        """All the redirects of the line, this one among them."""
        return [item for item in self.command.items if isinstance(item, Redirect)]

    @property
    def template(self) -> str:
        """What a here-string or here-document says, with a HOLE for each expansion."""
        holder = self.redirect.document or self.operand
        return template_of(holder.parts) if holder else ""


def sites_in(lines: Iterable[Line]) -> Iterator[Site]:
    for line in lines:
        match line.head:
            case (
                (CommandLine() as command)
                | StreamLoop(command=command)
                | Condition(test=CommandLine() as command)
            ):
                for index, item in enumerate(command.items):
                    if isinstance(item, Redirect):
                        after = command.items[index + 1] if item.flow.takes_operand else None
                        yield Site(item, after if isinstance(after, Word) else None, line, command)


def template_of(parts: Iterable[Part]) -> str:
    pieces = []
    for part in parts:
        if isinstance(part, Quoted):
            pieces.append(template_of(part.parts))
        elif isinstance(part, Text) and not _is_c_escape(part):
            pieces.append(part.text)
        else:
            pieces.append(HOLE)
    return "".join(pieces)


def _is_c_escape(text: Text) -> bool:
    """Whether it is the like of `$\\n`, which makes a line that the source does not have."""
    return text.quote == '"' and text.at.source.text.startswith("$\\", text.at.offset)
