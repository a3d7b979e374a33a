"""Reading on past an error: a harmless line takes the place of the one that has it."""

import re

from buildscript.source.diagnostics import Warn
from buildscript.source.locations import Location, Source

from ..base.reads import Reads

#: For the start of a line, what stands in for it without changing how the lines around it nest.
_IN_SCRIPTS = {
    r"([+-]?)(?:if|elif)\w*!?\s": r"\1{keyword} true",
    r"([+-]?)(?:for|while)\s": r"\1while false",
    r"\.(?:if|elif)!?\s": r".{keyword} false",
    r"\.define\b": r".define unreadable_{line}",
    r"(\.(?:before|finally))\b": r"\1",
    r":|\.(?:include|each)\b": "",
    r"([+-]?)(else|end|\{\{?|\}\}?)(?:\s|$)": r"\1\2",
    r"([\w.]+)\s*(?:\+=|=\+|=)\s": r"\1 = x",
    r"([+-]?)": r"\1true",
}
_IN_BUILDFILES = {r"(?:if|elif)\w*!?\s": "{keyword} false", r"else\b": "else"}
_DOCUMENT = re.compile(r"""(?<![<>])(?:<<|>>)(?![<>])[:/~]*(?:(?<=~)[a-z]+\s)?\s*['"]?\W?(\w+)""")


class MendedReads(Reads):
    """Reads files as they are, but for the lines that have been mended."""

    def __init__(self, texts: dict[str, str] | None = None) -> None:
        super().__init__()
        self.texts = {} if texts is None else texts

    def read(self, path: str, warn: Warn, at: Location | None = None) -> Source:
        return (
            Source(path, self.texts[path]) if path in self.texts else super().read(path, warn, at)
        )

    def mend(self, at: Location | None, is_script: bool) -> bool:
        """Replace the statement at a place, keeping the numbers of the lines. Say if that helps."""
        if at is None or not self.is_file(at.path):
            return False
        text = self.read(at.path, lambda warning: None).text
        lines = text.split("\n")[:-1]
        if (first := at.line - 1) >= len(lines):
            # What is wrong at the end of a script may be a here-document that is left open.
            unclosed = (
                i for i, line in enumerate(lines) if not _after_documents(line, lines, i + 1)
            )
            if not is_script or (first := next(unclosed, -1)) < 0:
                return False
        end = first + 1
        while first and lines[first - 1].endswith("\\"):
            first -= 1
        while end < len(lines) and lines[end - 1].endswith("\\"):
            end += 1
        statement = " ".join(lines[first:end]).strip()
        stand_in = _stand_in(statement, _IN_SCRIPTS if is_script else _IN_BUILDFILES, first)
        if stand_in == statement.removesuffix(";"):
            stand_in = ""  # Not even a harmless line can be here.
        if is_script:
            stand_in += ";" * (stand_in.endswith("true") and statement.endswith(";"))
            end = _after_documents(statement, lines, end) or len(lines)
        elif not stand_in:
            end = _after_blocks(lines, end)
            # It may be the whole body of a condition, which cannot be left without one.
            is_body = re.match(r"\s*(if|elif|else|for|while|case|default)", lines[first - 1])
            stand_in = "assert true" if first and is_body else ""
        indent = lines[first][: len(lines[first]) - len(lines[first].lstrip())]
        lines[first:end] = [indent + stand_in, *[""] * (end - first - 1)]
        self.texts[at.path] = "".join(f"{line}\n" for line in lines)
        return self.texts[at.path] != text


def _stand_in(statement: str, table: dict[str, str], line: int) -> str:
    keyword = "elif" if statement.lstrip("+-.").startswith("elif") else "if"
    for pattern, template in table.items():
        if start := re.match(pattern, statement):
            return start.expand(template.replace("{keyword}", keyword).replace("{line}", str(line)))
    return ""


def _after_documents(statement: str, lines: list[str], position: int) -> int | None:
    """Return the position after the here-documents of a statement, or None if one has no end."""
    for marker in dict.fromkeys(_DOCUMENT.findall(statement)):
        ends = (i + 1 for i in range(position, len(lines)) if lines[i].strip() == marker)
        if not (position := next(ends, 0)):
            return None
    return position


def _after_blocks(lines: list[str], position: int) -> int:
    """Return the position after the variables and the recipes that follow a declaration."""
    depth = 0
    for index in range(position, len(lines)):
        word = next(iter(lines[index].split()), "")
        opens, closes = (bool(word) and not word.strip(brace) for brace in "{}")
        if not (depth or opens or word.startswith("%")):
            return index
        depth += opens - closes
    return len(lines)
