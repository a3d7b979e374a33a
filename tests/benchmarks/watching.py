"""Measure the time from an edit to one script under `--watch` until its result is shown.

Run it as `python tests/benchmarks/watching.py`. The project is a C++ program with 48 scripts.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SCRIPTS, TESTS = 48, 5

FILES = {
    "build/bootstrap.build": "project = watched\nusing config\nusing test\n",
    "build/root.build": "using cxx\nhxx{*}: extension = hxx\ncxx{*}: extension = cxx\n",
    "buildfile": "exe{greet}: {hxx cxx}{*} testscript{*}\n",
    "greet.hxx": "#include <string>\nstd::string greeting(const std::string&);\n",
    "greet.cxx": '#include "greet.hxx"\nstd::string greeting(const std::string& s) { return s; }\n',
    "main.cxx": '#include <iostream>\n#include "greet.hxx"\n'
    'int main(int, char** v) { std::cout << greeting(v[1]) << "\\n"; }\n',
}


def script(word: str) -> str:
    return "".join(f"$* {word}-{n} >'{word}-{n}' : {word}-{n}\n" for n in range(TESTS))


def measure(b: str, scratch: Path, runs: int) -> list[float]:
    """Return the seconds from each of `runs` edits to the summary of the run that it causes."""
    root = scratch / "watched"
    scripts = {f"part{n}.testscript": script("first") for n in range(SCRIPTS)}
    for name, text in (FILES | scripts).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)

    seconds = []
    command = [b, "test", "--watch"]
    with subprocess.Popen(command, cwd=root, stderr=subprocess.PIPE, text=True) as process:

        def await_line(text: str) -> str:
            for line in process.stderr:
                if text in line:
                    return line
            raise RuntimeError(f"b ended before it said {text!r}")

        try:
            for run in range(runs):
                await_line("Watching")
                time.sleep(0.2)  # Nobody edits faster.
                start = time.perf_counter()
                (root / f"part{run % SCRIPTS}.testscript").write_text(script(f"edit{run}"))
                summary = await_line("Summary")
                seconds.append(time.perf_counter() - start)
                if f" {TESTS} tests: {TESTS} passed" not in summary:
                    raise RuntimeError(f"an edit led to: {summary}")
        finally:
            process.terminate()
    return seconds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        times = measure(str(Path(sys.executable).with_name("b")), Path(directory), 20)
    print(f"median {statistics.median(times) * 1000:.0f} ms, worst {max(times) * 1000:.0f} ms")
