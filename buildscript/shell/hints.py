"""Hints for a failed command that was written as it would be in sh."""

import os
import re
from collections.abc import Iterator

from ..builtins import find_builtin
from ..builtins.options import parse_options
from ..builtins.registry import REGISTRY
from ..source.diagnostics import UserError
from .commands import Command, Stream
from .flavors import Flavor, Flow

_CHANGING_DIRECTORY = "to run a command in another directory, write env -c DIR -- COMMAND"
_BLOCKS = "a condition or a loop has no then, fi, do or done: in syntax 2 its body is in { }"
_WORDS_OF_SH = {
    **dict.fromkeys(["cd", "pushd", "popd"], _CHANGING_DIRECTORY),
    **dict.fromkeys(["then", "fi", "do", "done"], _BLOCKS),
    "!": "to expect a failure, write COMMAND != 0; in a condition, write if! COMMAND",
    "[[": "to compare values, write if ($a == $b); to look for a file, test -f FILE",
    "read": "to put input in a variable, write COMMAND | set NAME",
    "source": "to read another testscript, write .include FILE",
    "unset": "to remove a variable from the environment, write export -u NAME",
}
_ONLY_IN_SH = ("alias", "command", "eval", "exec", "trap", "type", "ulimit", "umask", "wait")
_FILE_NAME = re.compile(r"[\w./-]*[\w-]\.[A-Za-z]\w{0,5}|\.{0,2}/[\w./-]+")


def not_started(command: Command) -> Iterator[str]:
    """Yield hints for a program that could not be run."""
    name = command.arguments[0]
    if name in _WORDS_OF_SH:
        yield _WORDS_OF_SH[name]
    elif name in _ONLY_IN_SH:
        yield f"{name} is part of sh, not a program: write sh -c '{name} ...'"
    elif re.match(r"\w+=", name):
        yield f"to set a variable for one command, write env {name} -- COMMAND"
    elif _is_beside_script(command, name):
        yield f"for the program beside the script, write $src_base/{os.path.normpath(name)}"


def failed(command: Command, directory: str, flavor: Flavor, complained: bool) -> Iterator[str]:
    """Yield hints for a command of a pipe that failed. It `complained` if it wrote to stderr."""
    for stream in filter(None, command.streams):
        if stream.redirect.flow is Flow.STRING and flavor.has_tests and not stream.redirect.matcher:
            yield from _redirect(command, stream, directory)
    name, *arguments = command.arguments
    if find_builtin(name) and (complained or name == "echo"):
        yield from _builtin(name, arguments, directory)
    for before, argument in zip(command.arguments, arguments, strict=False):
        if before != "-name" and (hint := _unexpanded(command, argument, directory)):
            yield hint
        elif complained and flavor.has_tests and _is_only_beside(command, argument, directory):
            yield f"a test has a directory of its own: for that file, write $src_base/{argument}"


def _redirect(command: Command, stream: Stream, directory: str) -> Iterator[str]:
    """In a testscript, what follows `<` or `>` is the text itself and not the name of a file."""
    redirect, operand = stream.redirect, stream.operand
    if operand is None or "~" in redirect.modifiers or ":" in redirect.modifiers:
        return
    source = operand.at.source.text
    # In `>/dev/null`, the first slash is taken for a modifier.
    written = redirect.modifiers + source[operand.at.offset : operand.end]
    text, sign = redirect.modifiers + stream.text, ("<", ">", "2>")[redirect.stream]
    spaced = source[operand.at.offset - 1] in " \t"
    if text == "/dev/null":
        purpose = "discard output" if redirect.stream else "give no input"
        yield f"{sign} takes text, not a file: to {purpose}, write {sign}-"
    elif redirect.stream == 0:
        if _is_only_beside(command, text, directory):
            yield f"< takes text, not a file: to read the file, write <<<$src_base/{text}"
        elif os.path.isfile(os.path.join(directory, text)) or _FILE_NAME.fullmatch(written):
            yield f"< takes text, not a file: to read a file, write <<<{written}"
    elif _FILE_NAME.fullmatch(written) or (spaced and written[0] not in "'\""):
        yield f"{sign} takes the expected text: to write a file, write {sign}={written}"


def _builtin(name: str, arguments: list[str], directory: str) -> Iterator[str]:
    """A builtin does less than the system's program of its name."""
    program = f"for the system's program, write ^{name}"
    if name == "echo":
        if arguments and re.fullmatch("-[neE]+", arguments[0]):
            yield f"the builtin echo has no options, and prints {arguments[0]}: write printf"
        return
    builtin = REGISTRY[name]
    try:
        options, operands = parse_options(arguments, builtin.flags, builtin.valued)
    except UserError:
        spellings = sorted({*builtin.flags, *builtin.valued}, key=lambda s: (s[1] == "-", s))
        yield f"{name} is a builtin, with {' '.join(spellings) or 'no options'}: {program}"
        return
    scripts = [value for option, value in options if option == "expression"]
    if name == "sleep" and operands and re.fullmatch(r"\d*\.\d+|[\d.]+[smh]", operands[0]):
        yield f"the builtin sleep takes whole seconds: {program} {operands[0]}"
    elif name == "sed" and not scripts:
        yield f"the builtin sed takes its script after -e: {program}"
    elif name == "sed" and not all(script.startswith("s") for script in scripts):
        yield f"the builtin sed has only the s command: {program}"
    elif name == "test" and not options:
        yield f"the builtin test has only -f and -d: {program}"
    elif name == "find":
        known = ("-name", "-type", "-mindepth", "-maxdepth")
        if any(word[:1] in "-!" and word not in known for word in operands):
            yield f"the builtin find has only {' '.join(known)}: {program}"
    elif "--" not in arguments and any(re.match("--?[a-zA-Z]", word) for word in operands):
        yield f"a builtin takes its options before its operands: {program}"
    elif name in ("cp", "ln", "mv") and len(operands) > 1:
        last = operands[-1]
        if os.path.basename(last).strip(".") and os.path.isdir(os.path.join(directory, last)):
            yield f"for {name} to put something in the directory, end it with a slash: {last}/"


def _unexpanded(command: Command, argument: str, directory: str) -> str | None:
    """Return a hint if sh would have expanded an argument, which is not in quotes."""
    unquoted = re.sub(r"""'[^']*'|"[^"]*"|\$\*""", "''", command.at.text).split()
    last = argument.rpartition("/")[2]
    if "*" in last and any(word.rpartition("/")[2] == last for word in unquoted):
        pattern = argument.removeprefix(directory)
        return f"wildcards are not expanded: for the files, write $path_search('{pattern}', $~)"
    if argument.partition("/")[0] == "~" and argument in unquoted:
        return "~ is not expanded: write $~ for the working directory, or $getenv(HOME)"
    if argument.startswith("`") and argument in unquoted:
        return "backquotes run nothing: write COMMAND | set NAME, and then $NAME"
    return None


def _is_beside_script(command: Command, name: str) -> bool:
    beside = os.path.join(os.path.dirname(command.at.path), name)
    return not os.path.isabs(name) and os.path.isfile(beside)


def _is_only_beside(command: Command, name: str, directory: str) -> bool:
    return _is_beside_script(command, name) and not os.path.lexists(os.path.join(directory, name))
