"""Where a server listens, and what the two ends say to each other.

The client imports this, so it uses the C modules under `socket` and `signal`, which import no more.
"""

import _socket
import marshal
import os
import stat
import sys

from buildscript.source.digests import digest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

#: The most descriptors that one message can carry.
MOST_DESCRIPTORS = 250
_LONGEST_MESSAGE = 1 << 16
_NUMBER = 4
_CREDENTIALS = (b"Uid", b"Gid", b"Groups", b"Cap", b"NoNewPrivs", b"Seccomp", b"Cpus_allowed")
_NAMESPACES = ("mnt", "net", "pid", "user", "uts", "ipc")


def socket_directory() -> str:
    """Return a directory that only our user can enter. Raises OSError if there is none."""
    base = os.environ.get("XDG_RUNTIME_DIR") or "/tmp"
    path = os.path.join(base, f"bdoit-{os.geteuid()}")
    if not os.path.lexists(path):
        os.makedirs(path, 0o700, exist_ok=True)
    found = os.lstat(path)
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
        raise PermissionError(f"{path} is not private")
    return path


def socket_path() -> str:
    """A server is for one installation, and for all that a process cannot hand to another."""
    with open("/proc/self/status", "rb") as status, open("/proc/self/cgroup", "rb") as cgroup:
        process = [line for line in status if line.startswith(_CREDENTIALS)], cgroup.read()
    namespaces = [os.readlink(f"/proc/self/ns/{name}") for name in _NAMESPACES]
    python = sys.executable, sys.flags, sys.getfilesystemencoding(), python_variables()
    identity = digest(__file__, python, process, namespaces, os.stat("/").st_ino, os.nice(0))
    return f"{socket_directory()}/{identity[:16]}.socket"


def python_variables() -> dict[str, str]:
    return {name: os.environ[name] for name in sorted(os.environ) if name.startswith("PYTHON")}


def is_same_user(connection: _socket.socket) -> bool:
    credentials = connection.getsockopt(_socket.SOL_SOCKET, _socket.SO_PEERCRED, 3 * _NUMBER)
    return memoryview(credentials).cast("I")[1] == os.geteuid()


def send(
    connection: _socket.socket, message: "Any", descriptors: "list[int] | None" = None
) -> None:
    data = marshal.dumps(message)
    numbers = b"".join(each.to_bytes(_NUMBER, sys.byteorder) for each in descriptors or ())
    rights = [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, numbers)] if numbers else []
    connection.sendmsg([len(data).to_bytes(_NUMBER)], rights, _socket.MSG_NOSIGNAL)
    connection.sendall(data, _socket.MSG_NOSIGNAL)


def receive(connection: _socket.socket) -> "tuple[Any, list[int]]":
    """Return a message and its descriptors. Raises EOFError if the other end has gone."""
    room = _socket.CMSG_SPACE(MOST_DESCRIPTORS * _NUMBER)
    length, rights, _, _ = connection.recvmsg(_NUMBER, room, _socket.MSG_WAITALL)
    descriptors = [each for _, _, data in rights for each in memoryview(data).cast("i")]
    data = b""
    while len(length) < _NUMBER or len(data) < int.from_bytes(length):
        wanted = min(int.from_bytes(length) - len(data), _LONGEST_MESSAGE)
        if len(length) < _NUMBER or not (more := connection.recv(wanted)):
            raise EOFError
        data += more
    return marshal.loads(data), descriptors
