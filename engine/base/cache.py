"""The engine's own state, in `.bdoit/` at an output root. Losing it costs only time."""

import contextlib
import json
import os
import zlib
from typing import Any

from buildscript.source.diagnostics import Diagnostic, Warn

from .. import __version__

DIRECTORY = ".bdoit"


class Section(dict[str, Any]):
    """One file of the cache, as a dictionary of JSON data. Replace entries; do not edit them."""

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
            section = self._sections[root, name] = Section(f"{root}{DIRECTORY}/{name}")
            self._read(section)
        return section

    def discovered_inputs(self, root: str, output: str) -> list[str]:
        """Return what the step that makes `output` found it reads, such as headers, when it ran."""
        record = self.section(root, "builds").get(output, {})
        return list(record.get("_values_:", {}).get("more_inputs", ()))

    def save(self) -> None:
        for (root, _), section in self._sections.items():
            if section.changed:
                section.changed = False
                try:
                    _write(root, section)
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
            section.update(json.loads(body))
        else:
            section.changed = True
            if header.startswith(f"bdoit {__version__} ".encode()) or b"bdoit " not in header:
                self._complain(f"{section.path} is damaged; starting afresh")

    def _complain(self, message: str) -> None:
        """Warn once: what is wrong with one section is mostly wrong with all."""
        if not self._warned:
            self._warned = True
            self._warn(Diagnostic("warning", message))


def _header(body: bytes) -> bytes:
    return f"bdoit {__version__} {zlib.crc32(body):08x}\n".encode()


def _write(root: str, section: Section) -> None:
    os.makedirs(root + DIRECTORY, exist_ok=True)
    # A full disk leaves it empty.
    if not os.path.exists(ignore := f"{root}{DIRECTORY}/.gitignore") or not os.path.getsize(ignore):
        with open(ignore, "w", encoding="ascii") as marker:
            marker.write("*\n")
    body = json.dumps(section, separators=(",", ":")).encode()
    draft = f"{section.path}.{os.getpid()}"
    try:
        with open(draft, "wb") as file:
            file.write(_header(body) + body)
        os.replace(draft, section.path)
    except OSError:
        with contextlib.suppress(OSError):
            os.unlink(draft)
        raise
