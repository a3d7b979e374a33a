"""The `sed` builtin, which knows the `s` command."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from ..files.paths import bare
from ..files.writing import replace_file
from ..patterns.regexes import InvalidRegex, Regex, compile_regex, replace
from ..process.deadlines import Preemptible, Timer
from ..process.spools import blocks_of_lines
from ..source.diagnostics import UserError
from .call import Call
from .operands import read_chunks, refuse_extra, resolve
from .registry import Attempt, Options, builtin, encode


class _Substitution(NamedTuple):
    regex: Regex
    replacement: str
    first_only: bool
    prints: bool


@builtin("sed", "-n|--quiet", "-i|--in-place", "-e|--expression SCRIPT")
def sed(call: Call, options: Options, operands: list[str]) -> None:
    if "expression" not in options:
        raise UserError("expected a script, after -e")
    script = [_parse(expression) for expression in options["expression"]]
    path = bare(resolve(call, operands[0])) if operands and operands[0] != "-" else None
    refuse_extra(operands)
    quiet = "quiet" in options
    output = (
        _edit_all(lines, script, quiet, call.timer)
        for lines in _batches_of_lines(read_chunks(call, path))
    )
    if "in-place" not in options:
        with Attempt(f"cannot edit '{path}'" if path else "cannot edit stdin"):
            for chunk in filter(None, output):
                call.write(chunk)
    elif path is None:
        raise UserError("-i needs a file to rewrite")
    else:
        with Attempt(f"cannot edit '{path}'"):
            replace_file(path, output)


@lru_cache(maxsize=256)
def _parse(command: str) -> _Substitution:
    if not command:
        raise UserError("the script is empty")
    if command[0] != "s":
        raise UserError(f"'{command}' is not s/REGEX/REPLACEMENT/, which is the only command")
    if not (delimiter := command[1:2]):
        raise UserError("expected /REGEX/REPLACEMENT/ after the s")
    if delimiter in "\\\n":
        raise UserError(f"a backslash or a newline cannot separate the parts of '{command}'")
    pattern, closed, rest = command[2:].partition(delimiter)
    if not closed:
        raise UserError(f"the regex in '{command}' is not closed by {delimiter}")
    if not pattern:
        raise UserError(f"the regex in '{command}' is empty")
    replacement, closed, flags = rest.partition(delimiter)
    if not closed:
        raise UserError(f"the replacement in '{command}' is not closed by {delimiter}")
    if invalid := flags.lstrip("gip"):
        raise UserError(f"'{command}' has the flag {invalid[0]}, but the flags are g, i and p")
    try:
        regex = compile_regex(pattern, icase="i" in flags)
    except InvalidRegex as error:
        raise UserError(f"the regex in '{command}' is malformed: {error.reason}") from None
    return _Substitution(regex, replacement, "g" not in flags, "p" in flags)


def _edit_all(lines: list[str], script: list[_Substitution], quiet: bool, timer: Timer) -> bytes:
    with Preemptible(timer.deadline, timer.halt):
        return encode("".join([_edit(line, script, quiet, timer) for line in lines]))


def _edit(line: str, script: list[_Substitution], quiet: bool, timer: Timer) -> str:
    """Return what is printed for one line. A carriage return at its end is kept from the script."""
    line, ending = (line[:-1], "\r\n") if line.endswith("\r") else (line, "\n")
    for regex, replacement, first_only, prints in script:
        line, matched = replace(regex, line, replacement, first_only=first_only, timer=timer)
        if matched and prints:
            return line + ending
    return "" if quiet else line + ending


def _batches_of_lines(chunks: Iterable[bytes]) -> Iterator[list[str]]:
    """Yield the lines that each chunk completes, without their newlines."""
    for block, is_last in blocks_of_lines(chunks):
        if block or not is_last:
            yield block.decode(errors="surrogateescape").split("\n")
