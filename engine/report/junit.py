"""The JUnit XML report, with reruns as Maven Surefire writes them."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from buildscript.shell.failures import Failure
from buildscript.source.diagnostics import Diagnostic
from buildscript.source.locations import Location

from ..model.events import Event, Finished, Notice, Summary
from ..model.steps import Kind, Outcome, Result, Step
from .diagnostics import diagnostic_text
from .failures import failure_in, failure_lines, leak_warning, retried, title_of
from .outlets import Outlet
from .text import Look, visible, visible_lines

#: The suite of what is not a test: builds, setups, teardowns and errors in files.
_OTHER = "bdoit"


class JUnit:
    def __init__(self, outlet: Outlet, look: Look, rerun: Sequence[str]) -> None:
        self._outlet = outlet
        self._look = look
        self._rerun = rerun
        self._timestamp = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")
        self._suites: dict[str, list[Element]] = {}
        if outlet.is_file:
            # This is what stays if we are killed outright.
            self._add_error(Diagnostic("error", "the run did not finish"))
            self._write(0)
            self._suites.clear()

    def __call__(self, event: Event) -> None:
        match event:
            case Finished(step, result) if step.kind is Kind.TEST:
                self._add_test(step, result)
            case Finished(step, result) if result.outcome.is_failure:
                case = self._add_case(_OTHER, title_of(step), step.at, result.seconds)
                self._explain(case, "error", step, result, failure_in(step, result))
            case Notice(diagnostic) if diagnostic.severity == "error":
                self._add_error(diagnostic)
            case Summary(status, seconds):
                if status > 128:
                    self._add_error(Diagnostic("error", f"ended by signal {status - 128}"))
                if self._outlet.is_file:
                    self._outlet.start_over()
                self._write(seconds)

    def _add_test(self, step: Step, result: Result) -> None:
        test, outcome = step.case, result.outcome
        target = test.target_name if test else step.name
        case = self._add_case(target, step.title or step.name, step.at, result.seconds)
        if outcome.is_failure:
            self._explain(case, "failure", step, result, failure_in(step, result))
        elif outcome not in (Outcome.PASSED, Outcome.FLAKY):
            tag = "error" if outcome is Outcome.INTERRUPTED else "skipped"
            message = visible(result.reason or outcome.value)
            SubElement(case, tag, message=message, type=outcome.value)
        for failure in retried(result):
            tag = "flakyFailure" if outcome is Outcome.FLAKY else "rerunFailure"
            self._explain(case, tag, step, result, failure)
        warnings = [*result.warnings, *([leak_warning(step, result)] if result.test.leaks else [])]
        if warnings:
            text = "".join(diagnostic_text(warning, self._look) for warning in warnings)
            SubElement(case, "system-err").text = text

    def _add_error(self, diagnostic: Diagnostic) -> None:
        message = visible_lines(diagnostic.message)[0]
        name = self._look.place(diagnostic.at) if diagnostic.at else message
        case = self._add_case(_OTHER, name, diagnostic.at, 0)
        error = SubElement(case, "error", message=message, type="error")
        error.text = diagnostic_text(diagnostic, self._look)

    def _add_case(self, suite: str, name: str, at: Location | None, seconds: float) -> Element:
        suite = visible(suite)
        case = Element("testcase", name=visible(name), classname=suite, time=f"{seconds:.3f}")
        if at:
            case.attrib |= {"file": visible(self._look.path(at.path)), "line": str(at.line)}
        self._suites.setdefault(suite, []).append(case)
        return case

    def _explain(
        self, case: Element, tag: str, step: Step, result: Result, failure: Failure
    ) -> None:
        message = visible_lines(failure.diagnostic.message)[0]
        kind = Outcome.TIMED_OUT if failure.timed_out else Outcome.FAILED
        element = SubElement(case, tag, message=message, type=kind.value)
        if tag not in ("failure", "error"):
            element = SubElement(element, "stackTrace")
        lines = failure_lines(step, result._replace(failure=failure), self._look, self._rerun)
        element.text = "\n".join(lines) + "\n"

    def _write(self, seconds: float) -> None:
        everything = [case for cases in self._suites.values() for case in cases]
        root = Element("testsuites", {"name": "bdoit", **_counts(everything)})
        root.set("time", f"{seconds:.3f}")
        for name, cases in self._suites.items():
            suite = SubElement(root, "testsuite", {"name": name, **_counts(cases)})
            suite.set("time", f"{sum(float(case.attrib['time']) for case in cases):.3f}")
            suite.set("timestamp", self._timestamp)
            suite.extend(cases)
        indent(root)
        self._outlet.write(f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n')


def _counts(cases: list[Element]) -> dict[str, str]:
    tags = Counter(child.tag for case in cases for child in case)
    return {
        "tests": str(len(cases)),
        "failures": str(tags["failure"]),
        "errors": str(tags["error"]),
        "skipped": str(tags["skipped"]),
    }
