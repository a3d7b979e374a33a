"""What a recipe depends on without declaring it: its programs, and what its functions read."""

import contextlib
import os
import stat
import time
from collections.abc import Container, Mapping
from functools import cache

from buildscript.builtins import NAMES as BUILTINS
from buildscript.files.stamps import stamp_of
from buildscript.files.system import SYSTEM
from buildscript.process.spawning import find_program
from buildscript.source.diagnostics import UserError

from ...base.reads import Reads
from ...model.steps import Discovered

#: Tools of every kind take the time from here, so as to be reproducible.
_CLOCK_VARIABLE = "SOURCE_DATE_EPOCH"


@cache
def _on_path(name: str, search_path: str | None) -> str | None:
    """An answer that has become wrong only has the recipe run once more, in the next build."""
    return SYSTEM.program(name)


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
        paths = [*files]
        if arguments[0] not in BUILTINS:
            self.getenv(_CLOCK_VARIABLE)
            name = arguments[0].removeprefix("^")
            if "/" not in name and "PATH" not in changes:
                found = _on_path(name, os.environ.get("PATH"))
                paths.append(found or "")
                self.answers.setdefault(("program", name), found)
            else:
                with contextlib.suppress(UserError):  # Starting it will say so.
                    paths.append(find_program(name, directory, changes))
            # Such an argument names a file of more arguments.
            paths += (os.path.join(directory, word[1:]) for word in arguments if word[:1] == "@")
        for path in paths:
            self._note_file(path)

    def _note_file(self, path: str) -> None:
        """A file that the recipe itself has written is no input."""
        stamp = stamp_of(path)
        if stamp and stamp.ctime < self._start and stat.S_ISREG(stamp.mode):
            self._files[os.path.abspath(path) if "/.." not in path else path] = None

    def added_to(self, discovered: Discovered, known: Container[str]) -> Discovered:
        """Add what was noted to what a recipe has reported. `known` files are left out."""
        for path in self.files:
            self._note_file(path)
        files = (path for path in self._files if path not in known and os.path.exists(path))
        answers = tuple(each for each in self.answers.items() if each[0][0] != "stamp")
        inputs = tuple(dict.fromkeys((*discovered.inputs, *files)))
        return discovered._replace(inputs=inputs, answers=answers if self.is_repeatable else None)
