"""What the formats of transcripts share: naming their tests, and planning a step for each."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

from buildscript.source.diagnostics import Diagnostic
from buildscript.source.locations import Location, Source
from buildscript.values.context import Context
from buildscript.values.names import texts

from ....model.cases import Case, Suite
from ....model.steps import Step
from ....model.targets import Target, relative
from ...planning import TestPlanner
from ...sets import Tested, TestFormat, TestSet
from ...settings import marks_of, tags_of
from ..registry import files_of_tests
from .saved_text import SavedText
from .steps import TranscriptTest, kept_directories
from .tree import Transcript


class TranscriptSet(TestSet):
    def __init__(self, format: TestFormat, target: Target, file: Target, context: Context) -> None:
        super().__init__(format, target, file, context)
        self.directory = os.path.dirname(file.file()) + "/"
        self.transcripts: dict[Case, Transcript] = {}
        self._id = _id_of(file, target)
        self._tags, self._marks = (tags_of(target, file),), marks_of(context, target)

    @property
    def flaws(self) -> list[Diagnostic]:
        return [flaw for transcript in self.transcripts.values() for flaw in transcript.flaws]

    def add_group(self, at: Location) -> None:
        """Make the file a group, which holds the tests that are added afterwards."""
        self.suites.append(Suite(self.target.name, self._id, at, "", self._tags, self._marks))

    def add(
        self,
        transcript: Transcript,
        at: Location,
        id: str = "",
        summary: str = "",
        skip: str | None = None,
    ) -> None:
        """Add a test of the group, or without an `id`, the test that the whole file is."""
        marks = self._marks if skip is None else self._marks._replace(skip=skip)
        place, group = (f"{self._id}/{id}", self.suites[0]) if id else (self._id, None)
        tags = (*self._tags, frozenset[str]()) if id else self._tags
        self.suites.append(case := Case(self.target.name, place, at, summary, tags, marks, group))
        self.transcripts[case] = transcript

    def shell(self, variable: str, default: tuple[str, ...]) -> tuple[str, ...]:
        """Return the shell that a variable names, with its options."""
        value = self.context.lookup(variable)
        return tuple(texts(value.names)) if value and not value.is_empty else default


class TranscriptFormat(TestFormat):
    def fill(self, tests: TranscriptSet, source: Source) -> None:
        raise NotImplementedError

    def read(self, target: Target, file: Target | None, context: Context) -> TestSet:
        assert file is not None
        target.workspace.reads.stamp(path := file.file())
        tests = TranscriptSet(self, target, file, context)
        tests.sources = [source := SavedText.read(path, file.at).source(path)]
        tests.inputs = [tests.directory] * ("TESTDIR" in source.text)
        self.fill(tests, source)
        return tests

    def plan(self, planner: TestPlanner, tested: Tested, sets: Sequence[TestSet]) -> list[Step]:
        target, steps = tested.target, list[Step]()
        settings = planner.settings(target)
        after = None
        for tests in sets:
            assert isinstance(tests, TranscriptSet)
            for case in filter(planner.chosen.__contains__, tests.transcripts):
                if foregone := planner.foregone(case):
                    steps.append(foregone)
                    continue
                after = planner.builds.update(tested.needs) if after is None else after
                step = TranscriptTest(case, after, settings, tests.transcripts[case], target)
                step.program_directory = _program_directory(tests)
                steps += planner.repeats(step)
        if after is not None and (settings.runner or planner.options.test_arguments):
            what = "config.test.runner" if settings.runner else "--test-arg"
            message = f"{what} does not reach the commands of the transcripts of {target.name}"
            target.workspace.warn(Diagnostic("warning", message))
        return steps

    def leftovers(self, target: Target) -> Iterable[str]:
        return kept_directories(target)


def _program_directory(tests: TestSet) -> str | None:
    """Return the directory of the program under test, unless it has none or is on PATH anyway."""
    value = tests.context.lookup("test")
    path = "" if value is None or value.is_empty else str(value)
    if "/" not in path or os.path.normpath(path) == os.path.normpath(tests.target.directory):
        return None
    return os.path.dirname(os.path.join(tests.target.scope.src_base, path))


def _id_of(file: Target, target: Target) -> str:
    """Return a file's name without its extension, or its path if another file has that name."""
    if _stems(target)[file.stem] == 1:
        return file.stem
    return relative(file.directory, target.scope.src_base) + os.path.basename(file.file())


@lru_cache(maxsize=1)
def _stems(target: Target) -> Counter[str]:
    return Counter(file.stem for file in files_of_tests(target))
