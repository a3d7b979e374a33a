"""Finding the file that has a project's default options. Every run does, so it must be quick."""

import os
import re

NAMES = ("bdoit.toml", "pyproject.toml")

_ROOT_MARKERS = (
    "build/bootstrap.build",
    "build/bootstrap/src-root.build",
    "build2/bootstrap.build2",
    "build2/bootstrap/src-root.build2",
)
#: The ways to start the table `tool.bdoit`. Without one, the TOML parser is not even imported.
_OUR_TABLE = rb"""(?s)tool["']?\s*\.\s*["']?bdoit|(?:\[\s*tool\s*\]|\btool\s*=).*bdoit"""


def candidates(directory: str) -> list[str]:
    """Return the files that may have settings, at or above a directory, the nearest first."""
    directories = [directory]
    while not os.path.lexists(f"{directories[-1]}/.git"):
        if (parent := os.path.dirname(directories[-1])) == directories[-1]:
            break
        directories.append(parent)
    paths = [os.path.join(each, name) for each in directories for name in NAMES]
    if not (found := list(filter(_may_have_settings, paths))):
        return []
    roots = [d for d in directories if any(os.path.exists(f"{d}/{m}") for m in _ROOT_MARKERS)]
    if roots:
        return [path for path in found if path.startswith(roots[-1])]
    # Nothing says where the project ends, and above it may be a directory that anyone can write to.
    here = os.stat(directory).st_uid
    return [path for path in found if os.lstat(path).st_uid in (here, os.getuid())]


def _may_have_settings(path: str) -> bool:
    if path.endswith(NAMES[0]):
        return os.path.lexists(path)
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError:
        return False
    return b"bdoit" in data and re.search(_OUR_TABLE, data) is not None
