"""What the connection to a cluster has to tell the executor."""

import asyncio
import secrets
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from buildscript.source.diagnostics import UserError

from . import agent


class RemoteWorker:
    """A worker that has been checked, for as long as it lasts."""

    def __init__(self, address: str, who: str, threads: int) -> None:
        self.address = address
        self.who = who
        self.threads = threads
        self.token = f":agent.{secrets.token_hex(8)}."
        self.host = urlsplit(address).hostname
        #: The tasks that hold its payloads, and under None, the one that keeps its agent open.
        self.held: dict[int | None, Any] = {}
        self.waiting: set[asyncio.Task[None]] = set()


class Joined(NamedTuple):
    worker: RemoteWorker


class Refused(NamedTuple):
    error: UserError


class AllChecked(NamedTuple):
    """Every worker that was there has been checked. This comes once."""


class Answered(NamedTuple):
    ticket: int
    reply: agent.Reply


class Left(NamedTuple):
    """A worker is gone, and as far as we can see to it, so is all that it had started."""

    worker: RemoteWorker


class Broken(NamedTuple):
    error: UserError


Message = Joined | Refused | AllChecked | Answered | Left | Broken
