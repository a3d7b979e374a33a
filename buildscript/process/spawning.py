"""Starting a program, as cheaply as the system allows.

`subprocess` spends about as long in Python as a small program takes to run, and `os.posix_spawn`
cannot set the child's directory. So on Linux we call the C library's `posix_spawn` ourselves, if it
has the extension for that. Elsewhere its constants and types differ, and `subprocess` does it.
"""

import ctypes
import os
import signal
import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache
from operator import methodcaller

from ..files.system import programs_on
from ..source.diagnostics import UserError
from .host import CORRECTIONS

#: Variables to set in a child's environment, or with None, to remove.
Changes = Mapping[str, str | None]

_libc = ctypes.CDLL(None)

#: `os.fsencode`, without its layer of Python.
_encoded = methodcaller("encode", sys.getfilesystemencoding(), sys.getfilesystemencodeerrors())

_Opaque = ctypes.c_uint64 * 64  # Room for any of the C library's spawn structures.
_SET_GROUP, _SET_SIGNAL_DEFAULTS, _SET_SIGNAL_MASK, _SET_SESSION = 2, 4, 8, 0x80
_HAS_SPAWN = sys.platform == "linux" and hasattr(_libc, "posix_spawn_file_actions_addfchdir_np")


def _attributes(isolation: int) -> "ctypes.Array[ctypes.c_uint64]":
    """A program starts with no signal ignored or blocked, whatever we have inherited."""
    attributes, none, every = _Opaque(), _Opaque(), _Opaque()
    if not _HAS_SPAWN:
        return attributes
    _libc.sigfillset(every)
    _libc.posix_spawnattr_init(attributes)
    _libc.posix_spawnattr_setsigdefault(attributes, every)
    _libc.posix_spawnattr_setsigmask(attributes, none)
    _libc.posix_spawnattr_setflags(attributes, isolation | _SET_SIGNAL_DEFAULTS | _SET_SIGNAL_MASK)
    return attributes


_NEW_GROUP, _NEW_SESSION = _attributes(_SET_GROUP), _attributes(_SET_SESSION)


class _FileActions:
    """What makes a child enter an open directory, and take some descriptors as its 0, 1 and 2."""

    def __init__(self, directory: int, *streams: int) -> None:
        self.structure = structure = _Opaque()
        self._destroy = _libc.posix_spawn_file_actions_destroy
        errors = [_libc.posix_spawn_file_actions_init(structure)]
        errors.append(_libc.posix_spawn_file_actions_addfchdir_np(structure, directory))
        for number, descriptor in enumerate(streams):
            errors.append(_libc.posix_spawn_file_actions_adddup2(structure, descriptor, number))
        if error := max(errors):
            raise OSError(error, os.strerror(error))

    def __del__(self) -> None:
        self._destroy(self.structure)


#: The same numbers come again and again, and a call through ctypes is slow.
_file_actions = lru_cache(maxsize=512)(_FileActions)


class Environment:
    """Our caller's environment with some changes, in the form that the C library takes."""

    def __init__(self, changes: Changes, variable: str) -> None:
        """Each child can have its own value of `variable`, which adds to ours, unless removed."""
        merged = {**os.environ, **CORRECTIONS, **changes}
        inherited = merged.pop(variable, "")
        self._prefix = None if inherited is None else os.fsencode(f"{variable}={inherited}")
        #: Unless the changes say otherwise, PWD is where the child starts.
        self._sets_pwd = "PWD" not in changes
        if self._sets_pwd:
            merged.pop("PWD", None)
        entries = [os.fsencode(f"{k}={v}") for k, v in merged.items() if v is not None]
        own = [None] * (self._sets_pwd + bool(self._prefix))
        self._entries = (ctypes.c_char_p * (len(own) + len(entries) + 1))(*own, *entries)

    def block(self, suffix: str, directory: str) -> "ctypes.Array[ctypes.c_char_p]":
        """Return the array for one child, which is valid until the next call."""
        block = self._entries
        if self._sets_pwd:
            block[0] = b"PWD=" + _encoded(directory.rstrip("/") or "/")
        if self._prefix:
            block[self._sets_pwd] = self._prefix + suffix.encode()
        return block


def environment_with(changes: Changes, directory: str) -> dict[str, str]:
    """Return the variables that a program gets if it starts in `directory`."""
    merged = {**os.environ, **CORRECTIONS, "PWD": directory.rstrip("/") or "/", **changes}
    return {name: value for name, value in merged.items() if value is not None}


def removal_of_all() -> dict[str, str | None]:
    """Return the changes that remove each variable of our caller's."""
    return dict.fromkeys([*os.environ, *CORRECTIONS])


def find_program(name: str, directory: str, changes: Changes) -> str:
    """Return the path of a program: from `directory` if it has a slash, or else from PATH."""
    if "/" in name:
        return name if name[0] == "/" else os.path.join(directory, name)
    for search_path in (changes.get("PATH"), os.environ.get("PATH", os.defpath)):
        for path in programs_on(search_path, name, directory) if search_path and name else ():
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
    encoded = list(map(_encoded, arguments))
    if b"\0" in b"".join(encoded):
        raise UserError(f"cannot run {arguments[0]}: an argument holds a NUL character")
    start = _posix_spawn if _HAS_SPAWN else _popen
    try:
        return start(path, encoded, directory, environment, streams, new_session)
    except OSError as error:
        raise cannot_run(arguments[0], path, error.errno or 0) from None


def cannot_run(name: str, path: str, error: int) -> UserError:
    return UserError(f"cannot run {name}: {os.strerror(error)}", None, _why(path, error))


def _posix_spawn(
    path: str,
    encoded: list[bytes],
    directory: str,
    environment: "ctypes.Array[ctypes.c_char_p]",
    streams: Sequence[int],
    new_session: bool,
) -> int:
    opened, pid = os.open(directory, os.O_PATH), ctypes.c_int()
    try:
        actions = _file_actions(opened, *streams)
        error = _libc.posix_spawn(
            ctypes.byref(pid),
            _encoded(path),
            actions.structure,
            _NEW_SESSION if new_session else _NEW_GROUP,
            (ctypes.c_char_p * (len(encoded) + 1))(*encoded),
            environment,
        )
    finally:
        os.close(opened)
    if error:
        raise OSError(error, os.strerror(error))
    return pid.value


def _popen(
    path: str,
    encoded: list[bytes],
    directory: str,
    environment: "ctypes.Array[ctypes.c_char_p]",
    streams: Sequence[int],
    new_session: bool,
) -> int:
    import subprocess

    stdin, stdout, stderr = streams
    process = subprocess.Popen(
        encoded,
        executable=path,
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
        close_fds=False,
        cwd=directory,
        env=dict(entry.split(b"=", 1) for entry in environment if entry),
        start_new_session=new_session,
        process_group=None if new_session else 0,
    )
    process.returncode = 0  # We wait for it by its pid, so the object must not.
    return process.pid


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
    if sys.platform != "linux" or not hasattr(os, "waitid"):
        return False
    set_parent_death_signal, set_child_subreaper = 1, 36
    _libc.prctl(set_parent_death_signal, int(signal.SIGTERM), 0, 0, 0)
    return bool(_libc.prctl(set_child_subreaper, 1, 0, 0, 0) == 0)
