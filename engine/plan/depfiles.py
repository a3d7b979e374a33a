"""Reading dependencies in make's syntax, which is how compilers and generators report them."""

import re

_WORD = re.compile(r"(?:\\[ #]|\S)+", re.ASCII)
_ESCAPE = re.compile(r"\\([ #:])|\$(\$)")
_COLON = re.compile(r"(?<!\\):(?=\s|$)", re.ASCII)


def parse_rules(text: str) -> tuple[list[str], list[str]]:
    """Return the targets that have prerequisites or come first, and all the prerequisites."""
    targets: list[str] = []
    prerequisites: list[str] = []
    for line in text.replace("\\\n", " ").split("\n"):
        if not line.startswith("#") and len(sides := _COLON.split(line, 1)) == 2:
            right = _words(sides[1])
            targets += _words(sides[0]) if right or not targets else ()
            prerequisites += right
    return targets, prerequisites


def _words(text: str) -> list[str]:
    words = _WORD.findall(text)
    return [_ESCAPE.sub(r"\1\2", word) if "\\" in word or "$" in word else word for word in words]
