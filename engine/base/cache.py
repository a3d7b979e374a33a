"""The engine's own state, in `.bdoit/` at an output root. Losing it costs only time."""

import marshal
import os
from typing import Any

from buildscript.files.writing import replace_file
from buildscript.source.diagnostics import Diagnostic, Warn
from buildscript.source.digests import digest_bytes

from .. import __version__

DIRECTORY = ".bdoit"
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
        return section

    @property
    def paths(self) -> list[str]:
        return [section.path for section in self._sections.values()]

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


def _write(section: Section) -> None:
    os.makedirs(directory := os.path.dirname(section.path), exist_ok=True)
    if not os.path.exists(ignore := f"{directory}/.gitignore"):
        replace_file(ignore, [b"*\n"])
    body = marshal.dumps(dict(section))
    replace_file(section.path, [_header(body), body])
