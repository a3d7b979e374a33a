"""`config.install.filter`, by which whoever installs a project leaves some of its files out."""

import os
from collections.abc import Iterator
from typing import NamedTuple

from buildscript.patterns.wildcards import match_name, match_path
from buildscript.source.diagnostics import UserError
from buildscript.values.context import Context
from buildscript.values.names import Name, pairs
from buildscript.values.value import NULL

from ...model.scopes import upwards
from ..locations import place_of


class _Filter(NamedTuple):
    #: An absolute pattern, or one without a slash for the last component of any file.
    pattern: str
    includes: bool
    only_links: bool


def is_wanted(path: str, is_link: bool, context: Context) -> bool:
    """Whether to install an absolute path, which ends in a slash if it is a directory."""
    entries = list(pairs((context.lookup("install.filter") or NULL).names))
    is_negated = bool(entries) and entries[0][1] is None and entries[0][0].text == "!"
    filters = (f for f in _parsed(entries[is_negated:], context) if is_link or not f.only_links)
    return _passes(path, list(filters)) != is_negated


def _passes(path: str, filters: list[_Filter]) -> bool:
    directory, leaf = os.path.split(path)
    around = list(upwards(os.path.join(directory, "")))
    for pattern, includes, _ in filters:
        if not pattern.endswith("/"):
            if leaf and (
                match_path(pattern, path) if "/" in pattern else match_name(pattern, leaf)
            ):
                return includes
        elif found := next((each for each in around if match_path(pattern, each)), None):
            if not includes:
                return False
            around = around[: around.index(found)]  # Only what is below it is still in question.
    return True


def _parsed(entries: list[tuple[Name, Name | None]], context: Context) -> Iterator[_Filter]:
    for key, value in entries:
        verdict, comma, modifier = (value.text if value else "").partition(",")
        if verdict not in ("true", "false") or (comma and modifier != "symlink"):
            hint = "write PATH@true or PATH@false, and ,symlink after that for links alone"
            raise UserError(f"invalid entry for {key} in config.install.filter", None, [hint])
        directory, slash, leaf = key.text.rpartition("/")
        pattern = place_of(directory + slash, context).directory + leaf if slash else leaf
        yield _Filter(pattern, verdict == "true", bool(comma))
