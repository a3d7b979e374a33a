"""Which shell runs a cram file, and how it is indented: from variables, or else from `.cramrc`."""

import os
import shlex
from itertools import takewhile
from typing import NamedTuple

from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location, Source

from ....model.scopes import upwards
from .format import TranscriptSet


class CramSettings(NamedTuple):
    shell: tuple[str, ...] = ("/bin/sh",)
    indent: int = 2
    resets: bool = True


def cram_settings(tests: TranscriptSet) -> CramSettings:
    settings = CramSettings()
    if path := _find_cramrc(tests):
        workspace = tests.target.workspace
        source = workspace.reads.read(path, lambda warning: None)
        tests.sources = [*tests.sources, source]
        settings = _from_cramrc(source)
    if (indent := tests.context.lookup("cram.indent")) and not indent.is_empty:
        settings = settings._replace(indent=_indent(str(indent), "cram.indent", tests.target.at))
    return settings._replace(shell=tests.shell("cram.shell", settings.shell))


def _find_cramrc(tests: TranscriptSet) -> str | None:
    """Look where cram does, and then from the file up to its project's root."""
    workspace, root = tests.target.workspace, tests.target.project.src_root
    if (named := workspace.reads.getenv("CRAMRC")) is not None:
        paths = [os.path.join(workspace.directory, os.path.expanduser(named))]
    else:
        above = takewhile(lambda path: path.startswith(root), upwards(tests.directory))
        paths = [f"{directory}.cramrc" for directory in (workspace.directory, *above)]
    return next(filter(workspace.reads.is_file, paths), None)


def _from_cramrc(source: Source) -> CramSettings:
    import configparser

    parser, at = configparser.RawConfigParser(), Location(source, 0)
    try:
        parser.read_string(source.text, os.path.basename(source.path))
        shell = parser.get("cram", "shell", fallback=CramSettings().shell[0])
        return CramSettings(
            (shell, *shlex.split(parser.get("cram", "shell-opts", fallback=""))),
            _indent(parser.get("cram", "indent", fallback="2"), "indent", at),
            not parser.getboolean("cram", "preserve-env", fallback=False),
        )
    except (configparser.Error, ValueError) as error:
        raise UserError(f"invalid settings for cram: {error}", at) from None


def _indent(text: str, name: str, at: Location | None) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 3):
        raise UserError(f"{name} takes a number of spaces, not '{text}'", at)
    return int(text)
