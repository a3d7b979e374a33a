"""What each reporter makes of the same events."""

import json
import re
from collections import Counter

import pytest
from junitparser import JUnitXml

from bdoit.base.options import Options, UsageError
from bdoit.model.cases import Case
from bdoit.model.events import Finished, Notice, Planned, Printed, Slow, Started, Summary
from bdoit.model.steps import BuildStep, Kind, Outcome, Result, Step
from bdoit.report.failures import failure_text
from bdoit.report.live import progress_text
from bdoit.report.reporters import Reporters
from bdoit.report.settings import Settings
from bdoit.report.tally import Tally
from buildscript.process.spools import Excerpt
from buildscript.shell.failures import Failure, Mismatch
from buildscript.source.diagnostics import Diagnostic, UserError
from buildscript.source.locations import Location, Source
from testscript.marks import NO_MARKS

AT = Location(Source("/p/testscript", "$* World >'Hello'\n", 3), 0)
FAILURE = Failure(
    Diagnostic("error", "stdout of app does not match what is expected", AT),
    "./app World",
    (Mismatch(1, Excerpt(b"Hello\n", 6), Excerpt(b"<Bye>\0\x1b\xff\n", 9)),),
    stderr=Excerpt(b"oh\nno\n", 6),
    directory="/p/test/greet",
)
BLOCK = """\
testscript:3:1: error: stdout of app does not match what is expected
  3 | $* World >'Hello'
    | ^
  test:    exe{app}@greet
  command: ./app World
  --- expected stdout
  +++ actual stdout
  @@ -1 +1 @@
  -Hello
  +<Bye>\\x00\\x1b\\xff
  stderr:  oh
           no
  kept:    test/greet/
  rerun:   b test 'config.test=exe{app}@greet'
"""


def ended(name, outcome=Outcome.PASSED, earlier=(), leaks=(), **fields):
    step = Step(f"exe{{app}}@{name}", (), AT)
    step.kind, step.case = Kind.TEST, Case("exe{app}", name, AT, "", (), NO_MARKS)
    return Finished(
        step, Result(outcome, 0.25, **fields).with_details(earlier=earlier, leaks=leaks)
    )


def built(title, outcome=Outcome.PASSED, **fields):
    return Finished(BuildStep(title, (), (), None), Result(outcome, 0.5, **fields))


FAILED = ended("greet", Outcome.FAILED, failure=FAILURE)
FLAKY = ended("greet", Outcome.FLAKY, earlier=(FAILURE,))
BROKEN = built(
    "c c{app}",
    Outcome.FAILED,
    failure=Failure(Diagnostic("error", "cc exited with status 1")),
    output="\x1b[01mapp.c:1:1:\x1b[m\x1b[K error: no\n",
)


@pytest.fixture
def report(capfd, monkeypatch):
    """Report a run that has the given events, and return what went to stderr."""
    for name in ("GITHUB_ACTIONS", "FORCE_COLOR", "NO_COLOR"):
        monkeypatch.delenv(name, raising=False)

    def report(*events, status=0, errors=0, options=None, **settings):
        options = Options("/p", ("test",))._replace(**options or {})
        reporters = Reporters(options, Settings(**settings))
        ends = [event for event in events if isinstance(event, Finished)]
        tests = Counter(result.outcome for step, result in ends if step.kind is Kind.TEST)
        reporters(Planned(tuple(step for step, _ in ends)))
        for event in (*events, Summary(status, 1.5, tests, errors, bool(tests))):
            reporters(event)
        report.status = reporters.exit_status(status)
        report.stdout, stderr = capfd.readouterr()
        return stderr

    return report


def test_the_block_of_a_failure():
    assert failure_text(*FAILED, "/p") == BLOCK


def test_long_output_is_cut_in_the_middle():
    output = "".join(f"{number}\n" for number in range(1000)).encode()
    failure = Failure(FAILURE.diagnostic, stdout=Excerpt(output, len(output)))
    text = failure_text(*ended("greet", Outcome.FAILED, failure=failure), "/p")
    assert "           19\n           ... 960 more lines\n           980\n" in text


