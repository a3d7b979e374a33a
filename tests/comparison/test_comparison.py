"""The tool that compares bdoit with a peer, tried with peers whose answers are known."""

import subprocess
import sys
from pathlib import Path

TOOL = Path(__file__).with_name("run.py")


def compare(*arguments):
    return subprocess.run([sys.executable, TOOL, *arguments], capture_output=True, text=True)


def test_bdoit_agrees_with_itself():
    run = compare(Path(sys.executable).with_name("b"), "--cases", "1")
    assert (run.returncode, run.stdout.count("0 differ")) == (0, 5), run.stdout + run.stderr


def test_a_silent_peer_differs_and_no_case_crashes_bdoit():
    run = compare("true", "values", "variables", "patterns", "calls", "--cases", "20")
    assert run.returncode == 1
    assert "the output differs" in run.stdout
    assert "only bdoit refuses" in run.stdout
    assert "crashes" not in run.stdout
