"""Generate the workloads, and time `b` on them beside the floor and the other runners."""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
import time
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

import transcripts
import workloads
from building import Builders
from timing import Command, compare

B = Path(sys.executable).with_name("b")
OUTPUT_TEST = "$* -o word{n} >'word{n}'\n"


class Benchmarks:
    """Each public method is a benchmark."""

    def __init__(self, options, scratch):
        self._options = options
        self._scratch = scratch
        self._count = options.tests
        self._jobs = len(os.sched_getaffinity(0))

    @cached_property
    def _program(self):
        return workloads.compile_program(self._scratch)

    def _tests(self, name, template, count=None):
        return workloads.tests(self._scratch / name, self._program, template, count or self._count)

    def _b(self, folder, *arguments, program=B):
        """Every run starts without the engine's cache."""
        return program and Command(
            [program, *arguments], folder, lambda: shutil.rmtree(folder / ".bdoit", True)
        )

    def _floor(self, template):
        path = self._scratch / "arguments"
        path.write_text("".join(template.format(n=n) + "\n" for n in range(self._count)))
        arguments = ["xargs", "-a", path, "-P", self._jobs, "-L", 1, self._program]
        return Command(arguments, self._scratch)

    def _against_peer(self, title, folder, runs=1, **others):
        peer = self._b(folder, "test", program=self._options.peer)
        compare(
            title, self._b(folder, "test"), {"build2": peer, **others}, self._options.runs * runs
        )

    def output(self):
        folder = self._tests("output", OUTPUT_TEST)
        title = f"{self._count} tests that compare a line"
        self._against_peer(title, folder, floor=self._floor("-o word{n}"))

    def status(self):
        folder = self._tests("status", "$* word{n}\n")
        title = f"{self._count} tests of the exit status"
        self._against_peer(title, folder, floor=self._floor("word{n}"))

    def builtins(self):
        folder = self._tests("builtins", workloads.BUILTINS)
        self._against_peer(f"{self._count} tests of three builtins", folder)
        folder = self._tests("builtins-regex", workloads.BUILTINS_WITHOUT_LITERAL)
        self._against_peer("the same, comparing only with a regex", folder)

    def others(self):
        count, others = self._count // 10, {}
        if lit := shutil.which("lit"):
            folder = workloads.lit_suite(self._scratch / "lit", self._program, count)
            others["lit"] = Command([lit, "-q", "-j", self._jobs, "."], folder)
        if bats := shutil.which("bats"):
            folder = workloads.bats_suite(self._scratch / "bats", self._program, count)
            others["bats"] = Command([bats, "suite.bats"], folder)
        folder = self._tests("others", OUTPUT_TEST, count)
        self._against_peer(f"{count} tests that compare a line", folder, **others)

    def one(self):
        imports = Command([sys.executable, "-c", "import networkx, doit"], self._scratch)
        folder = self._tests("one", OUTPUT_TEST, 1)
        self._against_peer("one test", folder, runs=5, **{"import networkx, doit": imports})

    def start(self):
        bare = {"python -c pass": Command([sys.executable, "-c", "pass"], self._scratch)}
        for option in ("--version", "--help"):
            compare(
                f"b {option}", Command([B, option], self._scratch), bare, self._options.runs * 5
            )

    def watch(self):
        import watching

        seconds = watching.measure(str(B), self._scratch / "watch", self._options.runs * 3)
        print(f"from an edit to its result under --watch: {statistics.median(seconds):.3f} s")

    def _builders(self, name, write):
        return Builders(B, self._options.peer, self._scratch / name, write)

    def recipes(self):
        builders = self._builders("recipes", lambda folder: workloads.recipes(folder, 2000))
        runs = self._options.runs
        builders.cold("a cold build of 2,000 targets", runs)
        builders.edited("one input edited among 2,000", "in1000", "{}\n", runs * 3)
        builders.untouched("nothing to do among 2,000", runs * 3)

    def many(self):
        builders = self._builders("many", lambda folder: workloads.recipes(folder, 20_000))
        builders.memory("peak memory of a cold build of 20,000 targets")
        builders.edited("one input edited among 20,000", "in1000", "{}\n", self._options.runs)
        builders.untouched("nothing to do among 20,000, in a new environment", self._options.runs)

    def header(self):
        builders = self._builders("header", lambda folder: workloads.c_program(folder, 1000))
        title = "a header edited, which 10 of 1,000 C files include"
        builders.edited(title, "h50.h", "extern int n{};\n", self._options.runs)

    def server(self):
        hello = Path(__file__).parents[2] / "samples/hello"
        rows = [(hello, "config.test=basics/fox"), *((each,) for each in self._options.built)]
        served = {"BDOIT_SERVER": "1"}

        def pause():
            """After a run, the server prepares for the next, which must not slow the others."""
            time.sleep(0.15)

        try:
            for original, *arguments in rows:
                ours, theirs = (self._copy(original, name) for name in ("served", "unserved"))
                peer, words = self._options.peer, ["test", *arguments]
                command = Command([B, *words], ours, pause, served)
                command.seconds()  # This builds, and starts the server.
                time.sleep(3)
                others = {
                    "build2": peer and Command([peer, *words], theirs, pause),
                    "without the server": command._replace(environment=None),
                }
                title = f"b {' '.join(words)} in {original.name}, with the server"
                compare(title, command, others, self._options.runs * 3)
        finally:
            Command([B, "--stop-server"], self._scratch).seconds()

    def _copy(self, original, name):
        folder = self._scratch / name / original.name
        ignored = shutil.ignore_patterns(".bdoit", "*.o")
        shutil.copytree(original, folder, symlinks=True, ignore=ignored)
        return folder

    def cram(self):
        transcripts.measure(B, self._scratch / "cram", self._options.runs)

    def cold(self):
        if (original := self._options.project) is None:
            print("cold build and test: skipped, since there is no --project")
            return
        folder = self._scratch / "cold"

        def afresh():
            shutil.rmtree(folder, ignore_errors=True)
            shutil.copytree(original, folder, symlinks=True)

        peer = self._options.peer and Command([self._options.peer, "test"], folder, afresh)
        title = f"cold build and test of {original.name}"
        compare(title, Command([B, "test"], folder, afresh), {"build2": peer}, self._options.runs)

    def scale(self):
        few, many = (
            self._b(self._tests(f"scale{n}", OUTPUT_TEST, n), "test")
            for n in (self._count, self._count * 10)
        )
        runs = max(self._options.runs // 2, 1)
        compare(f"{self._count * 10} tests", many, {f"{self._count} tests": few}, runs)
        megabytes, own, others = many.observe()
        share, each = own / (own + others), own / self._count / 10 * 1e6
        print(f"  {megabytes:.0f} MB in all its processes")
        print(f"  the scheduling process: {share:.0%} of the CPU time, {each:.0f} us a test")

    def parse(self):
        from buildscript.source.locations import Source
        from buildscript.values.context import Context
        from testscript.loading import load_script

        def once():
            source, started = Source("testscript", text), time.perf_counter()
            load_script(source, None, Context(), print)
            return time.perf_counter() - started

        text = workloads.documents(45_000)
        seconds = statistics.median(once() for _ in range(self._options.runs))
        print(f"parsing {text.count(chr(10))} lines, mostly here-documents: {seconds:.3f} s")

    def cores(self):
        kinds = {"burn 50 ms": ("$* --burn\n", 200), "are builtins": (workloads.BUILTINS, None)}
        for kind, (template, count) in kinds.items():
            folder = self._tests(f"cores{count}", template, count)
            one, two = (self._b(folder, "test", "-j", jobs) for jobs in (1, 2))
            compare(f"tests that {kind}, -j 1", one, {"-j 2": two}, self._options.runs)

    def cluster(self):
        if find_spec("distributed") is None:
            print("on a Dask cluster: skipped, since Dask is not installed")
            return
        from distributed import LocalCluster

        count = self._count // 5
        folder = self._tests("cluster", OUTPUT_TEST, count)
        size = {"n_workers": self._jobs, "threads_per_worker": 1}
        with LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", **size) as cluster:
            remote = self._b(folder, "test", "--scheduler", cluster.scheduler_address)
            local = {"no cluster": self._b(folder, "test")}
            compare(f"{count} tests on a Dask cluster, on this machine", remote, local, 3)


def main():
    names = [name for name in vars(Benchmarks) if not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(names)}; by default all")
    parser.add_argument("--peer", type=os.path.abspath, help="the b of build2 0.18.1")
    parser.add_argument("--project", type=Path, help="a clean build2 project, to build cold")
    built = {"type": Path, "action": "append", "default": []}
    parser.add_argument("--built", **built, help="a clean build2 project, to test once it is built")
    parser.add_argument("--runs", type=int, default=5, help="timed runs of each long command")
    parser.add_argument("--tests", type=int, default=5000, help="tests in a suite")
    options = parser.parse_args()
    if unknown := set(options.names) - set(names):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as scratch:
        benchmarks = Benchmarks(options, Path(scratch).resolve())
        for name in options.names or names:
            getattr(benchmarks, name)()


if __name__ == "__main__":
    main()
