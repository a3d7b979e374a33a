"""`b` against build2 and ninja, each in its own copy of a project."""

import itertools
import os
import shutil

from timing import Command, compare


class Builders:
    """`write` lays the project out in a folder."""

    def __init__(self, b, peer, folder, write):
        programs = {"bdoit": b, "build2": peer, "ninja": shutil.which("ninja")}
        jobs = len(os.sched_getaffinity(0))
        self._commands = {
            name: Command([program, "-j", jobs], write(folder / name))
            for name, program in programs.items()
            if program
        }
        self._numbers = itertools.count()

    def _compare(self, title, prepare, runs):
        """`prepare` is given a command ahead of each of its runs."""
        commands = {}
        for name, command in self._commands.items():
            command = command._replace(environment={})
            commands[name] = command._replace(before=lambda command=command: prepare(command))
        compare(title, commands.pop("bdoit"), commands, runs)

    def cold(self, title, runs):
        self._compare(title, _remove_outputs, runs)

    def edited(self, title, file, line, runs):
        def edit(command):
            with open(command.folder / file, "a") as opened:
                opened.write(line.format(next(self._numbers)))

        self._compare(title, edit, runs)

    def untouched(self, title, runs):
        def change_environment(command):
            command.environment["UNRELATED"] = str(next(self._numbers))

        self._compare(title, change_environment, runs)

    def memory(self, title):
        print(title)
        for name, command in self._commands.items():
            _remove_outputs(command)
            print(f"  {command.peak_resident():5.0f} MB {name}", flush=True)
        _remove_outputs(ours := self._commands["bdoit"])
        print(f"  {ours.observe()[0]:5.0f} MB in all the processes of bdoit", flush=True)


def _remove_outputs(command):
    shutil.rmtree(command.folder / ".bdoit", ignore_errors=True)
    for path in command.folder.glob("out*"):
        path.unlink()
