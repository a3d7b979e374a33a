"""Keeping count of a run, for its progress and its summary."""

import time
from collections import Counter
from collections.abc import Mapping

from ..model.steps import BuildStep, Kind, Outcome, Result, Step
from .text import Ink

#: Each outcome's label at the start of a line, its word in totals, and its colour.
WORDS = {
    Outcome.PASSED: ("PASS", "passed", Ink.GOOD),
    Outcome.CACHED: ("CACHED", "cached", Ink.GOOD),
    Outcome.FLAKY: ("FLAKY", "flaky", Ink.DOUBTFUL),
    Outcome.FAILED: ("FAIL", "failed", Ink.BAD),
    Outcome.TIMED_OUT: ("TIMEOUT", "timed out", Ink.BAD),
    Outcome.XFAILED: ("XFAIL", "failed as expected", Ink.DOUBTFUL),
    Outcome.SKIPPED: ("SKIP", "skipped", Ink.DOUBTFUL),
    Outcome.INTERRUPTED: ("STOPPED", "interrupted", Ink.DOUBTFUL),
    Outcome.NOT_RUN: ("NOT RUN", "not run", Ink.DOUBTFUL),
}


class Tally:
    def __init__(self) -> None:
        self.start = time.monotonic()
        self.planned_tests = 0
        self.planned_builds = 0
        self.tests: Counter[Outcome] = Counter()
        self.builds: Counter[Outcome] = Counter()
        #: The build steps that have run well, by their achievement.
        self.achieved: Counter[str] = Counter()
        self.running: dict[str, Step] = {}

    def plan(self, steps: tuple[Step, ...]) -> None:
        kinds = Counter(step.kind for step in steps)
        self.planned_tests += kinds[Kind.TEST]
        self.planned_builds += kinds[Kind.BUILD]

    def finish(self, step: Step, result: Result) -> None:
        self.running.pop(step.name, None)
        if step.kind is Kind.TEST:
            self.tests[result.outcome] += 1
        elif step.kind is Kind.BUILD:
            self.builds[result.outcome] += 1
            if result.outcome is Outcome.PASSED and isinstance(step, BuildStep):
                self.achieved[step.achievement] += 1

    def progress(self) -> tuple[str, int, int]:
        """Return what is going on, how much of it is done, and how much there is."""
        if self.tests or any(step.kind is Kind.TEST for step in self.running.values()):
            return "Testing", self.tests.total(), self.planned_tests
        if self.planned_builds:
            return "Building", self.builds.total(), self.planned_builds
        return ("Testing" if self.planned_tests else "Loading"), 0, self.planned_tests


def totals(outcomes: Mapping[Outcome, int]) -> list[tuple[str, Ink]]:
    return [
        (f"{outcomes[outcome]:,} {word}", ink)
        for outcome, (_, word, ink) in WORDS.items()
        if outcomes.get(outcome)
    ]
