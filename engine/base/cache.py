"""The engine's own state, in `.bdoit/` at an output root. Losing it costs only time."""

import contextlib
import marshal
import os
from typing import Any

from buildscript.files.writing import replace_file
from buildscript.source.diagnostics import Diagnostic, Warn
from buildscript.source.digests import digest_bytes

from .. import __version__

DIRECTORY = ".bdoit"
_JOURNAL = ".journal"
#: The last number goes up whenever the contents of a section change their form.
_FORMAT = f"bdoit {__version__}/{marshal.version}/2 ".encode()


class Section(dict[str, Any]):
    """One file of the cache, as a dictionary of plain data. Replace entries; do not edit them."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self.path = path
        self.changed = False

    def __setitem__(self, key: str, value: Any) -> None:
        self.changed = True
        super().__setitem__(key, value)

    def commit(self, key: str) -> None:
        """Put one entry on the disk now, in a journal, so that it outlives even a kill."""
        with contextlib.suppress(OSError):  # Saving the whole will say what is wrong.
            _make_directory(self.path)
            with open(self.path + _JOURNAL, "ab") as file:
                file.write(_framed(marshal.dumps((key, self[key])).hex().encode()) + b"\n")

    def discard(self, key: str) -> None:
        if key in self:
            self.changed = True
            del self[key]


class Cache:
    """The sections that a run has opened, under any number of output roots."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._sections: dict[tuple[str, str], Section] = {}
        self._warned = False

    def section(self, root: str, name: str) -> Section:
        if (section := self._sections.get((root, name))) is None:
            section = self._sections[root, name] = Section(section_path(root, name))
            self._read(section)
            _read_journal(section)
        return section

    @property
    def paths(self) -> list[str]:
        return [section.path for section in self._sections.values()]

    def reread(self) -> None:
        """Forget what was read and not changed, since another process may have saved more."""
        self._sections = {key: kept for key, kept in self._sections.items() if kept.changed}

    def save(self) -> None:
        for section in self._sections.values():
            if section.changed:
                section.changed = False
                try:
                    _write(section)
                except OSError as error:
                    self._complain(f"cannot save {section.path}: {error.strerror}")

    def remove(self, root: str) -> None:
        from buildscript.files.removal import remove_tree

        self._sections = {key: kept for key, kept in self._sections.items() if key[0] != root}
        if os.path.isdir(root + DIRECTORY):
            remove_tree(root + DIRECTORY)

    def _read(self, section: Section) -> None:
        try:
            with open(section.path, "rb") as file:
                header, body = file.readline(), file.read()
        except OSError:
            return
        if header == _header(body):
            section.update(marshal.loads(body))
        else:
            section.changed = True
            if header.startswith(_FORMAT) or b"bdoit " not in header:
                self._complain(f"{section.path} is damaged; starting afresh")

    def _complain(self, message: str) -> None:
        """Warn once: what is wrong with one section is mostly wrong with all."""
        if not self._warned:
            self._warned = True
            self._warn(Diagnostic("warning", message))


def section_path(root: str, name: str) -> str:
    return f"{root}{DIRECTORY}/{name}"


def _header(body: bytes) -> bytes:
    return _FORMAT + f"{digest_bytes(body)}\n".encode()


def _framed(body: bytes) -> bytes:
    return _header(body) + body


def _read_journal(section: Section) -> None:
    with contextlib.suppress(OSError), open(section.path + _JOURNAL, "rb") as file:
        for header, body in zip(file, file, strict=False):
            if header == _header(body := body.rstrip()):
                key, value = marshal.loads(bytes.fromhex(body.decode()))
                section[key] = value


def _make_directory(path: str) -> None:
    os.makedirs(directory := os.path.dirname(path), exist_ok=True)
    if not os.path.exists(ignore := f"{directory}/.gitignore"):
        replace_file(ignore, [b"*\n"])


def _write(section: Section) -> None:
    _make_directory(section.path)
    replace_file(section.path, [_framed(marshal.dumps(dict(section)))])
    with contextlib.suppress(FileNotFoundError):
        os.unlink(section.path + _JOURNAL)
