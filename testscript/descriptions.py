"""Reading the id, summary, tags and marks out of a description."""

import re
from collections.abc import Sequence
from itertools import takewhile

from buildscript.shell.tree import Description
from buildscript.source.diagnostics import UserError

from .marks import FIELDS, parse_tags
from .tree import Heading

_FIELD = re.compile(rf"({'|'.join(FIELDS)}):\s*(.*)")


def read_heading(lines: Sequence[Description]) -> Heading:
    """Lines such as `tags: slow` may stand anywhere. The rest has a layout.

    If the first paragraph is one line, that is the id if it has no white space, and otherwise the
    summary. Two lines are an id and a summary, if the first can be an id. Anything else is details.
    """
    heading = Heading(at=lines[0].at)
    if not any(line.text.strip() for line in lines):
        raise UserError("the description is empty", heading.at)
    prose: list[str] = []
    for line in lines:
        text = line.text.strip(" \t")
        try:
            if (field := _FIELD.fullmatch(text)) and field[1] == "tags":
                heading = heading._replace(tags=heading.tags | parse_tags(field[2]))
            elif field:
                heading = heading._replace(marks=heading.marks.marked(field[1], field[2]))
            elif text or prose:
                prose.append(text)
        except UserError as error:
            raise error.locate(line.at) from None

    match list(takewhile(bool, prose)):
        case [first, *rest] if len(rest) <= 1 and " " not in first and "\t" not in first:
            if "/" in first or first in (".", "..", ".buildignore"):
                message = f"'{first}' cannot be an id, because an id names a directory"
                raise UserError(message, heading.at)
            return heading._replace(id=first, summary="".join(rest))
        case [summary]:
            return heading._replace(summary=summary)
    return heading
