"""Reading dependencies in make's syntax, which is how compilers and generators report them."""

import re

_WORD = re.compile(r"(?:\\\\|\\[ \t]|\S)+", re.ASCII)
_COMPILER_WORD = re.compile(r"(?:\\\\|\\ |[^ ])+")
_ESCAPE = re.compile(r"(\\+)([ \t])|\\([#:])|\$(\$)")
_COMPILER_ESCAPE = re.compile(r"(\\+)([ \t])|\\(#)|\$(\$)")
_COLON = re.compile(r"(?<!\\):(?=\s|$)", re.ASCII)
#: What -MP adds: a rule without prerequisites for each header.
_PHONY_RULES = re.compile(r"(?:\n+[^\n]+:)*\n*\Z")


def parse_rules(text: str) -> tuple[list[str], list[str]]:
    """Return the targets that have prerequisites or come first, and all the prerequisites."""
    targets: list[str] = []
    prerequisites: list[str] = []
    for line in re.sub(r"\\\r?\n", " ", text).split("\n"):
        if not line.startswith("#") and len(sides := _COLON.split(line, 1)) == 2:
            right = _words(sides[1])
            targets += _words(sides[0]) if right or not targets else ()
            prerequisites += right
    return targets, prerequisites


def parse_compiler_rule(text: str) -> list[str]:
    """Return the prerequisites in the one rule that GCC or Clang writes.

    Both separate names by spaces alone, and leave some other white space in a name unescaped.
    """
    names = text.partition(":")[2]
    names = _PHONY_RULES.sub("", names) if ":\n" in names else names.rstrip("\n")
    return _words(names.replace(" \\\n", " "), _COMPILER_WORD, _COMPILER_ESCAPE)


def _words(
    text: str, word: re.Pattern[str] = _WORD, escape: re.Pattern[str] = _ESCAPE
) -> list[str]:
    return [escape.sub(_unescaped, w) if "\\" in w or "$" in w else w for w in word.findall(text)]


def _unescaped(escape: re.Match[str]) -> str:
    """Backslashes are doubled only before white space, which one more then escapes."""
    backslashes, space = escape[1], escape[2]
    return backslashes[: len(backslashes) // 2] + space if space else escape[3] or escape[4]
