"""The reporter that people read."""

import signal
import time
from typing import TYPE_CHECKING

from ..base.options import Options
from ..model.events import (
    Event,
    Finished,
    Notice,
    Planned,
    Printed,
    Slow,
    Started,
    Summary,
    UpToDate,
)
from ..model.steps import Kind, Outcome, Result, Step
from .diagnostics import diagnostic_lines
from .failures import (
    failure_lines,
    has_unreported_leaks,
    leak_warning,
    output_lines,
    rerun_command,
    retried,
    title_of,
)
from .outlets import Outlet
from .settings import Settings, is_terminal
from .tally import WORDS, Tally, totals
from .text import Ink, counted, visible, visible_lines

if TYPE_CHECKING:
    from .live import LiveLine

#: In a longer run, a line for each test that passes would only bury those that do not.
MOST_LISTED = 100
#: How many names the summary gives for each outcome that it recalls.
_RECALLED = {
    Outcome.NOT_RUN: 5,
    Outcome.INTERRUPTED: 10,
    Outcome.FLAKY: 20,
    Outcome.TIMED_OUT: 20,
    Outcome.FAILED: 40,
}


class Console:
    def __init__(
        self, outlet: Outlet, printed: Outlet, options: Options, settings: Settings
    ) -> None:
        self._outlet = outlet
        self._printed = printed
        self._options = options
        self._quiet = options.verbosity == 0
        self._look = settings.look(options.directory, outlet.stream)
        self._rerun = rerun_command(options, settings.program)
        self._tally = Tally()
        self._recalled: dict[Outcome, list[str]] = {outcome: [] for outcome in _RECALLED}
        self._leaky = 0
        self._after_blank = True

        progress = not self._quiet if settings.progress is None else settings.progress
        self._live: LiveLine | None = None
        #: How often a log gets a line of progress, and when it gets the next.
        self._pace = 1 if settings.progress else 10
        self._next_progress = float("inf")
        if progress and is_terminal(outlet.stream):
            from . import live

            self._live = live.LiveLine(outlet, self._tally, self._look.color)
        elif progress:
            self._next_progress = time.monotonic() + self._pace

    def __call__(self, event: Event) -> None:
        if self._live:
            with self._live.lock:
                self._report(event)
        else:
            self._report(event)

    def write(self, text: str, outlet: Outlet | None = None) -> None:
        """Write whole lines, above the live one."""
        if self._live:
            self._live.write_above(text, outlet or self._outlet)
        else:
            (outlet or self._outlet).write(text)

    def _report(self, event: Event) -> None:
        match event:
            case Started(step):
                self._tally.running[step.name] = step
            case Finished(step, result):
                self._tally.finish(step, result)
                self._show(self._finished(step, result))
                if time.monotonic() >= self._next_progress:
                    self._show_progress()
            case Notice(diagnostic):
                self._show(diagnostic_lines(diagnostic, self._look))
            case Printed(text):
                self.write(f"{text}\n", self._printed)
            case Planned(steps):
                self._planned(steps)
            case UpToDate(steps):
                self._tally.planned_builds += steps
                self._tally.builds[Outcome.CACHED] += steps
            case Slow(step, seconds) if not self._quiet:
                self._show(
                    [self._status("SLOW", Ink.DOUBTFUL, f">{seconds:.0f}s", self._name(step))]
                )
            case Summary():
                if self._live:
                    self._live.stop()
                if not self._quiet:
                    self._show(self._summary(event))

    def _show(self, lines: list[str]) -> None:
        if lines:
            text = "\n".join(lines) + "\n"
            self.write(text.removeprefix("\n") if self._after_blank else text)
            self._after_blank = not lines[-1]

    def _planned(self, steps: tuple[Step, ...]) -> None:
        before = self._tally.planned_tests
        self._tally.plan(steps)
        if (tests := self._tally.planned_tests - before) and not self._quiet:
            self._show([self._status("Starting", Ink.GOOD, "", counted(tests, "test"))])

    def _show_progress(self) -> None:
        self._next_progress = time.monotonic() + self._pace
        activity, done, total = self._tally.progress()
        if activity == "Testing":
            elapsed = _duration(time.monotonic() - self._tally.start)
            counts = ", ".join(text for text, _ in totals(self._tally.tests))
            self._show(
                [self._status(activity, Ink.LABEL, elapsed, f"{done:,}/{total:,}: {counts}")]
            )

    def _finished(self, step: Step, result: Result) -> list[str]:
        outcome, look = result.outcome, self._look
        explained = outcome.is_failure or (outcome is Outcome.FLAKY and not self._quiet)
        if outcome in _RECALLED and (step.kind is Kind.TEST or outcome.is_failure):
            self._recalled[outcome].append(self._verdict(step, result))

        lines = []
        if not self._quiet:
            lines += self._headline(step, result)
        for command in result.commands:
            lines += (look.paint(line, Ink.DIM) for line in visible_lines(command))
        if explained:
            lines += failure_lines(step, result, look, self._rerun)
        elif result.output:
            lines += output_lines(result.output, look)
        for warning in result.warnings:
            lines += diagnostic_lines(warning, look)
        if result.test.leaks:
            self._leaky += len(result.test.leaks)
            if has_unreported_leaks(result):
                lines += diagnostic_lines(leak_warning(step, result), look)
        return ["", *lines, ""] if explained else lines

    def _headline(self, step: Step, result: Result) -> list[str]:
        """Return the line that says that a step is over, if it deserves one."""
        outcome = result.outcome
        if outcome.is_failure:
            return [self._verdict(step, result)]
        if outcome is Outcome.NOT_RUN:
            return []
        if step.kind is Kind.TEST:
            listing = self._tally.planned_tests <= MOST_LISTED or self._options.verbosity > 1
            dull = outcome in (Outcome.PASSED, Outcome.CACHED)
            return [self._verdict(step, result)] if listing or not dull else []
        if outcome in (Outcome.CACHED, Outcome.INTERRUPTED) or not step.title:
            return []
        lines = visible_lines(step.title)
        if self._options.explain and result.reason:
            lines.append(f"  {self._look.paint('because:', Ink.LABEL)} {visible(result.reason)}")
        return lines

    def _verdict(self, step: Step, result: Result) -> str:
        outcome = result.outcome
        label, _, ink = WORDS[outcome]
        ran = outcome not in (Outcome.SKIPPED, Outcome.CACHED, Outcome.NOT_RUN)
        remark = result.reason if step.kind is Kind.TEST else ""
        if not remark and (failures := retried(result)):
            remark = f"try {len(failures) + 1}"
        line = self._status(label, ink, _duration(result.seconds) if ran else "-", self._name(step))
        return f"{line} {self._look.paint(f'({visible(remark)})', Ink.DIM)}" if remark else line

    def _name(self, step: Step) -> str:
        """Return a step's name, with the id path standing out from the target that many share."""
        name, look = title_of(step), self._look
        if not (look.color and step.case and step.case.id_path):
            return visible(name)
        target = f"{step.case.target_name}@"
        return look.paint(visible(target), Ink.DIM) + visible(name.removeprefix(target))

    def _status(self, label: str, ink: Ink, seconds: str, text: str) -> str:
        clock = f"[{seconds:>7}] " if seconds else ""
        return f"{self._look.paint(f'{label:>8}', ink)} {clock}{text}"

    def _summary(self, summary: Summary) -> list[str]:
        look, builds = self._look, self._tally.builds
        counts = totals(summary.tests)
        if counts:
            subject = f"{counted(summary.tests.total(), 'test')}: "
        elif summary.tested and summary.status == 0:
            subject = "no tests to run"
        elif summary.status in (2, 4) or not (builds or summary.status > 128):
            # There is nothing to add to an error that came before any work.
            if summary.status or not summary.updated:
                return []
            subject = "nothing to build"
        else:
            subject, counts = "", self._build_totals()
        if summary.errors and not (summary.errors == builds[Outcome.FAILED] and not subject):
            counts.append((counted(summary.errors, "error"), Ink.BAD))
        if self._leaky:
            counts.append((counted(self._leaky, "leak"), Ink.DOUBTFUL))
        if summary.status > 128:
            counts.append((f"ended by {signal.Signals(summary.status - 128).name}", Ink.BAD))

        ink = Ink.BAD if summary.status else Ink.GOOD
        head = self._status("Summary", ink, _duration(summary.seconds), subject)
        lines = [head + ", ".join(look.paint(*count) for count in counts)]
        for outcome, most in _RECALLED.items():
            verdicts = self._recalled[outcome]
            lines += verdicts[:most]
            if len(verdicts) > most:
                label, _, ink = WORDS[outcome]
                lines.append(self._status(label, ink, "", f"and {len(verdicts) - most:,} more"))
        return [look.paint("-" * 8, Ink.DIM), *lines] if summary.tests else lines

    def _build_totals(self) -> list[tuple[str, Ink]]:
        words, tally = {"cached": "up to date", "skipped": "to build"}, self._tally
        done = [(f"{number:,} {word}", Ink.GOOD) for word, number in tally.achieved.items()]
        others = totals({**tally.builds, Outcome.PASSED: 0})
        rest = [(text.split(" ", 1), ink) for text, ink in others]
        return done + [(f"{number} {words.get(word, word)}", ink) for (number, word), ink in rest]


def _duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.3f}s"
    return f"{int(seconds) // 60}m{int(seconds) % 60:02}s"
