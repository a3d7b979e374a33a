"""The environment as our caller gave it, before Python changed it."""

import os
import sys

_COERCED = ("C.UTF-8", "C.utf8", "UTF-8")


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


#: The variables to set, or with None to remove, to get from `os.environ` to the caller's.
CORRECTIONS = _uncoerced()


def restore_environment() -> None:
    """Put `os.environ` itself right, in a process that is ours."""
    while CORRECTIONS:
        name, value = CORRECTIONS.popitem()
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
