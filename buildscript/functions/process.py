"""The `process` family, and running a program or a builtin for its output."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable

from ..builtins import find_builtin
from ..builtins.call import Call
from ..builtins.cleanups import Cleanups
from ..files.system import System
from ..process.deadlines import Timer
from ..process.processes import ended_if_cut_short
from ..source.diagnostics import UserError
from ..source.locations import Location, Source
from ..values.context import Context
from ..values.names import texts
from ..values.types import PATH, PROCESS_PATH, STRING
from ..values.value import Value, words
from .registry import function, preferably
from .string import WHITE_SPACE

_COMMAND = preferably(PROCESS_PATH)


@function("process.run", _COMMAND, pure=False)
def run(command: Value, *, context: Context) -> Value:
    """The output of a builtin or program, trimmed. `^name` means the program of that name."""
    return words(_output(command, context.system).strip(WHITE_SPACE))


@function("process.run_regex", _COMMAND, STRING, STRING, pure=False)
def run_regex(
    command: Value, pattern: str, format: str | None = None, *, context: Context
) -> Value:
    """The lines of output that match as a whole, or the format applied to each of them."""
    from ..patterns.regexes import compile_regex, format_match

    regex, output = compile_regex(pattern), _output(command, context.system)
    lines = output.removesuffix("\n").split("\n") if output else []
    matches = filter(None, map(regex.fullmatch, lines))
    return words(*(m[0] if format is None else format_match(m, format) for m in matches))


@function("process.search", PATH, returns=PATH, pure=False, unqualified="never")
def search(program: str, *, context: Context) -> str | None:
    """The absolute path of a program, looked up in `PATH`; null if it is not found."""
    found = context.system.program(program)
    return found and os.path.abspath(found)


def run_program(words: list[str], system: System) -> bytes:
    """Run a builtin or a program with no input and our standard error, and return its output."""
    if not words or words[0] in ("", "^"):
        raise UserError("expected the name of a program to run")
    system.mark_unrepeatable()
    if builtin := find_builtin(words[0]):
        status, output = _run_builtin(builtin, words)
    else:
        status, output = _run_process([words[0].removeprefix("^"), *words[1:]])
    if status < 0:
        raise UserError(f"{words[0]} was ended by signal {-status} ({signal.strsignal(-status)})")
    if status:
        raise UserError(f"{words[0]} exited with code {status}")
    return output


def _output(command: Value, system: System) -> str:
    names = command.names
    # A program may be spelled as the name it goes by, paired with where it was found.
    return os.fsdecode(run_program(texts(names[1:] if names and names[0].pair else names), system))


def _run_process(words: list[str]) -> tuple[int, bytes]:
    try:
        with ended_if_cut_short() as env:
            process = subprocess.run(
                words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, env=env
            )
    except OSError as error:
        raise UserError(f"cannot run {words[0]}: {error.strerror}") from None
    except ValueError:
        raise UserError(f"cannot run {words[0]}: an argument holds a NUL character") from None
    return process.returncode, process.stdout


def _run_builtin(builtin: Callable[[Call], int], words: list[str]) -> tuple[int, bytes]:
    output = bytearray()
    directory = os.path.join(os.getcwd(), "")
    call = Call(
        name=words[0],
        arguments=words[1:],
        directory=directory,
        stdin=iter(()),
        write=output.extend,
        write_error=lambda data: sys.stderr.write(data.decode(errors="replace")),
        cleanups=Cleanups(directory, root=None),
        timer=Timer(),
        at=Location(Source("<command>", " ".join(words)), 0),
    )
    return builtin(call), bytes(output)
