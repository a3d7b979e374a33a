"""The connection to a Dask cluster, which has a thread of its own and reports as `News`."""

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

from . import admission
from . import agent as station
from .messages import Answered, Broken, Counted, Joined, Left, News, Refused, Seat

#: Seconds between two looks at the list of workers.
_ROLL_CALL = 0.2
#: Seconds for the scheduler or a worker to answer, and for a worker to end its processes.
_ANSWERING, _CLOSING = 30, GRACE + 4
#: Seconds for the first worker to turn up, in a cluster that has only just been started.
_STARTING = 5


class Link:
    def __init__(self, address: str, site: admission.Site) -> None:
        self.news: SimpleQueue[News] = SimpleQueue()
        self._address = address
        self._site = site
        self._client: Any = None
        self._seats: dict[str, Seat] = {}
        #: The addresses of the workers that have a seat, are being checked, or were refused.
        self._met: set[str] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="Dask client", daemon=True)
        self._thread.start()

    # What the scheduling thread calls.

    def send(self, ticket: int, seat: Seat, job: bytes, parcels: dict[int, bytes]) -> None:
        self._soon(lambda: self._spawn(self._perform(ticket, seat, job, parcels), seat.waiting))

    def halt(self, at_once: bool) -> None:
        def halt_all() -> None:
            for seat in self._seats.values():
                order = (station.close, seat.token, 0) if at_once else (station.halt, seat.token)
                self._spawn(self._tell(seat, *order), self._tasks)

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
        self._spawn(self._attend(), self._tasks)
        await self._closing.wait()
        for task in self._tasks:
            task.cancel()
        seats = self._seats.values()
        await asyncio.gather(*(self._tell(s, station.close, s.token, GRACE) for s in seats))
        with contextlib.suppress(Exception):
            await asyncio.wait_for(self._client.close(), 1)

    def _spawn(self, work: Coroutine[Any, Any, None], among: set[asyncio.Task[None]]) -> None:
        among.add(task := self._loop.create_task(work))
        task.add_done_callback(among.discard)

    async def _attend(self) -> None:
        try:
            await self._connect()
            give_up = self._loop.time() + _STARTING
            while not (admissions := await self._call_roll()):
                if self._loop.time() > give_up:
                    message = f"the Dask scheduler at {self._address} has no workers"
                    raise UserError(message, None, [f"start some: dask worker {self._address}"])
                await asyncio.sleep(_ROLL_CALL)
            await asyncio.gather(*admissions)
            self.news.put(Counted())
            while True:
                await asyncio.sleep(_ROLL_CALL)
                for each in await self._call_roll():
                    self._spawn(each, self._tasks)
        except UserError as error:
            self.news.put(Broken(error))
        except Exception as error:
            self.news.put(Broken(admission.unreachable(self._address, error)))

    async def _connect(self) -> None:
        self._client = Client(self._address, asynchronous=True, set_as_default=False, timeout=10)
        await self._client
        await admission.check_version(self._client.run_on_scheduler, "the scheduler")

    async def _call_roll(self) -> list[Coroutine[Any, Any, None]]:
        """Drop the workers that have left, and return the admissions of those that are new."""
        if self._client.status != "running":
            raise ConnectionError("the connection was lost")
        present: dict[str, int] = await asyncio.wait_for(self._client.nthreads(), _ANSWERING)
        for address in self._seats.keys() - present.keys():
            self._drop(self._seats[address])
        new = present.keys() - self._met
        self._met = set(present)
        return [self._admit(address, present[address]) for address in sorted(new)]

    async def _admit(self, address: str, threads: int) -> None:
        site, call = self._site, partial(self._call, address)
        try:
            seat = Seat(address, await admission.check_worker(call, address, site), threads)
            await call(station.open_station, seat.token, site.directory, site.environment)
            seat.held[None] = self._submit(seat, bool, key=seat.token)
        except UserError as error:
            self.news.put(Refused(error))
        except Exception as error:
            with contextlib.suppress(Exception):
                if address not in await self._client.nthreads():
                    return
            self.news.put(Refused(UserError(f"the worker {address} cannot be checked: {error!r}")))
        else:
            self._seats[address] = seat
            self.news.put(Joined(seat))

    async def _perform(
        self, ticket: int, seat: Seat, job: bytes, parcels: dict[int, bytes]
    ) -> None:
        if self._seats.get(seat.address) is not seat:
            return
        reply = None
        with contextlib.suppress(Exception):
            for number in parcels.keys() - seat.held.keys():
                seat.held[number] = self._submit(seat, bytes, parcels[number])
            held = [seat.held[number] for number in parcels]
            reply = await self._submit(seat, station.perform, seat.token, job, [*parcels], *held)
        if reply is None:
            self._drop(seat)
        else:
            self.news.put(Answered(ticket, station.Reply(*reply)))

    def _drop(self, seat: Seat) -> None:
        if self._seats.get(seat.address) is seat:
            del self._seats[seat.address]
            self._met.discard(seat.address)
            for task in seat.waiting:
                task.cancel()
            seat.held.clear()
            self._spawn(self._bury(seat), self._tasks)

    async def _bury(self, seat: Seat) -> None:
        if neighbours := [other for other in self._seats.values() if other.host == seat.host]:
            await self._tell(neighbours[0], station.close, seat.token, GRACE)
        else:
            await asyncio.sleep(GRACE + 0.5)  # Its deputies end what they have started.
        self.news.put(Left(seat))

    def _submit(self, seat: Seat, function: Any, *arguments: Any, key: str | None = None) -> Any:
        """Dask must not move a task: what is to be done when a worker dies is for us to say."""
        return self._client.submit(
            function, *arguments, key=key, workers=[seat.address], pure=False
        )

    async def _call(self, address: str, function: Any, *arguments: Any) -> Any:
        answers = self._client.run(function, *arguments, workers=[address])
        return (await asyncio.wait_for(answers, _ANSWERING))[address]

    async def _tell(self, seat: Seat, function: Any, *arguments: Any) -> None:
        """Call a function on a worker, unless it turns out to be gone."""
        with contextlib.suppress(Exception):
            await asyncio.wait_for(self._call(seat.address, function, *arguments), _CLOSING)


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """Keep Dask's logs and warnings off the terminal. What matters in them comes as news."""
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
