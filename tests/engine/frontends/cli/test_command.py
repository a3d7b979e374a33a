"""The real `b` among streams, signals, terminals and shells."""

import contextlib
import json
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import termios
import time
from pathlib import Path

import pytest
from junitparser import JUnitXml

from bdoit.frontends.cli.usage import LISTED, UNLISTED

ROOT = Path(__file__).parents[4]


def wait_for(path):
    for _ in range(6000):
        if path.exists():
            return
        time.sleep(0.01)
    pytest.fail(f"{path} never appeared")


def read_until(terminal, pattern):
    """Return what a terminal shows, up to a match or to its end."""
    shown = b""
    with contextlib.suppress(OSError):
        while not re.search(pattern.encode(), shown) and (data := os.read(terminal, 4096)):
            shown += data
    return shown.decode(errors="replace")


def test_b_passes_the_testscripts_of_its_own_command_line(project):
    shutil.rmtree(project.root)
    shutil.copytree(ROOT / "tests/cli", project.root)
    assert re.search(r" (\d+) tests: \1 passed\n", project.b("test").stderr)


def test_help_imports_next_to_nothing():
    def imported(*arguments):
        command = [sys.executable, "-X", "importtime", *arguments]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        return {line.rpartition("|")[2].strip() for line in report.splitlines()}

    baseline = imported("-c", "import gc, importlib.util")
    assert imported("-c", "from bdoit.frontends.cli import main; main()", "--help") - baseline == {
        *("bdoit", "bdoit.frontends", "bdoit.frontends.cli", "bdoit.frontends.cli.usage")
    }


def test_the_manual_names_every_option():
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("running.md", "ci.md"))
    options = (option.name for option in LISTED + UNLISTED)
    assert [name for name in options if not re.search(rf"{name}\b", manual)] == []


def test_the_rerun_command_runs_just_that_test(project):
    project.write({"it's (v2)/testscript": "false : one\nfalse : two\n"})
    stderr = project.b("test", "it's (v2)/", "-s", "x=a b", status=1).stderr
    (rerun,) = re.findall(r"rerun: +(.*)", stderr)
    again = subprocess.run(
        ["bash", "-c", rerun], cwd=project.root, env=project.env, capture_output=True, text=True
    )
    assert "1 test: 1 failed" in again.stderr
    assert rerun in again.stderr


def test_a_failed_setup_reruns_its_group(project):
    project.script(": group\n{{\n+false\ntrue : inner\n}}\ntrue : other\n")
    assert "  rerun:   b test 'config.test=dir{./}@group'\n" in project.b("test", status=1).stderr


def test_any_locale_and_any_bytes(project):
    project.script("printf 'é\\377\\033[2J\\0' : café\n")
    env = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONIOENCODING": "ascii"}
    stderr = project.b("test", "--junit", "junit.xml", status=1, env=env).stderr
    assert "  stdout:  é\\xff\\x1b[2J\\x00\n" in stderr
    assert JUnitXml.fromfile(str(project / "junit.xml")).failures == 1


def test_a_closed_pipe_ends_the_run_quietly(project):
    project.script("sleep 600 : long\n")
    reader, writer = os.pipe()
    os.close(reader)
    with project.start("test", "--json", "events", stderr=writer) as process:
        os.close(writer)
        assert process.communicate(timeout=60) == ("", None)
    assert process.returncode == 141
    assert json.loads((project / "events").read_text().splitlines()[-1])["status"] == 141


def test_closed_streams_do_no_harm(project):
    project.script("echo 'a' >'a'\n")
    command = ["sh", "-c", "b test --json events <&- >&- 2>&-"]
    subprocess.run(command, cwd=project.root, env=project.env, check=True)
    events = [json.loads(line)["event"] for line in (project / "events").read_text().splitlines()]
    assert events == ["test", "summary"]


