"""Starting a program, as cheaply as the system allows.

`subprocess` spends about as long in Python as a small program takes to run, and `os.posix_spawn`
cannot set the child's directory. So we call the C library's `posix_spawn` ourselves.
"""

import ctypes
import os
import signal
import sys
from collections.abc import Mapping, Sequence

from ..source.diagnostics import UserError

#: Variables to set in a child's environment, or with None, to remove.
Changes = Mapping[str, str | None]

_libc = ctypes.CDLL(None, use_errno=True)

_Opaque = ctypes.c_uint64 * 64  # Room for any of the C library's spawn structures.
_SET_GROUP, _SET_SIGNAL_DEFAULTS, _SET_SIGNAL_MASK = 2, 4, 8
_SET_SESSION = 0x80 if sys.platform == "linux" else 0x400


def _attributes(isolation: int) -> "ctypes.Array[ctypes.c_uint64]":
    attributes, none, ignored = _Opaque(), _Opaque(), _Opaque()
    for number in (signal.SIGPIPE, signal.SIGXFSZ, signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        _libc.sigaddset(ignored, int(number))
    _libc.posix_spawnattr_init(attributes)
    _libc.posix_spawnattr_setsigdefault(attributes, ignored)
    _libc.posix_spawnattr_setsigmask(attributes, none)
    _libc.posix_spawnattr_setflags(attributes, isolation | _SET_SIGNAL_DEFAULTS | _SET_SIGNAL_MASK)
    return attributes


_NEW_GROUP, _NEW_SESSION = _attributes(_SET_GROUP), _attributes(_SET_SESSION)


class Environment:
    """Our environment with some changes, in the form that the C library takes."""

    def __init__(self, changes: Changes, variable: str) -> None:
        """Each child can have its own value of `variable`, which adds to ours."""
        merged = {**os.environ, **changes}
        self._prefix = os.fsencode(f"{variable}={merged.pop(variable, None) or ''}")
        entries = [os.fsencode(f"{k}={v}") for k, v in merged.items() if v is not None]
        self._entries = (ctypes.c_char_p * (len(entries) + 2))(None, *entries)

    def block(self, suffix: str) -> "ctypes.Array[ctypes.c_char_p]":
        """Return the array for one child, which is valid for as long as this object is."""
        block = type(self._entries).from_buffer_copy(self._entries)
        block[0] = self._prefix + suffix.encode()
        return block


def find_program(name: str, directory: str, changes: Changes) -> str:
    """Return the path of a program: from `directory` if it has a slash, or else from PATH."""
    if "/" in name:
        return os.path.join(directory, name)
    for search_path in (changes.get("PATH"), os.environ.get("PATH", os.defpath)):
        for entry in search_path.split(":") if search_path and name else ():
            path = os.path.join(directory, entry, name)
            if os.access(path, os.X_OK) and os.path.isfile(path):
                return path
    raise UserError(f"cannot run {name or repr(name)}: no such program on PATH")


def spawn(
    path: str,
    arguments: Sequence[str],
    directory: str,
    environment: "ctypes.Array[ctypes.c_char_p]",
    streams: Sequence[int],
    new_session: bool,
) -> int:
    """Start a program as the leader of a process group, with `streams` as its 0, 1 and 2."""
    encoded = [os.fsencode(argument) for argument in arguments]
    if any(b"\0" in argument for argument in encoded):
        raise UserError(f"cannot run {arguments[0]}: an argument holds a NUL character")
    actions, pid = _Opaque(), ctypes.c_int()
    _libc.posix_spawn_file_actions_init(actions)
    try:
        _libc.posix_spawn_file_actions_addchdir_np(actions, os.fsencode(directory))
        for number, descriptor in enumerate(streams):
            _libc.posix_spawn_file_actions_adddup2(actions, descriptor, number)
        error = _libc.posix_spawn(
            ctypes.byref(pid),
            os.fsencode(path),
            actions,
            _NEW_SESSION if new_session else _NEW_GROUP,
            (ctypes.c_char_p * (len(encoded) + 1))(*encoded),
            environment,
        )
    finally:
        _libc.posix_spawn_file_actions_destroy(actions)
    if error:
        raise UserError(f"cannot run {arguments[0]}: {os.strerror(error)}", None, _why(path, error))
    return pid.value


def _why(path: str, error: int) -> list[str]:
    from errno import EACCES, ENOENT, ENOEXEC

    if not os.path.isfile(path):
        return []
    hints = {
        ENOENT: "the file exists: check its #! line, which must not end in a carriage return",
        ENOEXEC: "a script needs a #! line",
        EACCES: "is it executable? (chmod +x)",
    }
    return [hints[error]] if error in hints else []


def become_subreaper() -> bool:
    """Have orphaned descendants become our children, and SIGTERM sent if our parent dies."""
    if sys.platform != "linux":
        return False
    set_parent_death_signal, set_child_subreaper = 1, 36
    _libc.prctl(set_parent_death_signal, int(signal.SIGTERM), 0, 0, 0)
    return bool(_libc.prctl(set_child_subreaper, 1, 0, 0, 0) == 0)
