"""Finding out which headers a source includes, from the dependency file of the compiler."""

import os
from collections.abc import Iterator, Sequence

from buildscript.files.paths import simplified

from ...model.steps import Discovered, Given, Result, remove_files
from ...plan.depfiles import parse_compiler_rule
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
        command = _without_tracking(self.command)
        remove_files([self.depfile])
        try:
            result = self.execute((*command, *tracking), given)
            if result.failure and self.generated:
                # It may have stopped at a header that is missing or stale. This gets past that.
                front, source = command[:-6], command[-3:]
                self.execute((*front, *source, "-M", "-MG", *tracking[1:]), given)
            names = self._read_depfile()
        finally:
            remove_files([self.depfile])

        headers = list(self._absolute(names))
        candidates = [*headers, *(self._places(names, headers) if result.failure else ())]
        current = {*self.inputs, *self.awaited, *given.ready}
        if needs := [p for p in candidates if p in self.generated and p not in current]:
            return Result(discovered=Discovered(unmade=tuple(dict.fromkeys(needs))))
        if result.failure:
            return result
        inputs = tuple(header for header in headers if header not in self.inputs)
        vacant = (p for p in dict.fromkeys(self._earlier_places(headers)) if not os.path.exists(p))
        answers = tuple((("stamp", path), None) for path in vacant)
        return result._replace(discovered=Discovered(inputs, answers=answers))

    def _earlier_places(self, headers: Sequence[str]) -> Iterator[str]:
        """Yield the places where a new file would be included instead of one of some headers."""
        # The order in which the compiler searches, whatever that of the options.
        words = (
            w for flag in ("-iquote", "-I", "-isystem") for w in option_values(self.command, flag)
        )
        searched = [os.path.join(simplified(os.path.join(self.directory, w)), "") for w in words]
        beside = os.path.join(os.path.dirname(self.command[-1]), "")
        for header in headers:
            directory, leaf = os.path.split(header)
            holders = [n for n, each in enumerate(searched) if header.startswith(each)]
            for position in holders if header not in self.inputs[:1] else ():
                name = header.removeprefix(searched[position])
                yield from (earlier + name for earlier in (beside, *searched[:position]))
            if not holders and directory.endswith("/include"):
                yield from (each + leaf for each in searched)

    def _read_depfile(self) -> list[str]:
        try:
            with open(self.depfile, "rb") as file:
                return parse_compiler_rule(os.fsdecode(file.read()))
        except FileNotFoundError:
            return []

    def _absolute(self, names: Sequence[str]) -> Iterator[str]:
        directories: dict[str, str] = {}
        for name in dict.fromkeys(names):
            if not os.path.lexists(path := os.path.join(self.directory, name)):
                path = path.replace("\\:", ":")  # Only GCC 10 escapes a colon.
                name = _with_backslashes("/", path.split("/")[1:]) or name
            directory, leaf = os.path.split(name)
            if directory not in directories:
                directories[directory] = simplified(os.path.join(self.directory, directory))
            yield os.path.join(directories[directory], leaf)

    def _places(self, names: Sequence[str], headers: Sequence[str]) -> Iterator[str]:
        """Yield where the compiler would look for the headers that it could not find."""
        searched = option_values(self.command, "-I", "-iquote", "-isystem", "-idirafter")
        directories = dict.fromkeys([*searched, *map(os.path.dirname, headers)])
        for name in names:
            if not name.startswith("/"):
                for directory in directories:
                    yield os.path.normpath(os.path.join(self.directory, directory, name))


def _without_tracking(command: Sequence[str]) -> list[str]:
    """Drop a project's own requests for a dependency file, which would displace ours."""
    kept, words = [], iter(command)
    for word in words:
        if word in ("-MF", "-MT", "-MQ"):
            next(words, None)
        elif not word.startswith(
            ("-MD", "-MMD", "-MP", "-MF", "-MT", "-MQ", "-Wp,-MD", "-Wp,-MMD")
        ):
            kept.append(word)
    return kept


def _with_backslashes(directory: str, parts: list[str]) -> str | None:
    """Find the file that Clang means, which writes a slash for each backslash in a name."""
    for count in range(1, len(parts) + 1):
        if os.path.lexists(path := os.path.join(directory, "\\".join(parts[:count]))):
            if count == len(parts):
                return path
            if found := _with_backslashes(path, parts[count:]):
                return found
    return None
