"""What the cache remembers of tests: outcomes, durations, and what a pass depended on."""

import os
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from buildscript.files.stamps import stamp_of
from buildscript.source.digests import digest

from ..base.cache import Cache, Section
from ..base.options import Options
from ..base.reads import Question
from ..model.cases import Case, Found
from ..model.scopes import Scope
from ..model.steps import Outcome, Result
from ..model.targets import Target, relative
from ..plan.matching import match_all
from .formats.registry import is_test_file
from .inputs import InputStates
from .sets import Tested, TestSet

# These say which tests run and how they are shown, and not what a test does.
_IRRELEVANT = (
    "build.verbosity",
    "build.progress",
    "build.show_progress",
    "build.work",
    "config.test",
)


class TestRecord(NamedTuple):
    """A test's last run."""

    outcome: str = Outcome.NOT_RUN.value
    seconds: float = 0.0
    #: Its target, and that target's directory, both spelled from the output root.
    target: str = ""
    directory: str = ""
    #: A digest of its own lines. A test that is named by its line may be another by now.
    text: str = ""
    #: What it and the groups around it depended on as they ran.
    inputs: tuple[Question, ...] = ()
    #: If it passed, and so did the teardowns around it, a digest of all that it depended on.
    state: str = ""

    @property
    def is_settled(self) -> bool:
        """Whether it neither failed nor is still to be run."""
        return Outcome(self.outcome).lets_others_run


def records_in(cache: Cache, root: str) -> Section:
    return cache.section(root, "tests")


class History:
    def __init__(self, found: Iterable[Found], tested: Sequence[Tested], options: Options) -> None:
        self._found = {each.case: each for each in found}
        self._needs = {each.target: each.needs for each in tested}
        self._sets = {case: s for each in tested for s in each.sets for case in s.cases}
        self._options = options
        self._places: dict[Target, tuple[Section, str, str]] = {}
        self._digests: dict[object, str] = {}
        self._failed: set[str] = set()
        self._states = InputStates()
        self._vouched: dict[tuple[TestSet, tuple[Question, ...]], str] = {}
        self._shared: dict[tuple[Question, ...], tuple[Question, ...]] = {}

    def seconds(self, case: Case) -> float:
        return self._record_of(case).seconds

    def is_cached(self, case: Case) -> bool:
        record = self._record_of(case)
        return bool(record.state) and record.state == self._state(case, record.inputs, None)

    def record(self, case: Case, result: Result) -> None:
        """Remember an outcome. A pass is not `is_cached` until it has been confirmed."""
        target, _, key = self._found[case]
        outcome = result.outcome
        if key in self._failed or outcome is Outcome.CACHED:
            return  # One failure among repeats is what counts.
        section, *place = self._place(target)
        seconds = round(result.seconds, 3) if result.seconds else self.seconds(case)
        text = self._sets[case].text_digest(case)
        section[key] = (outcome.value, seconds, *place, text, self._share(result.test.inputs), "")
        if not outcome.lets_others_run:
            self._failed.add(key)
            if outcome is not Outcome.NOT_RUN:
                section.commit(key)

    def confirm(self, case: Case, around: tuple[Question, ...], since: int) -> None:
        """Vouch for a pass that began at `since`. `around` are the inputs of its groups."""
        target, _, key = self._found[case]
        if key not in self._failed:
            section = self._place(target)[0]
            *fields, own, _ = section[key]
            inputs = self._share(own + around) if around else own
            section[key] = (*fields, inputs, self._state(case, inputs, since))

    def _share(self, inputs: tuple[Question, ...]) -> tuple[Question, ...]:
        return self._shared.setdefault(inputs, inputs)

    def _state(self, case: Case, inputs: tuple[Question, ...], since: int | None) -> str:
        if (state := self._vouched.get(key := (self._sets[case], inputs))) is None:
            found = self._states.digest(inputs, since)
            state = self._vouched[key] = found and digest(self.digest(case), found)
        return state

    def count_as_failed(self, cases: Iterable[Case]) -> None:
        """Have tests that passed count as failed, since a teardown around them did."""
        for case in cases:
            self.record(case, Result(Outcome.FAILED))

    def digest(self, case: Case) -> str:
        """Digest what is declared for a test. Ask before it starts, so as to miss no edit."""
        tests = self._sets[case]
        if (known := self._digests.get(tests)) is None:
            target, file, needs = tests.target, tests.file, self._needs[tests.target]
            for needed in match_all(target.workspace, needs, known=self._digests):
                self._digests[needed] = self._digest_target(needed)
            known = self._digests[tests] = digest(
                [self._digests[needed] for needed in needs],
                file and (file.variables, self._digest_scope(file.scope)),
                [source.text for source in tests.sources],
                [recipe.outline.checksum for recipe in target.recipes.values()],
                tests.context.lookup("test"),
                (target.variables, self._digest_scope(target.scope), self._options.test_arguments),
                self._options.fail_leaks,
                [(n, o) for n, o in target.workspace.overrides.items() if n not in _IRRELEVANT],
            )
        return known

    def _digest_target(self, target: Target) -> str:
        needs = [self._digests.get(needed) for needed in target.workspace.graph.adj[target]]
        # A script's text is digested with its own tests, and is nothing to those of another.
        is_data = target.path is not None and not is_test_file(target)
        files = [target.path] if is_data and target.path else []
        if target.type.is_a("path_target") and not is_data and not needs:
            return ""
        for prerequisite in target.prerequisites:
            needs.append(repr(prerequisite.variables))
        files += [
            os.path.join(target.scope.src_base, str(value))
            for name in ("test.input", "test.output")
            if (value := target.variables.get(name))
        ]
        return digest(needs, [(path, stamp_of(path)) for path in files])

    def _digest_scope(self, scope: Scope | None) -> str:
        if scope is not None and scope not in self._digests:
            variables = [(n, v) for n, v in scope.variables.items() if n not in _IRRELEVANT]
            patterns = [
                (name, each.pattern.text, each.pattern.type.name, each.operator, each.value)
                for name, values in scope.patterns.items()
                for each in values
            ]
            self._digests[scope] = digest(variables, patterns, self._digest_scope(scope.parent))
        return self._digests.get(scope, "")

    def _record_of(self, case: Case) -> TestRecord:
        target, _, key = self._found[case]
        fields = self._place(target)[0].get(key)
        return TestRecord(*fields) if fields else _UNKNOWN

    def _place(self, target: Target) -> tuple[Section, str, str]:
        if (place := self._places.get(target)) is None:
            root = target.project.outermost.out_root
            section = records_in(target.workspace.cache, root)
            place = section, target.spelled_from(root), relative(target.out, root)
            self._places[target] = place
        return place


_UNKNOWN = TestRecord()
