"""`b init PROGRAM`: a first test, which passes, for a newcomer to build on."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence

from buildscript.process.spawning import environment_with
from buildscript.source.diagnostics import UserError
from testscript import sandbox

from ...base.options import Options, UsageError
from ...report.text import shell_line, visible

_SECONDS = 5

_SCRIPT = """\
testscript.syntax = 2

# Each test gets a throwaway directory, an empty HOME and little else of your
# environment. To pass a variable on, add: test.environment = NAME
test.sandbox = true

# The program under test. $* below stands for it.
{variables}

# A test is a command, and what it must do. This one must {expectation}.
: {name}
{command}

# To add a test, copy one of these and remove the # signs. A test fails if it
# exits with another status than 0, or prints what it is not expected to.
# Expect '' at first, and b test --accept fills in what the program prints.
#
# : one-line
# $* World >'Hello, World!'
#
# : with-a-file
# {{
#   .file notes.txt <<EOI
#     what the file holds
#     EOI
#   $* notes.txt >>EOO
#     what the program must print
#     EOO
# }}
#
# : bad-usage
# $* --no-such-option 2>~contains 'usage' != 0
"""


def init(options: Options, b: Sequence[str]) -> str:
    """Write the test, and return what to tell the user. `b` is the command that starts us."""
    if not options.buildspec:
        hint = "for example: b init ./hello, or b init python3 tool.py"
        raise UsageError("b init needs the program to test", None, [hint])
    directory, words = options.directory, [*options.buildspec, *options.criteria.substrings]
    command = [_program(words[0], directory), *(_argument(w, directory) for w in words[1:])]
    name = _free_name(directory, command)
    script = _script(command, directory)
    try:
        with open(os.path.join(directory, name), "xb") as file:
            file.write(script.encode())
    except OSError as error:
        raise UserError(f"cannot write {name}: {error.strerror}") from None

    lines = [f"Wrote {visible(name)}, with a first test of {shell_line(words)}."]
    if os.path.lexists(os.path.join(directory, "buildfile")):
        target = f"testscript{{{name.removesuffix('.testscript')}}}"
        lines.append(f"Add it to the buildfile, unless a wildcard there finds it: ./: {target}")
    return "\n".join([*lines, f"Run it with: {shell_line([*b, 'test'])}\n"])


def _program(word: str, directory: str) -> str:
    """Return the path of a program in the user's files, or the name of one on PATH."""
    path = os.path.normpath(os.path.join(directory, word))
    if os.path.isfile(path) and os.access(path, os.X_OK):
        return path
    if "/" not in word and shutil.which(word):
        return word
    if os.path.isfile(path):
        hint = f"make it so with chmod +x, or name what runs it, as in: b init python3 {word}"
        raise UserError(f"{word} is not executable", None, [hint])
    if os.path.isdir(path):
        raise UserError(f"{word} is a directory, not a program")
    where = "" if "/" in word else ", here or on PATH"
    raise UserError(f"cannot find {word}{where}", None, ["if it has to be built, build it first"])


def _argument(word: str, directory: str) -> str:
    """A test runs in a directory of its own, so a file must be named by its whole path."""
    path = os.path.normpath(os.path.join(directory, word))
    return path if word and os.path.exists(path) else word


def _free_name(directory: str, command: Sequence[str]) -> str:
    """build2 lets a script named `testscript` have no others beside it, so we name ours."""
    if os.path.lexists(os.path.join(directory, "testscript")):
        raise UserError("there is a testscript here already", None, ["add your test to that"])
    subject = next((word for word in reversed(command) if os.path.isfile(word)), command[0])
    stem = re.sub(r"[^\w-]+", "-", os.path.splitext(os.path.basename(subject))[0]).strip("-")
    name = f"{stem or 'program'}.testscript"
    if os.path.lexists(os.path.join(directory, name)):
        raise UserError(f"{name} exists already", None, ["add your test to that"])
    return name


def _script(command: Sequence[str], directory: str) -> str:
    """Try the program, so as to expect of it what it does."""
    for option in ("--version", "--help"):
        if (status := _status_of([*command, option])) == 0:
            break
    if status is None or status < 0:
        trouble = f"did not end in {_SECONDS} s" if status is None else "crashed"
        hint = "start a file named testscript with a line such as: $src_base/hello World >'Hello'"
        message = f"{shell_line([*command, option])} {trouble}, so it would make no passing test"
        raise UserError(message, None, [hint])
    program, *options = (_spelled(word, directory) for word in command)
    return _SCRIPT.format(
        variables=f"test = {program}"
        + (f"\ntest.options = {' '.join(options)}" if options else ""),
        expectation=f"exit with status {status}" if status else "succeed",
        name=option.lstrip("-"),
        command=f"$* {option} >- 2>-" + (f" == {status}" if status else ""),
    )


def _status_of(command: Sequence[str]) -> int | None:
    """Run a command as a test would: in a sandbox, with no input. None is a timeout."""
    null = subprocess.DEVNULL
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        root, directory = f"{scratch}/", f"{scratch}/test/"
        sandbox.enter(root, directory, may_exist=False)
        environment = environment_with(sandbox.environment(root, directory, ()), directory)
        try:
            process = subprocess.Popen(
                command,
                cwd=directory,
                env=environment,
                stdin=null,
                stdout=null,
                stderr=null,
                start_new_session=True,
            )
        except OSError as error:
            hint = "a script needs a first line that names its interpreter, such as #!/bin/sh"
            raise UserError(f"cannot run {command[0]}: {error.strerror}", None, [hint]) from None
        try:
            return process.wait(_SECONDS)
        except subprocess.TimeoutExpired:
            return None
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _spelled(word: str, directory: str) -> str:
    """Spell a word for a script, with paths that hold wherever the project is moved."""
    prefix = ""
    if os.path.isabs(word) and os.path.commonpath([word, directory]) != "/":
        prefix, word = "$src_base/", os.path.relpath(word, directory)
    if not word.isprintable():
        raise UserError(f"a script cannot hold the name {shell_line([word])}")
    if re.fullmatch(r"[\w./-]+", word):
        return prefix + word
    return '"' + prefix + re.sub(r'[\\$("]', r"\\\g<0>", word) + '"'
