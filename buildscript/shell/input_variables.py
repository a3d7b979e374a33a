"""The pseudo-builtins that read their stdin into a variable: `set` and `for`."""

import re
from collections.abc import Iterator

from ..builtins.options import parse_options
from ..expansion.expander import Expander
from ..process.spools import LIMIT, Spool
from ..source.diagnostics import UserError
from ..source.reading import SIZE_LIMIT
from ..values.names import Name
from ..values.value import Value, ValueType

_FLAGS = {
    spelling: name
    for name in ("exact", "newline", "whitespace")
    for spelling in (f"-{name[0]}", f"--{name}")
}


class InputVariable:
    """The arguments of `set` or `for`, and the spool that its input is to be put in."""

    def __init__(self, arguments: list[str], expander: Expander) -> None:
        self.command = command = arguments[0]
        options, operands = parse_options(arguments[1:], _FLAGS)
        self.flags = {name for name, _ in options}
        if {"newline", "whitespace"} <= self.flags:
            raise UserError(f"{command}: -n and -w exclude each other")
        if not 1 <= len(operands) <= 2:
            raise UserError(f"{command}: expected a variable name, and maybe its [attributes]")
        self.name = operands[0]
        self.type: ValueType | None = None
        self.null = False
        if len(operands) == 2:
            self._read_attributes(operands[1], expander)
        self.spool = Spool(SIZE_LIMIT if command == "set" else LIMIT)

    def _read_attributes(self, text: str, expander: Expander) -> None:
        from ..buildfile.grammar import parse_value

        if not text:
            raise UserError(f"{self.command}: the attributes are empty")
        values = parse_value("<attributes>", text)
        if values.words:
            raise UserError("expected attributes in square brackets", values.words[0].at)
        self.type, self.null = expander.value_attributes(values.attributes)

    def elements(self) -> Iterator[str]:
        spool, exact = self.spool, "exact" in self.flags
        if spool.size > spool.limit:
            raise UserError(f"{self.command}: the input is more than {spool.limit >> 20} MB")
        if "newline" in self.flags:
            pieces = _without_last_if_empty(spool.lines(), keep=exact and spool.size > 0)
        elif "whitespace" in self.flags or self.command == "for":
            pieces = _words(spool.lines(), exact)
        else:
            data = spool.read()
            pieces = iter([data if exact else data.removesuffix(b"\n")] if data else [])
        return (piece.decode(errors="surrogateescape") for piece in pieces)

    def value(self, elements: Iterator[str] | list[str]) -> Value:
        names = tuple(map(Name, elements))
        if self.null and names:
            raise UserError("a null value cannot have anything in it")
        value = Value(None, None if self.null else names)
        return value.converted(self.type) if self.type else value


def _without_last_if_empty(pieces: Iterator[bytes], keep: bool) -> Iterator[bytes]:
    previous = next(pieces)
    for piece in pieces:
        yield previous
        previous = piece
    if previous or keep:
        yield previous


def _words(lines: Iterator[bytes], exact: bool) -> Iterator[bytes]:
    ends_blank = False
    for number, line in enumerate(lines):
        yield from re.findall(rb"[^ \t\r]+", line)
        ends_blank = line[-1:] in b" \t\r" and bool(number or line)
    if exact and ends_blank:
        yield b""