def test_a_report_on_stdout_is_not_mixed_with_what_tests_pass_through(project):
    done = project.script("echo 'noise' >|\n").b("test", "--json", "-")
    assert [json.loads(line)["event"] for line in done.stdout.splitlines()] == ["test", "summary"]
    assert "noise\n" in done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_whole_reports(project, number):
    project.script(
        "true : done\nsh -c 'touch \"$0\"; exec sleep 600' $src_base/go : cut\ntrue : late\n"
    )
    arguments = "test", "-j1", "--junit", "junit.xml", "--json", "-"
    with project.start(*arguments) as process:
        wait_for(project / "go")
        process.send_signal(number)
        stdout, stderr = process.communicate(timeout=60)
    assert process.returncode == 128 + number
    assert f"3 tests: 1 passed, 1 interrupted, 1 not run, ended by {number.name}\n" in stderr
    *tests, summary = map(json.loads, stdout.splitlines())
    assert sorted(test["outcome"] for test in tests) == ["interrupted", "not-run", "passed"]
    assert summary["status"] == 128 + number
    xml = JUnitXml.fromfile(str(project / "junit.xml"))
    assert (xml.tests, xml.errors, xml.skipped) == (4, 2, 1)


def test_a_terminal_gets_a_live_line_which_is_gone_at_the_end(project):
    project.script("sh -c 'until [ -e \"$0\" ]; do sleep 0.05; done' $src_base/go : [b]wait\n")
    terminal, screen = pty.openpty()
    termios.tcsetwinsize(screen, (24, 80))
    with project.start("test", stderr=screen, env={"TERM": "xterm"}) as process:
        os.close(screen)
        shown = read_until(terminal, r"\[b\]wait")
        (project / "go").touch()
        shown += read_until(terminal, "never")
    os.close(terminal)
    assert process.returncode == 0
    plain = re.sub(r"\x1b\[[0-9;]*m", "", shown)
    assert re.search(r"\r\x1b\[K Testing \[ +\d+:\d\d\] ─{10} 0/1  \[b\]wait", plain)
    left = [line.rpartition("\r\x1b[K")[2] for line in plain.split("\r\n")]
    assert [line[:8].strip() for line in left] == ["Starting", "PASS", "--------", "Summary", ""]
    assert "\x1b[1;32m Summary" in shown


def test_accept_reaches_included_files_and_leaves_a_wrong_status_alone(project):
    script = ".include more\nsh -c 'echo new; exit 1' >'old' : wrong\n"
    project.script(script).write({"more": "seq 2 >'1' : counts\n"})
    stderr = project.b("test", "--accept", status=1).stderr
    assert "more:1:7: info: accepted the new stdout\n" in stderr
    assert (project / "more").read_text() == "seq 2 >>EOO : counts\n1\n2\nEOO\n"
    assert (project / "testscript").read_text() == script
    project.b("test", "config.test=counts")


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("b --no-t", "--no-tests"),
        ("b test --color a", "auto always"),
        ("b --flaky = f", "fail"),
        ("b c", "clean create check completions"),
        ("b completions z", "zsh"),
    ],
)
def test_bash_completes(project, words, offered):
    script = f"""source <(b completions bash); COMP_WORDS=({words})
        COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); _bdoit; echo "${{COMPREPLY[*]}}" """
    done = subprocess.run(["bash", "-c", script], env=project.env, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == (f"{offered}\n", "")


@pytest.mark.skipif(not shutil.which("zsh"), reason="needs zsh")
def test_zsh_completes(project):
    project.write(
        {
            ".zshrc": """
                autoload -U compinit; compinit -uD
                source <(b completions zsh)
                b() { print -r -- "ran $*." }
                PS1='ready> '
                """
        }
    )
    terminal, screen = pty.openpty()
    env = project.env | {"ZDOTDIR": str(project.root), "TERM": "xterm"}
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], screen)
    command = ["zsh", "-di"]
    with subprocess.Popen(
        command, cwd=project.root, env=env, start_new_session=True, **streams
    ) as shell:
        os.close(screen)
        read_until(terminal, "ready> ")
        os.write(terminal, b"b tes\t--last\t--col\tnev\t\n")
        shown = read_until(terminal, r"ran .*\.")
        shell.kill()
    os.close(terminal)
    assert "ran test --last-failed --color=never." in shown
