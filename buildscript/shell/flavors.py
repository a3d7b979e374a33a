"""The ways in which the command language is spelled in recipes and in testscripts."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

#: The words that may follow the `~` of a testscript's redirect, in place of a regex.
MATCHERS = ("contains", "lacks", "glob", "unordered", "json")
#: The builtins of testscripts alone, which are spelled with a dot before them.
DOT_COMMANDS = ("file", "copy", "compare", "skip", "start", "expect", "send", "signal", "wait")
#: The directives that take a block.
BLOCK_DIRECTIVES = ("define", "before", "finally")


class Flow(Enum):
    """Where a redirect connects a stream."""

    NULL = auto()
    PASS = auto()  # To the runner's own stream.
    TRACE = auto()  # Like PASS when verbose, and otherwise like NULL.
    MERGE = auto()
    STRING = auto()  # Supplied to stdin, or expected from the output.
    DOCUMENT = auto()  # Likewise.
    FILE = auto()  # Likewise.
    WRITE = auto()
    APPEND = auto()

    @property
    def takes_operand(self) -> bool:
        """Whether a word follows the redirect. A here-document's marker is part of the redirect."""
        return self not in _WHOLE


_WHOLE = (Flow.NULL, Flow.PASS, Flow.TRACE, Flow.DOCUMENT)


class Flavor(NamedTuple):
    redirects: Mapping[str, Flow]
    #: Variables named by one character, which scripts may read but not set.
    special_variables: str
    #: Whether there are descriptions, directives, `;`, `+` and `-`.
    has_tests: bool = False
    #: Whether the rules of the draft dialect apply.
    draft: bool = False

    def redirect_at(self, text: str, position: int) -> str | None:
        """Return the longest redirect that is spelled at `position`."""
        for length in (4, 3, 2, 1):
            if (spelling := text[position : position + length]) in self.redirects:
                return spelling
        return None


_STABLE = {
    "<-": Flow.NULL,
    "<|": Flow.PASS,
    "<=": Flow.FILE,
    "<<=": Flow.DOCUMENT,
    "<<<=": Flow.STRING,
    ">-": Flow.NULL,
    ">|": Flow.PASS,
    ">!": Flow.TRACE,
    ">&": Flow.MERGE,
    ">=": Flow.WRITE,
    ">+": Flow.APPEND,
    ">?": Flow.FILE,
    ">>?": Flow.DOCUMENT,
    ">>>?": Flow.STRING,
}

_TEST_ALIASES = {
    "<": Flow.STRING,
    "<<": Flow.DOCUMENT,
    "<<<": Flow.FILE,
    ">": Flow.STRING,
    ">>": Flow.DOCUMENT,
    ">>>": Flow.FILE,
}

_RECIPE_ALIASES = {
    "<": Flow.FILE,
    "<<": Flow.DOCUMENT,
    "<<<": Flow.STRING,
    ">": Flow.WRITE,
    ">>": Flow.APPEND,
}

_DRAFT_ALIASES = {
    "<!": Flow.NULL,
    "<+": Flow.PASS,
    "<?": Flow.PASS,
    ">!": Flow.NULL,
    ">+": Flow.PASS,
    ">?": Flow.PASS,
    ">>>": Flow.WRITE,
    ">>>&": Flow.APPEND,
}

RECIPE = Flavor(_STABLE | _RECIPE_ALIASES, "<>~")
TESTSCRIPT = Flavor(_STABLE | _TEST_ALIASES, "*~@0123456789", has_tests=True)
DRAFT = TESTSCRIPT._replace(redirects=_STABLE | _TEST_ALIASES | _DRAFT_ALIASES, draft=True)