def test_a_whole_run(report):
    assert report(
        built("c c{app}", output="app.c:1:1: warning: hm\n"),
        built("ld exe{app}", Outcome.CACHED),
        Slow(FAILED.step, 60),
        ended("ok", leaks=("sleep 100",)),
        FAILED,
        ended("net", Outcome.SKIPPED, reason="offline"),
        ended("bug", Outcome.XFAILED, reason="known"),
        ended("late", Outcome.NOT_RUN),
        status=1,
    ) == (
        "Starting 5 tests\n"
        "c c{app}\n"
        "app.c:1:1: warning: hm\n"
        "    SLOW [   >60s] exe{app}@greet\n"
        "    PASS [ 0.250s] exe{app}@ok\n"
        "testscript:3:1: warning: exe{app}@ok leaked a process\n"
        "  3 | $* World >'Hello'\n"
        "    | ^\n"
        "  info: ended sleep 100\n"
        "\n"
        f"    FAIL [ 0.250s] exe{{app}}@greet\n{BLOCK}"
        "\n"
        "    SKIP [      -] exe{app}@net (offline)\n"
        "   XFAIL [ 0.250s] exe{app}@bug (known)\n"
        "--------\n"
        " Summary [ 1.500s] 5 tests: 1 passed, 1 failed, 1 failed as expected, 1 skipped, "
        "1 not run, 1 leak\n"
        " NOT RUN [      -] exe{app}@late\n"
        "    FAIL [ 0.250s] exe{app}@greet\n"
    )


def test_a_long_run_only_counts_what_passes_and_caps_its_lists(report):
    events = [ended(f"t{n}", Outcome.NOT_RUN if n < 9 else Outcome.PASSED) for n in range(1200)]
    assert report(*events).splitlines() == [
        "Starting 1,200 tests",
        "--------",
        " Summary [ 1.500s] 1,200 tests: 1,191 passed, 9 not run",
        *(f" NOT RUN [      -] exe{{app}}@t{n}" for n in range(5)),
        " NOT RUN and 4 more",
    ]


def test_quiet_leaves_only_failures(report):
    events = built("c c{app}"), ended("ok"), FLAKY, FAILED, Printed("hi")
    assert report(*events, status=1, options={"verbosity": 0}) == BLOCK + "\n"
    assert report.stdout == "hi\n"


def test_a_flaky_test_shows_its_first_failure(report):
    assert f"   FLAKY [ 0.250s] exe{{app}}@greet (try 2)\n{BLOCK}" in report(FLAKY)


def test_a_failed_build(report):
    events = built("c c{ok}", reason="ok.c changed"), BROKEN, built("ld", Outcome.NOT_RUN)
    assert report(*events, status=1, errors=1, options={"explain": True}) == (
        "c c{ok}\n"
        "  because: ok.c changed\n"
        "\n"
        "    FAIL [ 0.500s] c c{app}\n"
        "error: cc exited with status 1\n"
        "  step:    c c{app}\n"
        "app.c:1:1: error: no\n"
        "\n"
        " Summary [ 1.500s] 1 built, 1 failed, 1 not run\n"
        "    FAIL [ 0.500s] c c{app}\n"
    )


def test_an_error_before_any_work_needs_no_summary(report):
    assert report(Notice(Diagnostic("error", "no")), status=1, errors=1) == "error: no\n"


def test_the_rerun_command_keeps_what_the_test_depends_on(report):
    options = {
        "buildspec": ("test:", "my dir/"),
        "variables": ("config.cxx=g++ -m32", "config.test=other", "config.test.timeout=5"),
        "test_arguments": ("--fast",),
    }
    assert (
        "  rerun:   bdoit test: 'my dir/' 'config.cxx=g++ -m32' config.test.timeout=5 "
        "--test-arg --fast 'config.test=exe{app}@greet'\n"
    ) in report(FAILED, options=options, program=("bdoit",))


def test_colour(report, monkeypatch):
    green = "\x1b[1;32m    PASS\x1b[0m"
    assert green in report(ended("ok"), color=True)
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert green in report(ended("ok"))
    monkeypatch.setenv("NO_COLOR", "1")
    assert "\x1b" not in report(ended("ok"), BROKEN)


@pytest.mark.parametrize(
    ("columns", "shown"),
    [
        (80, "━━──────── 1/4, 1 failed  [red]x\\x1b, 日本語"),
        (54, "━───── 1/4, 1 failed  [red]x\\x1…"),
    ],
)
def test_the_live_line_fits_and_takes_names_literally(columns, shown):
    steps = [ended(name).step for name in ("greet", "[red]x\x1b", "日本語", "later")]
    tally = Tally()
    tally.plan(tuple(steps))
    tally.running = {step.name: step for step in steps[:3]}
    tally.finish(*FAILED)
    assert (
        re.fullmatch(r" Testing \[ +\d:\d\d\] (.*)", progress_text(tally, columns).plain)[1]
        == shown
    )


