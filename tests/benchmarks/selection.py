"""Measure what selection adds to a run of 50,000 tests in 1,000 packages.

Run it as `python tests/benchmarks/selection.py`. It lays out a real workspace in a git repository
and reads its scripts once; the times are those of parsing the criteria and choosing.
"""

import gc
import subprocess
import tempfile
import time
from pathlib import Path

from bdoit.base.options import Criteria, Options
from bdoit.run.session import Session
from bdoit.select.selection import Selection
from bdoit.testing.discovery import tested_targets

PACKAGES, GROUPS, TESTS = 1000, 5, 10
TAGS = ("quick", "slow", "net", "disk", "quick net")

CRITERIA = {
    "nothing": Criteria(),
    "substrings": Criteria(substrings=("case-7", "group-3")),
    "glob": Criteria(("test(#*/group-[12]/*{3,4})",)),
    "regex": Criteria((r"test(/group-\d\/case-[1-4]$/)",)),
    "tags": Criteria(tags=("**::net && !slow::**",)),
    "package rdeps": Criteria(("rdeps(lib1) - tag(**::slow::**)",)),
    "target rdeps": Criteria(("rdeps(lib1/file{api})",)),
    "path rdeps": Criteria(("rdeps(lib1/api)",)),
    "since": Criteria(since="HEAD"),
    "last failed": Criteria(last_failed=True),
    "hash shard": Criteria(partition="hash:1/4"),
    "all at once": Criteria(
        ("rdeps(lib*) & kind(bin) & binary(tool*) - test(/9$/) | test(#*-0)",),
        tags=("**::quick::**",),
        substrings=("case",),
        since="HEAD",
        partition="hash:1/4",
    ),
}


def lay_out(root):
    """Each package needs a file of the one with half its number, so they form a tree."""
    files = {
        "build/bootstrap.build": "project = everything\nusing test\n",
        "buildfile": "./: {*/ -build/}\n",
    }
    for n in range(PACKAGES):
        tests = "".join(f"  $* : case-{test}\n" for test in range(TESTS))
        files |= {
            f"lib{n}/build/bootstrap.build": f"project = lib{n}\nusing test\n",
            f"lib{n}/api": "",
            f"lib{n}/tool{n}": "",
            f"lib{n}/buildfile": (
                "testscript.syntax = 2\n"
                f"exe{{tool{n}}}: file{{api}} ../lib{n // 2}/file{{api}} testscript{{suite{n}}}\n"
            ),
            f"lib{n}/suite{n}.testscript": "".join(
                f": group-{group}\n: tags: {TAGS[group]}\n{{{{\n{tests}}}}}\n"
                for group in range(GROUPS)
            ),
        }
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    git = ["git", "-c", "user.name=Benchmark", "-c", "user.email=benchmark@example.org"]
    for command in (["init", "-q"], ["add", "."], ["-c", "gc.auto=0", "commit", "-qm", "Start"]):
        subprocess.run([*git, *command], cwd=root, check=True)
    (root / "lib0/unknown").write_text("")
    (root / "lib1/api").write_text("changed")


def measure(root):
    session = Session(Options(str(root)), print)
    goals = [goal for action in session.load() for goal in action.goals]
    targets = tested_targets(goals)
    tests = {}
    for found in session.select(goals).found:
        tests.setdefault(found.target, []).append(found)

    def read(admitted):
        return [found for target in admitted for found in tests[target]]

    print(f"{'criteria':16}{'chosen':>8}{'wall s':>8}{'CPU s':>8}")
    for title, criteria in CRITERIA.items():
        gc.collect()  # A full collection of what loading made would land on one row at random.
        wall, cpu = time.perf_counter(), time.process_time()
        chosen = Selection(criteria).choose(session.workspace, targets, read)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(f"{title:16}{len(chosen.found):8,}{wall:8.2f}{cpu:8.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        lay_out(Path(directory).resolve())
        measure(Path(directory).resolve())
