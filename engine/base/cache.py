"""The engine's own state, in `.bdoit/` at an output root. Losing it costs only time.

A section is a file that is replaced in one step, and a journal of the entries that have changed
since. Both carry digests, so damage is noticed.
"""

import binascii
import contextlib
import marshal
import os
from collections.abc import Callable, Collection
from typing import Any

from buildscript.files.writing import replace_file
from buildscript.source.diagnostics import Diagnostic, Warn
from buildscript.source.digests import digest_bytes

from .. import __version__

DIRECTORY = ".bdoit"
_JOURNAL = ".journal"
#: A section is written whole once its journal holds one entry in so many.
_JOURNAL_SHARE = 20
#: A key that no entry has. Among the unsaved ones, it says that the file itself needs saving.
_FILE = ""
#: The last number goes up whenever the contents of a section change their form.
_FORMAT = f"bdoit {__version__}/{marshal.version}/3 ".encode()


class Section(dict[str, Any]):
    """One part of the cache, as a dictionary of plain data. Replace entries; do not edit them."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self.path = path
        #: The keys that differ from what is on the disk.
        self.unsaved: set[str] = set()
        #: The header of the file, which the journal belongs to, and how many entries that has.
        self._base = b""
        self._journalled = 0

    def __setitem__(self, key: str, value: Any) -> None:
        self.unsaved.add(key)
        super().__setitem__(key, value)

    def discard(self, key: str) -> None:
        if key in self:
            self.unsaved.add(key)
            del self[key]

    def commit(self, key: str) -> None:
        """Put one entry on the disk now, so that it outlives even a kill."""
        with contextlib.suppress(OSError):  # Saving the whole will say what is wrong.
            self._append([key])

    def read(self) -> bool:
        """Return False if the file is damaged."""
        try:
            with open(self.path, "rb") as file:
                header, body = file.readline(), file.read()
        except OSError:
            header = body = b""
        else:
            if header != _header(body):
                self.unsaved.add(_FILE)
                return not header.startswith(_FORMAT) and header.startswith(b"bdoit ")
            self.update(marshal.loads(body))
        self._base = header
        with contextlib.suppress(OSError), open(self.path + _JOURNAL, "rb") as file:
            for line in file:
                if line.endswith(b"\n") and line == self._line(data := line[33:-1]):
                    self._replay(*marshal.loads(binascii.a2b_base64(data)))
        return True

    def save(self) -> None:
        """A few changes to a large section only go to its journal."""
        unsaved, self.unsaved = self.unsaved, set()
        if self._base and (self._journalled + len(unsaved)) * _JOURNAL_SHARE < len(self):
            self._append(unsaved)
            return
        _make_directory(self.path)
        body = marshal.dumps(dict(self))
        replace_file(self.path, [header := _header(body), body])
        self._base, self._journalled = header, 0
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self.path + _JOURNAL)

    def checkpoint(self) -> None:
        """Put the changes on the disk, and leave it to `save` to write a large section whole."""
        if not self._base:
            self.save()
        elif changed := self.unsaved - {_FILE}:
            self._append(changed)
            self.unsaved = {_FILE}

    def _append(self, keys: Collection[str]) -> None:
        _make_directory(self.path)
        entries = (marshal.dumps((key, self.get(key))) for key in keys)
        lines = [self._line(binascii.b2a_base64(entry, newline=False)) for entry in entries]
        with open(self.path + _JOURNAL, "ab") as file:
            file.write(b"".join([b"\n", *lines]))  # The last write may have been cut short.
        self._journalled += len(keys)

    def _line(self, data: bytes) -> bytes:
        return b"%s %s\n" % (digest_bytes(_FORMAT + self._base + data).encode(), data)

    def _replay(self, key: str, value: object) -> None:
        self._journalled += 1
        if value is None:
            self.pop(key, None)
        else:
            self.update({key: value})


class Cache:
    """The sections that a run has opened, under any number of output roots."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._sections: dict[tuple[str, str], Section] = {}
        self._warned = False

    def section(self, root: str, name: str) -> Section:
        if (section := self._sections.get((root, name))) is None:
            section = self._sections[root, name] = Section(section_path(root, name))
            if not section.read():
                self._complain(f"{section.path} is damaged; starting afresh")
        return section

    def fresh_section(self, root: str, name: str) -> Section:
        """Return an empty section, to be saved in place of what there is."""
        section = self._sections[root, name] = Section(section_path(root, name))
        return section

    def reread(self) -> None:
        """Forget what was read and not changed, since another process may have saved more."""
        self._sections = {key: kept for key, kept in self._sections.items() if kept.unsaved}

    def save(self) -> None:
        self._write(Section.save)

    def checkpoint(self) -> None:
        """Save in the middle of a run, at a cost that depends only on what has changed."""
        self._write(Section.checkpoint)

    def _write(self, write: Callable[[Section], None]) -> None:
        for section in self._sections.values():
            if section.unsaved:
                try:
                    write(section)
                except OSError as error:
                    self._complain(f"cannot save {section.path}: {error.strerror}")

    def remove(self, root: str) -> None:
        from buildscript.files.removal import remove_tree

        self._sections = {key: kept for key, kept in self._sections.items() if key[0] != root}
        if os.path.isdir(root + DIRECTORY):
            remove_tree(root + DIRECTORY)

    def _complain(self, message: str) -> None:
        """Warn once: what is wrong with one section is mostly wrong with all."""
        if not self._warned:
            self._warned = True
            self._warn(Diagnostic("warning", message))


def section_path(root: str, name: str) -> str:
    return f"{root}{DIRECTORY}/{name}"


def _header(body: bytes) -> bytes:
    return _FORMAT + f"{digest_bytes(body)}\n".encode()


def _make_directory(path: str) -> None:
    os.makedirs(directory := os.path.dirname(path), exist_ok=True)
    if not os.path.exists(ignore := f"{directory}/.gitignore"):
        replace_file(ignore, [b"*\n"])
