"""The steps that write a distribution: its directory, its archives and their checksums."""

import contextlib
import hashlib
import os
import subprocess
import tarfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence

from buildscript.files.paths import shorten
from buildscript.files.removal import remove_tree
from buildscript.files.placing import copy_file
from buildscript.files.writing import draft_name
from buildscript.files.writing import replace_file
from buildscript.source.diagnostics import UserError

from ...model.steps import BuildStep, Given, Result

#: The archives that Python writes, with the compression of each. `tar` is asked for any other.
_TARS = {"tar": "", "tar.gz": "gz", "tgz": "gz", "tar.bz2": "bz2", "tar.xz": "xz"}


class _DistStep(BuildStep):
    """It has no outputs that the cache would answer for, so it always runs."""

    achievement = "written"
    inline = True

    def __init__(self, title: str, path: str) -> None:
        super().__init__(title, (), (), None)
        self.path = path

    @contextlib.contextmanager
    def draft(self, suffix: str = "") -> Iterator[str]:
        """Yield a name to write under, which becomes `path` if all goes well."""
        os.makedirs(os.path.dirname(self.path), exist_ok=True)
        draft = draft_name(self.path) + suffix
        try:
            yield draft
            if os.path.isdir(draft):
                remove_tree(self.path)
            os.replace(draft, self.path)
        finally:
            remove_tree(draft)


class CopySources(_DistStep):
    """`files` has the source of each, and `texts` what some hold in place of that."""

    def __init__(
        self, title: str, path: str, files: Mapping[str, str], texts: Mapping[str, bytes], cmd: str
    ) -> None:
        super().__init__(title, path)
        self.files, self.texts, self.cmd = files, texts, cmd

    def foresee(self) -> tuple[str, ...]:
        return tuple(f"cp {source} {self.path}/{name}" for name, source in self.files.items())

    def build(self, given: Given) -> Result:
        with self.draft() as draft:
            for name, source in self.files.items():
                os.makedirs(os.path.dirname(path := f"{draft}/{name}"), exist_ok=True)
                found = os.stat(source)
                mode = 0o755 if found.st_mode & 0o100 else 0o644
                if self.cmd and name not in self.texts:
                    _run([self.cmd, "-p", "-m", f"{mode:o}", source, path])
                else:
                    copy_file(self.texts.get(name, source), path, mode)
                    os.utime(path, ns=(found.st_atime_ns, found.st_mtime_ns))
            for directory, _, _ in os.walk(draft):
                os.chmod(directory, 0o755)
        return Result(commands=self.foresee() if given.verbosity >= 2 else ())


class WriteArchive(_DistStep):
    def __init__(self, path: str, extension: str, directory: str) -> None:
        super().__init__(f"{'zip' if extension == 'zip' else 'tar'} {shorten(path)}", path)
        self.extension, self.directory = extension, directory

    def build(self, given: Given) -> Result:
        parent, name = os.path.split(self.directory)
        with self.draft(f".{self.extension}") as draft:
            if self.extension == "zip":
                self._zip(draft, parent)
            elif self.extension in _TARS:
                mode = f"w:{_TARS[self.extension]}"
                with tarfile.open(draft, mode) as archive:  # type: ignore[call-overload]
                    archive.add(self.directory, name, filter=_without_owner)
            else:
                _run(["tar", "-a", "-cf", draft, "-C", parent, name])
        return Result()

    def _zip(self, draft: str, parent: str) -> None:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            for directory, _, files in sorted(os.walk(self.directory)):
                for path in (directory, *(f"{directory}/{leaf}" for leaf in sorted(files))):
                    archive.write(path, os.path.relpath(path, parent))


class WriteChecksum(_DistStep):
    """Writes the line that `sha256sum -c` and its kin read."""

    def __init__(self, path: str, algorithm: str, archive: str) -> None:
        super().__init__(f"{algorithm}sum {shorten(path)}", path)
        self.algorithm, self.archive = algorithm, archive

    def build(self, given: Given) -> Result:
        checksum = hashlib.new(self.algorithm)
        with open(self.archive, "rb") as file:
            while chunk := file.read(1 << 20):
                checksum.update(chunk)
        os.makedirs(os.path.dirname(self.path), exist_ok=True)
        line = f"{checksum.hexdigest()} *{os.path.basename(self.archive)}\n"
        replace_file(self.path, [os.fsencode(line)])
        return Result()


def _without_owner(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = "root"
    member.mtime = int(member.mtime)  # A fraction would take an extended header for each file.
    return member


def _run(command: Sequence[str]) -> None:
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    except OSError as error:
        raise UserError(f"cannot run {command[0]}: {error.strerror}") from None
    if done.returncode:
        notes = done.stderr.decode(errors="replace").splitlines()
        raise UserError(f"{command[0]} exited with code {done.returncode}", None, notes)
