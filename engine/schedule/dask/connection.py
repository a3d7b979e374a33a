"""The connection to a Dask cluster, which has a thread of its own and reports in messages."""

import asyncio
import contextlib
import logging
import threading
import warnings
from collections.abc import Callable, Coroutine, Iterator
from functools import partial
from queue import SimpleQueue
from typing import Any

from distributed import Client

from buildscript.process.processes import GRACE
from buildscript.source.diagnostics import UserError

from . import admission, agent
from .messages import AllChecked, Answered, Broken, Joined, Left, Message, Refused, RemoteWorker

#: Seconds between two looks at the list of workers.
_POLL_SECONDS = 0.2
#: Seconds for the scheduler or a worker to answer, and for a worker to end its processes.
_ANSWERING, _CLOSING = 30, GRACE + 4
#: Seconds for the first worker to turn up, in a cluster that has only just been started.
_STARTING = 5


class Connection:
    def __init__(self, address: str, site: admission.Site) -> None:
        self.messages: SimpleQueue[Message] = SimpleQueue()
        self._address = address
        self._site = site
        self._client: Any = None
        self._workers: dict[str, RemoteWorker] = {}
        #: The addresses of the workers that have been admitted, are being checked, or were refused.
        self._met: set[str] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="Dask client", daemon=True)
        self._thread.start()

    # What the scheduling thread calls.

    def send(
        self, ticket: int, worker: RemoteWorker, job: bytes, payloads: dict[int, bytes]
    ) -> None:
        self._soon(
            lambda: self._spawn(self._perform(ticket, worker, job, payloads), worker.waiting)
        )

    def halt(self, at_once: bool) -> None:
        def halt_all() -> None:
            for worker in self._workers.values():
                order = (agent.close, worker.token, 0) if at_once else (agent.halt, worker.token)
                self._spawn(self._tell(worker, *order), self._tasks)

        self._soon(halt_all)

    def close(self) -> None:
        self._soon(self._closing.set)
        self._thread.join(_CLOSING + 2)

    def _soon(self, callback: Callable[[], object]) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has ended, and has said why.
            self._loop.call_soon_threadsafe(callback)

    # The thread.

    def _run(self) -> None:
        with _silence(), asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        self._spawn(self._follow_cluster(), self._tasks)
        await self._closing.wait()
        for task in self._tasks:
            task.cancel()
        workers = self._workers.values()
        await asyncio.gather(*(self._tell(s, agent.close, s.token, GRACE) for s in workers))
        with contextlib.suppress(Exception):
            await asyncio.wait_for(self._client.close(), 1)

    def _spawn(self, work: Coroutine[Any, Any, None], among: set[asyncio.Task[None]]) -> None:
        among.add(task := self._loop.create_task(work))
        task.add_done_callback(among.discard)

    async def _follow_cluster(self) -> None:
        try:
            await self._connect()
            give_up = self._loop.time() + _STARTING
            while not (admissions := await self._poll_workers()):
                if self._loop.time() > give_up:
                    message = f"the Dask scheduler at {self._address} has no workers"
                    raise UserError(message, None, [f"start some: dask worker {self._address}"])
                await asyncio.sleep(_POLL_SECONDS)
            await asyncio.gather(*admissions)
            self.messages.put(AllChecked())
            while True:
                await asyncio.sleep(_POLL_SECONDS)
                for each in await self._poll_workers():
                    self._spawn(each, self._tasks)
        except UserError as error:
            self.messages.put(Broken(error))
        except Exception as error:
            self.messages.put(Broken(admission.unreachable(self._address, error)))

    async def _connect(self) -> None:
        self._client = Client(self._address, asynchronous=True, set_as_default=False, timeout=10)
        await self._client
        await admission.check_version(self._client.run_on_scheduler, "the scheduler")

    async def _poll_workers(self) -> list[Coroutine[Any, Any, None]]:
        """Drop the workers that have left, and return the admissions of those that are new."""
        if self._client.status != "running":
            raise ConnectionError("the connection was lost")
        present: dict[str, int] = await asyncio.wait_for(self._client.nthreads(), _ANSWERING)
        for address in self._workers.keys() - present.keys():
            self._drop(self._workers[address])
        new = present.keys() - self._met
        self._met = set(present)
        return [self._admit(address, present[address]) for address in sorted(new)]

    async def _admit(self, address: str, threads: int) -> None:
        site, call = self._site, partial(self._call, address)
        try:
            worker = RemoteWorker(
                address, await admission.check_worker(call, address, site), threads
            )
            await call(agent.start_agent, worker.token, site.directory, site.environment)
            worker.held[None] = self._submit(worker, bool, key=worker.token)
        except UserError as error:
            self.messages.put(Refused(error))
        except Exception as error:
            with contextlib.suppress(Exception):
                if address not in await self._client.nthreads():
                    return
            self.messages.put(
                Refused(UserError(f"the worker {address} cannot be checked: {error!r}"))
            )
        else:
            self._workers[address] = worker
            self.messages.put(Joined(worker))

    async def _perform(
        self, ticket: int, worker: RemoteWorker, job: bytes, payloads: dict[int, bytes]
    ) -> None:
        if self._workers.get(worker.address) is not worker:
            return
        reply = None
        with contextlib.suppress(Exception):
            for number in payloads.keys() - worker.held.keys():
                worker.held[number] = self._submit(worker, bytes, payloads[number])
            held = [worker.held[number] for number in payloads]
            reply = await self._submit(worker, agent.perform, worker.token, job, [*payloads], *held)
        if reply is None:
            self._drop(worker)
        else:
            self.messages.put(Answered(ticket, agent.Reply(*reply)))

    def _drop(self, worker: RemoteWorker) -> None:
        if self._workers.get(worker.address) is worker:
            del self._workers[worker.address]
            self._met.discard(worker.address)
            for task in worker.waiting:
                task.cancel()
            worker.held.clear()
            self._spawn(self._clean_up_after(worker), self._tasks)

    async def _clean_up_after(self, worker: RemoteWorker) -> None:
        if neighbours := [other for other in self._workers.values() if other.host == worker.host]:
            await self._tell(neighbours[0], agent.close, worker.token, GRACE)
        else:
            await asyncio.sleep(GRACE + 0.5)  # Its step processes end what they have started.
        self.messages.put(Left(worker))

    def _submit(
        self, worker: RemoteWorker, function: Any, *arguments: Any, key: str | None = None
    ) -> Any:
        """Dask must not move a task: what is to be done when a worker dies is for us to say."""
        return self._client.submit(
            function, *arguments, key=key, workers=[worker.address], pure=False
        )

    async def _call(self, address: str, function: Any, *arguments: Any) -> Any:
        answers = self._client.run(function, *arguments, workers=[address])
        return (await asyncio.wait_for(answers, _ANSWERING))[address]

    async def _tell(self, worker: RemoteWorker, function: Any, *arguments: Any) -> None:
        """Call a function on a worker, unless it turns out to be gone."""
        with contextlib.suppress(Exception):
            await asyncio.wait_for(self._call(worker.address, function, *arguments), _CLOSING)


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """Keep Dask's logs and warnings off the terminal. What matters in them comes as a message."""
    warnings.filterwarnings("ignore", module=r"(distributed|dask|tornado)\b")
    names = {"asyncio", "tornado", "distributed"}
    names.update([name for name in logging.root.manager.loggerDict if name.split(".")[0] in names])
    loggers = [logging.getLogger(name) for name in names]
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        yield
    finally:
        for logger, settings in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = settings
