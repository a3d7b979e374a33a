"""Keeping the paths of this checkout out of what is accepted."""

import re
from collections.abc import Iterable

from buildscript.source.diagnostics import UserError


def occurrences(directory: str) -> re.Pattern[str]:
    # A path as short as /app is also the end of many that have nothing to do with it.
    before = r"(?<![\w.-])" if directory.count("/") == 1 else ""
    return re.compile(rf"{before}{re.escape(directory)}(?![\w-]|\.\w)")


def check_portable(text: str, directories: Iterable[tuple[str, str]]) -> None:
    """Refuse text that holds one of some directories, each of which comes with its variable."""
    for variable, directory in sorted(directories, key=lambda pair: -len(pair[1])):
        if found := occurrences(directory).search(text):
            hint = f"write {variable} in its place, in double quotes, or match it with a regex"
            raise UserError(f"it holds the path {found[0]}, which differs elsewhere", None, [hint])
