"""What a transcript may depend on. A real shell runs it, so all there is to go by is its text."""

import contextlib
import os
import re

from ....base.reads import Question
from ...inputs import TestInputs
from .saved_text import to_text
from .tree import Transcript

_WORD = re.compile(r"(?<![\w$./{-])[A-Za-z_][\w.+-]*(?![\w./+=-])")
#: A path from the transcript's own directory, as far as it is spelled out.
_BESIDE = re.compile(r"TESTDIR\b\}?((?:[\w./+@-]|\"(?=/))*)(.?)")
_SOURCED = re.compile(r"""(?:^|[\s;&(])(?:\.|source)\s+"?\$\{?TESTDIR\}?"?/([^\s"';&|]+)""")
_MOST_WORDS = 1000
_LARGEST_SCRIPT = 1 << 20


def inputs_of(
    transcript: Transcript, directory: str, program_directory: str | None
) -> tuple[Question, ...]:
    """Take any word for a program, and any path for an input. `directory` is the file's own."""
    files = (file.data for command in transcript.commands for file in command.files)
    pieces = (transcript.preamble, *(command.text for command in transcript.commands), *files)
    text = _with_sourced(to_text(b"".join(pieces)), directory)
    inputs = TestInputs(None)
    words = dict.fromkeys(_WORD.findall(text))
    if len(words) > _MOST_WORDS:
        inputs.mark_unrepeatable()
        words.clear()
    for word in words:
        inputs.note_command([f"^{word}"], directory, {}, [])

    paths = [*filter(None, [program_directory])]
    paths += re.findall(r"""(?<![^\s='"<:(])/(?!dev/|proc/)[^\s'":;,|&<>()$*]+""", text)
    if beside := _BESIDE.findall(text):
        paths.append(directory)
        for path, following in beside:
            whole = directory + path.replace('"', "")
            paths.append(os.path.dirname(whole) if following in tuple("$*?[{") else whole)
        paths += (directory + path for path in re.findall(r"(?<![\w./])\.\./[\w./+@-]*", text))
    inputs.note_command([transcript.shell[0]], directory, {}, list(map(os.path.normpath, paths)))
    return tuple(inputs.questions)


def _with_sourced(text: str, directory: str) -> str:
    texts, seen = [text], set()
    for each in texts:
        for name in _SOURCED.findall(each):
            if (path := os.path.normpath(directory + name)) not in seen and os.path.isfile(path):
                seen.add(path)
                with contextlib.suppress(OSError), open(path, "rb") as file:
                    texts.append(to_text(file.read(_LARGEST_SCRIPT)))
    return "\n".join(texts)
