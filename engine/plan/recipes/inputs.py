"""What a recipe depends on without declaring it: its programs, and what its functions read."""

import os
import stat
import time
from collections.abc import Mapping

from buildscript.builtins import NAMES as BUILTINS
from buildscript.files.stamps import stamp_of

from ...base.reads import Reads
from ...model.steps import BuildStep, Discovered, Result

#: Tools of every kind take the time from here, so as to be reproducible.
_CLOCK_VARIABLE = "SOURCE_DATE_EPOCH"


class RecipeInputs(Reads):
    def __init__(self) -> None:
        super().__init__()
        self._start = time.time_ns()
        self._files: dict[str, None] = {}

    def note_command(
        self,
        arguments: list[str],
        directory: str,
        changes: Mapping[str, str | None],
        files: list[str],
    ) -> None:
        for path in files:
            self._note_file(path)
        for word in arguments if arguments[0] not in BUILTINS else ():
            if word[:1] == "@":  # It names a file of more arguments.
                self._note_file(os.path.join(directory, word[1:]))

    def note_program(self, name: str, path: str, changes: Mapping[str, str | None]) -> None:
        self.getenv(_CLOCK_VARIABLE)
        self._note_file(path)
        if "/" not in name and "PATH" not in changes:
            self.answers.setdefault(("program", name), path)

    def _note_file(self, path: str) -> None:
        """A file that the recipe itself has written is no input."""
        stamp = stamp_of(path)
        if stamp and stamp.ctime < self._start and stat.S_ISREG(stamp.mode):
            self._files[os.path.abspath(path) if "/.." not in path else path] = None

    def added_to(self, result: Result, step: BuildStep) -> Result:
        """Add what was noted to what a recipe has reported, but for the files that are planned."""
        answers = []
        for question, answer in self.answers.items():
            if question[0] == "stamp":
                self._note_file(os.path.abspath(question[1]))
            else:
                answers.append((question, answer))
        reported, outputs, unmade, _ = result.discovered
        inputs, known = dict.fromkeys(reported), {*step.inputs, *step.outputs, *outputs}
        for path in self._files:
            if path not in known and os.path.exists(path):
                inputs[path] = None
        asked = tuple(answers) if self.is_repeatable else None
        return result._replace(discovered=Discovered(tuple(inputs), outputs, unmade, asked))
