"""Checking that a scheduler can be reached, and that a worker can run our tests."""

import contextlib
import os
import pkgutil
import socket
import tempfile
import time
from collections.abc import Awaitable, Callable, Iterator
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from buildscript.source.diagnostics import UserError

from ... import __version__
from ...base.options import UsageError
from . import agent

#: Seconds for a scheduler that is just starting to open its port, and for a host to answer.
_STARTING, _ANSWERING = 1, 5
_VERSION = "bdoit:__version__"
_SHARING = "workers must have the project on a shared file system, at the same path"

#: Calls a function with some arguments on a scheduler or on a worker.
Call = Callable[..., Awaitable[Any]]


class Site(NamedTuple):
    """Where a run takes place: in `directory`, writing below `roots`, and reading `sources`."""

    directory: str
    roots: list[str]
    sources: list[str]
    #: What to add to the environment of the workers.
    environment: dict[str, str]


def check_port(address: str) -> None:
    """Fail at once if nothing listens at an address, where Dask would try for half a minute."""
    try:
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise UsageError(f"--scheduler takes an address such as tcp://HOST:8786, not '{address}'")
    give_up = time.monotonic() + _STARTING
    while True:
        try:
            return socket.create_connection((host, port), _ANSWERING).close()
        except (OSError, UnicodeError) as error:
            if not isinstance(error, ConnectionRefusedError) or time.monotonic() > give_up:
                raise unreachable(address, error) from None
        time.sleep(0.1)


def unreachable(address: str, error: BaseException) -> UserError:
    while error.__cause__ is not None:
        error = error.__cause__
    reason = getattr(error, "strerror", None) or str(error) or "it does not answer"
    return UserError(f"cannot reach the Dask scheduler at {address}: {reason}")


async def check_version(call: Call, who: str) -> None:
    """The question comes from the standard library, since nothing of ours may be there."""
    try:
        version = await call(pkgutil.resolve_name, _VERSION)
    except (ImportError, AttributeError):
        hint = "install it in the Python environment that Dask runs in"
        raise UserError(f"{who} does not have bdoit", None, [hint]) from None
    if version != __version__:
        raise UserError(f"{who} has bdoit {version}, but this is {__version__}")


async def check_worker(call: Call, address: str, site: Site) -> str:
    """Return what to call a worker in messages, or raise UserError if it will not do."""
    await check_version(call, f"the worker {address}")
    with _probes(site.roots) as probes:
        files: dict[str, tuple[int, int] | None] = dict.fromkeys([*site.roots, site.directory])
        files |= dict.fromkeys(probes)
        files |= {path: seen for path in site.sources if (seen := agent.size_and_time(path))}
        name, fault = await call(agent.examine, files)
    who = f"the worker {address}" + ("" if name == address else f" ({name})")
    if fault is None:
        return who
    if fault in probes:
        raise UserError(f"{who} sees other files at {os.path.dirname(fault)}/", None, [_SHARING])
    how = "does not see" if files[fault] is None else "does not see the same file at"
    raise UserError(f"{who} {how} {fault}", None, [_SHARING])


@contextlib.contextmanager
def _probes(roots: list[str]) -> Iterator[list[str]]:
    """Make a new file in each root, which no copy of the project can have."""
    with contextlib.ExitStack() as stack:
        paths = []
        for root in roots:
            with contextlib.suppress(OSError):
                probe = stack.enter_context(tempfile.NamedTemporaryFile(prefix=".bdoit-", dir=root))
                paths.append(probe.name)
        yield paths