def test_junit(report, tmp_path):
    path = tmp_path / "new/junit.xml"
    report(
        ended("ok\x01<&>\udcff"),
        ended("greet", Outcome.FAILED, failure=FAILURE, earlier=(FAILURE,)),
        FLAKY,
        ended("net", Outcome.SKIPPED, reason="offline"),
        ended("cut", Outcome.INTERRUPTED),
        built("c c{ok}"),
        BROKEN,
        Notice(Diagnostic("error", "bad script", AT)),
        junit=str(path),
    )
    xml = JUnitXml.fromfile(str(path))
    assert (xml.tests, xml.failures, xml.errors, xml.skipped) == (7, 1, 3, 1)
    cases = [case for suite in xml for case in suite]
    assert [(c.classname, c.name, [child.tag for child in c._elem]) for c in cases] == [
        ("exe{app}", "exe{app}@ok\\x01<&>\\xff", []),
        ("exe{app}", "exe{app}@greet", ["failure", "rerunFailure"]),
        ("exe{app}", "exe{app}@greet", ["flakyFailure"]),
        ("exe{app}", "exe{app}@net", ["skipped"]),
        ("exe{app}", "exe{app}@cut", ["error"]),
        ("bdoit", "c c{app}", ["error"]),
        ("bdoit", "testscript:3:1", ["error"]),
    ]
    assert (cases[1].time, cases[1].result[0].text) == (0.25, BLOCK)
    assert (cases[1]._elem.get("file"), cases[1]._elem.get("line")) == ("testscript", "3")
    assert cases[3].result[0].message == "offline"


def test_junit_tells_of_a_run_that_never_ended(tmp_path):
    reporters = Reporters(Options(str(tmp_path)), Settings(junit="junit.xml"))
    ((case,),) = JUnitXml.fromfile(str(tmp_path / "junit.xml"))
    assert case.result[0].message == "the run did not finish"
    reporters(Summary(0, 0, Counter(), 0, True))
    assert JUnitXml.fromfile(str(tmp_path / "junit.xml")).tests == 0


def test_json_on_stdout_has_it_to_itself(report):
    events = Started(FAILED.step), FAILED, Printed("hi"), Notice(Diagnostic("warning", "\udcff"))
    assert "hi\n" in report(*events, status=1, json="-")
    place = {"file": "testscript", "line": 3, "column": 1}
    nowhere = dict.fromkeys(place)
    assert [json.loads(line) for line in report.stdout.splitlines()] == [
        {"event": "test", "name": "exe{app}@greet", "outcome": "failed", "seconds": 0.25}
        | place
        | {"reason": None, "retries": 0, "leaks": []}
        | {
            "failure": {"severity": "error", "message": FAILURE.diagnostic.message, "text": BLOCK}
            | place
        },
        {"event": "diagnostic", "severity": "warning", "message": "\\xff"}
        | nowhere
        | {"text": "warning: \\xff\n"},
        {"event": "summary", "status": 1, "seconds": 1.5, "tests": 1, "errors": 0}
        | {"outcomes": {outcome.value: int(outcome is Outcome.FAILED) for outcome in Outcome}},
    ]


def test_annotations(report, monkeypatch):
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    monkeypatch.setenv("GITHUB_WORKSPACE", "/")
    stderr = report(FAILED, Notice(Diagnostic("warning", "100%")))
    stop, resume, *commands = [line for line in stderr.splitlines() if line.startswith("::")]
    assert resume == stop.replace("stop-commands::", "") + "::"
    assert stderr.index(stop) < stderr.index("FAIL") < stderr.index(resume + "\n")
    assert commands == [
        "::error file=p/testscript,line=3,col=1,title=exe{app}@greet%3A failed::"
        + BLOCK.strip().replace("\n", "%0A"),
        "::warning title=b::100%25",
    ]


@pytest.mark.parametrize("kind", ["junit", "json"])
def test_a_full_disk_fails_the_run(report, kind):
    stderr = report(ended("ok"), **{kind: "/dev/full"})
    assert stderr.count("error: cannot write /dev/full: No space left on device\n") == 1
    assert report.status == 1


def test_a_bad_report_path_is_an_error_at_once(tmp_path):
    options = Options(str(tmp_path))
    with pytest.raises(UserError, match=r"^cannot write \.: Is a directory$"):
        Reporters(options, Settings(json="."))
    with pytest.raises(UsageError, match=r"^\./out cannot hold two reports at once$"):
        Reporters(options, Settings(junit="out", json="./out"))
