"""The steps that put one file of an installation in place, or take it away."""

import contextlib
import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Iterator, Mapping

from buildscript.files.paths import shorten
from buildscript.files.placing import copy_file, replace_link
from buildscript.files.writing import draft_name
from buildscript.source.diagnostics import UserError

from ...load.outlines import body_of
from ...model.scopes import upwards
from ...model.steps import BuildStep, Given, Kind, Result
from ...model.targets import Recipe, Target
from ...plan.recipes.scope import Bindings, RecipeScope
from ...plan.recipes.steps import CleanRecipe
from .entries import Entry


class _EntryStep(BuildStep):
    """It has no outputs that the cache would answer for, so it always runs."""

    achievement = "installed"
    # In this process, sudo can ask for a password on the terminal.
    inline = True

    def __init__(self, title: str, entry: Entry) -> None:
        super().__init__(title, (), (), entry.at)
        self.entry, self.path = entry, entry.on_disk

    def build(self, given: Given) -> Result:
        try:
            self.act()
        except OSError as error:
            hint = ["config.install.sudo=sudo would do it as root"]
            notes = hint if isinstance(error, PermissionError) else []
            raise UserError(f"cannot {self.title}: {error.strerror}", self.at, notes) from None
        return Result(commands=self.foresee() if given.verbosity >= 2 else ())

    def act(self) -> None:
        raise NotImplementedError

    def line(self, *words: str) -> list[str]:
        return [*filter(None, [self.entry.place.sudo]), *words]

    def call(self, *words: str) -> None:
        command = self.line(*words)
        try:
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        except OSError as error:
            raise UserError(f"cannot run {command[0]}: {error.strerror}", self.at) from None
        if done.returncode:
            notes = [f"{shlex.join(command)} exited with code {done.returncode}"]
            raise UserError(f"cannot {self.title}", self.at, notes + done.stderr.splitlines())


class PutEntry(_EntryStep):
    """The file gets its name by a rename, so whoever is running the old one keeps that."""

    def __init__(self, entry: Entry) -> None:
        super().__init__(f"install {entry.subject} -> {shorten(entry.on_disk)}", entry)

    def foresee(self) -> tuple[str, ...]:
        return (shlex.join(self.line(*self._command(self.entry.source or "-", self.path))),)

    def act(self) -> None:
        entry, place = self.entry, self.entry.place
        if os.path.isdir(self.path) and not os.path.islink(self.path):
            raise UserError(f"cannot {self.title}: a directory has that name", self.at)
        around = list(upwards(place.on_disk(place.directory)))[::-1]
        inside = (d.removeprefix(place.chroot.rstrip("/")) for d in around)
        modes = zip(around, map(place.mode_of, inside), strict=True)
        missing = {d.rstrip("/"): mode for d, mode in modes if not os.path.isdir(d)}
        if blocked := next(filter(os.path.lexists, missing), None):
            raise UserError(f"cannot {self.title}: {shorten(blocked)} is not a directory", self.at)
        is_octal = all(re.fullmatch("[0-7]{1,4}", m) for m in (place.mode, *missing.values()))
        if place.sudo or place.options or place.cmd != "install" or not is_octal:
            return self._with_programs(missing)
        for directory, mode in missing.items():
            os.makedirs(directory, exist_ok=True)
            os.chmod(directory, int(mode, 8))
        if entry.link:
            return replace_link(self.path, entry.link)
        return copy_file(
            entry.source if entry.text is None else entry.text, self.path, int(place.mode, 8)
        )

    def _with_programs(self, missing: Mapping[str, str]) -> None:
        place, draft = self.entry.place, draft_name(self.path)
        for directory, mode in missing.items():
            self.call(place.cmd, "-d", "-m", mode, directory)
        try:
            with self._source() as source:
                self.call(*self._command(source, draft))
            self.call("mv", "-f", draft, self.path)
        finally:
            if os.path.lexists(draft):
                self.call("rm", "-f", draft)

    def _command(self, source: str, destination: str) -> list[str]:
        place = self.entry.place
        if self.entry.link:
            return ["ln", "-sf", self.entry.link, destination]
        return [place.cmd, *place.options, "-m", place.mode, source, destination]

    @contextlib.contextmanager
    def _source(self) -> Iterator[str]:
        if self.entry.text is None:
            yield self.entry.source
            return
        with tempfile.TemporaryDirectory(prefix="bdoit-") as directory:
            os.chmod(directory, 0o755)  # The program may run as another user.
            copy_file(self.entry.text, path := os.path.join(directory, self.entry.leaf), 0o644)
            yield path


class RemoveEntry(_EntryStep):
    """Also removes the directories that this leaves empty, up to the root of the installation."""

    kind = Kind.CLEAN

    def __init__(self, entry: Entry) -> None:
        super().__init__(f"uninstall {entry.subject} <- {shorten(entry.on_disk)}", entry)

    def foresee(self) -> tuple[str, ...]:
        return (shlex.join(self.line("rm", "-f", self.path)),)

    def act(self) -> None:
        place = self.entry.place
        if place.sudo:
            self.call("rm", "-f", self.path)
        else:
            os.unlink(self.path)
        with contextlib.suppress(OSError):
            for directory in upwards(place.directory):
                path = place.on_disk(directory).rstrip("/")
                if not directory.startswith(place.top) or os.path.islink(path) or os.listdir(path):
                    return
                if place.sudo:
                    self.call("rmdir", path)
                else:
                    os.rmdir(path)


class InstallRecipe(CleanRecipe):
    """A recipe for `install` or `uninstall`, which takes the place of copying or removing."""

    def __init__(self, target: Target, recipe: Recipe, operation: str) -> None:
        super().__init__(target, recipe)
        self.operation, self.bindings = operation, Bindings.of(target, operation)

    def perform(self, given: Given) -> Result:
        def work(scope: RecipeScope) -> Result:
            scope.run_to_end(body_of(self.recipe))
            return Result()

        return self.conduct(given, work)
