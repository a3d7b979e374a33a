"""The `network` family: ports for the servers that tests start."""

import fcntl
import os
import random
import socket
import tempfile
from functools import cache

from ..source.diagnostics import UserError
from ..values.context import Context
from ..values.types import UINT64
from .registry import function

# Below the ports that systems give to outgoing connections, one of which could take ours meanwhile.
_PORTS = range(10_000, 32_768)
_given: dict[int, object] = {}


@function("network.free_port", returns=UINT64, pure=False, unqualified="always")
def free_port(*, context: Context) -> int:
    """A free port of 127.0.0.1 that no other test of this run is given."""
    context.system.mark_unrepeatable()
    start, claim = random.SystemRandom().randrange(len(_PORTS)), object()
    for step in range(len(_PORTS)):
        port = _PORTS[(start + step) % len(_PORTS)]
        if _given.setdefault(port, claim) is claim and _is_free(port) and _lock(port):
            return port
    raise UserError("no port of 127.0.0.1 is free")


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def _lock(port: int) -> bool:
    """Keep a port from our other processes until this one ends, by locking a byte of a file."""
    descriptor = _lock_file()
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port)
    except OSError:
        return False
    return True


@cache
def _lock_file() -> int:
    path = os.path.join(tempfile.gettempdir(), f"bdoit-ports-{os.getuid()}")
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    except OSError as error:
        raise UserError(f"cannot open {path}: {error.strerror}") from None
