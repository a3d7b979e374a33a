"""The environment as our caller gave it, before Python or a git hook changed it."""

import os
import sys

_COERCED = ("C.UTF-8", "C.utf8", "UTF-8")
_GIT_LOCAL = (
    *("GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR", "GIT_INDEX_FILE", "GIT_PREFIX"),
    *("GIT_OBJECT_DIRECTORY", "GIT_ALTERNATE_OBJECT_DIRECTORIES", "GIT_QUARANTINE_PATH"),
)


def _uncoerced() -> dict[str, str | None]:
    """In the C locale, Python sets LC_CTYPE for itself, and so for all that we would start."""
    if not sys.flags.utf8_mode or os.environ.get("LC_CTYPE") not in _COERCED:
        return {}
    try:
        with open("/proc/self/environ", "rb") as file:
            given = [entry for entry in file.read().split(b"\0") if entry.startswith(b"LC_CTYPE=")]
    except OSError:  # UTF-8 mode that nobody asked for comes with that coercion.
        asked = "PYTHONUTF8" in os.environ or "utf8" in sys._xoptions
        return {} if asked else {"LC_CTYPE": None}
    return {"LC_CTYPE": os.fsdecode(given[0].partition(b"=")[2]) if given else None}


def _outside_git() -> dict[str, str | None]:
    """git tells its hooks which repository they are in, and any other git would obey that too."""
    in_git = "GIT_EXEC_PATH" in os.environ
    return dict.fromkeys(name for name in _GIT_LOCAL if in_git and name in os.environ)


#: The variables to set, or with None to remove, to get from `os.environ` to the caller's.
CORRECTIONS = _uncoerced() | _outside_git()


def caller_environment() -> dict[str, str]:
    merged = {**os.environ, **CORRECTIONS}
    return {name: value for name, value in merged.items() if value is not None}


def restore_environment() -> None:
    """Put `os.environ` itself right, in a process that is ours."""
    while CORRECTIONS:
        name, value = CORRECTIONS.popitem()
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
