"""Timing whole commands against each other."""

import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil


class Command(NamedTuple):
    """`before` is called ahead of each run, off the clock."""

    arguments: list
    folder: Path
    before: object = None
    environment: dict | None = None

    def start(self, log):
        if self.before:
            self.before()
        started = time.perf_counter()
        arguments = list(map(str, self.arguments))
        options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        options["env"] = {**os.environ, **(self.environment or {})}
        return started, subprocess.Popen(arguments, cwd=self.folder, **options)

    def check(self, process, log):
        if process.wait():
            log.seek(0)
            tail = log.read()[-2000:].decode(errors="replace")
            sys.exit(f"{shlex.join(process.args)} failed:\n{tail}")

    def seconds(self):
        with tempfile.TemporaryFile() as log:
            started, process = self.start(log)
            self.check(process, log)
            return time.perf_counter() - started

    def peak_resident(self):
        """Return the megabytes of its largest process, which is what `time -v` reports."""
        with tempfile.TemporaryFile() as log:
            _, process = self.start(log)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            self.check(process, log)
        return usage.ru_maxrss * 1024 / 1e6

    def observe(self):
        """Return the peak megabytes of all its processes, and the CPU seconds of it and of them.

        Memory is the sum of proportional set sizes, so pages that workers share count once.
        """
        with tempfile.TemporaryFile() as log:
            _, process = self.start(log)
            root, peak = psutil.Process(process.pid), 0
            while root.status() != psutil.STATUS_ZOMBIE:
                peak = max(peak, sum(map(_memory, [root, *root.children()])))
                time.sleep(0.1)
            cpu = root.cpu_times()
            self.check(process, log)
        return peak / 1e6, cpu.user + cpu.system, cpu.children_user + cpu.children_system


def _memory(process):
    try:
        return process.memory_full_info().pss
    except psutil.Error:
        return 0


def compare(title, ours, others, runs):
    """Run the commands in turn, after a round that warms up, and print the median ratios."""
    others = {name: command for name, command in others.items() if command}
    commands = [ours, *others.values()]
    rounds = [[command.seconds() for command in commands] for _ in range(runs + 1)][1:]
    print(f"{title}: {statistics.median(r[0] for r in rounds):.3f} s")
    for column, name in enumerate(others, 1):
        ratio = statistics.median(r[0] / r[column] for r in rounds)
        seconds = statistics.median(r[column] for r in rounds)
        print(f"  {ratio:5.2f} x {name} ({seconds:.3f} s)", flush=True)
