"""Hints for a script that cannot be read because it was written as it would be in sh."""

import re
import shutil

from buildscript.builtins import NAMES
from buildscript.source.locations import Location

#: What a line holds outside single quotes, and what to write in its place.
_HINTS = {
    r";\s*(?:then|do)\b": "a condition or a loop has no then or do: its body is on the next line",
    r";\s*[^\s#]": "each command has a line of its own; to join two on one line, write &&",
    r"\$\{": "to set a variable's name apart, write $(NAME); for the environment, $getenv(NAME)",
    r"\$\?": "to check an exit status, write COMMAND == STATUS",
    r"\$\(\(": "there is no arithmetic: write expr ... | set NAME",
    r"&>": "to discard both streams, write >- 2>-",
    r"(?<!&)&\s*$": "to start a program in the background, write .start NAME PROGRAM",
    r"(?<!\S)[<>]\(": "to pass on the output of a command, put it in a file: COMMAND >=FILE",
}


def syntax_hints(at: Location) -> list[str]:
    """Return at most one hint, for the line that has an error."""
    line = _without_strings(at.text)
    return [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)][:1]


def joins_commands(at: Location) -> bool:
    """Whether a command follows a `;` on the line, which the draft would take for a description."""
    following = re.search(r";\s*([^\s#]+)", _without_strings(at.text))
    if following is None:
        return False
    word = following[1]
    is_name = re.fullmatch(r"[\w-]+", word) is not None
    known = (*NAMES, "cd", "do", "exit", "export", "then")
    return not is_name or word in known or shutil.which(word) is not None


def _without_strings(line: str) -> str:
    """Keep, of what is in double quotes, only what a `$` starts."""
    return re.sub(
        r"""'[^']*'|"((?:[^"\\]|\\.)*)\"""",
        lambda string: "''" + "".join(re.findall(r"\$[{?]|\$\(\(", string[1] or "")),
        line,
    )
