"""Finding out which headers a source includes, from the dependency file of the compiler."""

import contextlib
import os
from collections.abc import Iterator, Sequence

from ...model.steps import Discovered, Given, Result
from ...plan.depfiles import parse_rules
from .guessing import option_values
from .tools import ToolStep


class PreprocessingStep(ToolStep):
    """A run of the compiler that reports its headers, and asks for those that are yet to be made.

    Its `command` ends in `-o OUTPUT`, the action, `-x LANGUAGE` and the source.
    """

    discovers = True
    #: The generated headers that are made before it. Only those that it includes are inputs.
    awaited: frozenset[str] = frozenset()

    @property
    def depfile(self) -> str:
        return self.outputs[0] + ".d"

    def build(self, given: Given) -> Result:
        tracking = ("-MD", "-MF", self.depfile, "-MQ", "^")
        try:
            result = self.execute((*self.command, *tracking), given)
            if result.failure and self.generated:
                # It may have stopped at a header that is missing or stale. This gets past that.
                front, source = self.command[:-6], self.command[-3:]
                self.execute((*front, *source, "-M", "-MG", *tracking[1:]), given)
            names = self._read_depfile()
        finally:
            with contextlib.suppress(FileNotFoundError):
                os.unlink(self.depfile)

        headers = list(self._absolute(names))
        candidates = [*headers, *(self._places(names, headers) if result.failure else ())]
        current = {*self.inputs, *self.awaited, *given.ready}
        if needs := [p for p in candidates if p in self.generated and p not in current]:
            return Result(discovered=Discovered(unmade=tuple(dict.fromkeys(needs))))
        if result.failure:
            return result
        inputs = tuple(header for header in headers if header not in self.inputs)
        return result._replace(discovered=Discovered(inputs))

    def _read_depfile(self) -> list[str]:
        try:
            with open(self.depfile, "rb") as file:
                return parse_rules(os.fsdecode(file.read()))[1]
        except FileNotFoundError:
            return []

    def _absolute(self, names: Sequence[str]) -> Iterator[str]:
        directories: dict[str, str] = {}
        for name in dict.fromkeys(names):
            directory, leaf = os.path.split(name)
            if directory not in directories:
                directories[directory] = _simplified(os.path.join(self.directory, directory))
            yield os.path.join(directories[directory], leaf)

    def _places(self, names: Sequence[str], headers: Sequence[str]) -> Iterator[str]:
        """Yield where the compiler would look for the headers that it could not find."""
        searched = option_values(self.command, "-I", "-iquote", "-isystem", "-idirafter")
        directories = dict.fromkeys([*searched, *map(os.path.dirname, headers)])
        for name in names:
            if not name.startswith("/"):
                for directory in directories:
                    yield os.path.normpath(os.path.join(self.directory, directory, name))


def _simplified(directory: str) -> str:
    """Normalize a path, but not where `..` steps back from a link."""
    plain = os.path.normpath(directory)
    if ".." in directory and (real := os.path.realpath(directory)) != os.path.realpath(plain):
        return real
    return plain
