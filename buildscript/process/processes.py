"""Which processes a scope has started, and ending them.

A process belongs to a scope if it is in the process group of one of the scope's commands, has the
scope's token in its environment, or descends from one that does. A worker also adopts orphans, so
that one system call tells it that nothing is left, and nothing that is left can hide.
"""

import contextlib
import itertools
import os
import signal
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..source.diagnostics import UserError
from .spawning import Changes, Environment, become_subreaper, find_program, spawn

if TYPE_CHECKING:
    from psutil import Process

#: The environment variable that holds the token of each scope around a process, nested runs too.
VARIABLE = "BDOIT_SCOPES"
#: Seconds between SIGTERM and SIGKILL.
GRACE = 1.0
#: Seconds for a process that is on its way out to be gone, before it counts as a leak.
LINGER = 0.3
#: The same for one that is running, or would be if the machine had time for it.
_BUSY_LINGER = 3.0

_counter = itertools.count()


class Worker:
    """What is known in a process that runs one step at a time and has no other children."""

    current: "Worker | None" = None

    def __init__(self) -> None:
        os.setsid()  # Away from the terminal, and with us every program that we start.
        self.adopts = become_subreaper()
        #: The commands that somebody is waiting for.
        self.running: set[int] = set()
        #: The processes that setups have left for their groups.
        self.claimed: set[int] = set()
        self.environments: dict[tuple[tuple[str, str | None], ...], Environment] = {}
        Worker.current = self
        for number in signal.valid_signals() - {signal.SIGPIPE, signal.SIGXFSZ}:
            if signal.getsignal(number) == signal.SIG_IGN:  # With SIGCHLD, statuses would be lost.
                signal.signal(number, signal.SIG_DFL)

    def reap(self) -> bool:
        """Reap the orphans that have exited, and return whether any descendant may be left."""
        if not self.adopts:
            for pid in self.claimed - self.running:
                with contextlib.suppress(ChildProcessError):  # Most are not our children.
                    if not os.waitpid(pid, os.WNOHANG)[0]:
                        continue
                self.claimed.discard(pid)
            return True
        try:
            while exited := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                if exited.si_pid in self.running:
                    break
                os.waitpid(exited.si_pid, 0)
                self.claimed.discard(exited.si_pid)
        except ChildProcessError:
            return False
        return True


def _keep_exit_statuses() -> None:
    """A host that ignores SIGCHLD has the system throw away the statuses of its children."""
    if signal.getsignal(signal.SIGCHLD) == signal.SIG_IGN:
        try:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        except ValueError:
            raise UserError("cannot run programs from a thread while SIGCHLD is ignored") from None


def worker_token(pid: int) -> str:
    """Return what the tokens of all scopes in one process start with."""
    return f":{pid}-"


class Holding(NamedTuple):
    """The processes that a setup left running, as any other process can find them again."""

    token: str
    groups: tuple[int, ...] = ()
    #: Each as its pid and the time of its creation.
    known: tuple[tuple[int, float], ...] = ()


class Processes:
    """The processes of one scope."""

    __slots__ = ("_before", "_groups", "_token", "holdings")

    def __init__(self, holdings: Iterable[Holding] = ()) -> None:
        self._token = f"{worker_token(os.getpid())}{next(_counter)}-"
        self._groups: list[int] = []
        self._before: set[int] = set()
        self.holdings = list(holdings)

    def start(
        self,
        path: str,
        arguments: Sequence[str],
        directory: str,
        changes: Changes,
        streams: Sequence[int],
    ) -> int:
        """Start the program at `path`. The caller must `wait` for it."""
        worker = Worker.current
        if not self._groups and not (worker and worker.adopts):
            import psutil

            self._before = set(psutil.pids())
        if worker is None:
            _keep_exit_statuses()
            environment = Environment(changes, VARIABLE)
        elif (kept := worker.environments.get(key := tuple(changes.items()))) is None:
            if len(worker.environments) > 100:
                worker.environments.clear()
            environment = worker.environments[key] = Environment(changes, VARIABLE)
        else:
            environment = kept
        block = environment.block(f"{self._token}{len(self._groups)}-", directory)
        pid = spawn(path, arguments, directory, block, streams, new_session=worker is None)
        self._groups.append(pid)
        if worker:
            worker.running.add(pid)
        return pid

    @staticmethod
    def wait(pid: int, block: bool = True) -> int | None:
        """Return a program's exit status, which is negative for a signal, or None if it runs."""
        done, status = os.waitpid(pid, 0 if block else os.WNOHANG)
        if not done:
            return None
        if Worker.current:
            Worker.current.running.discard(pid)
        return os.waitstatus_to_exitcode(status)

    def stop(self, pids: Iterable[int]) -> None:
        """End some of the programs started here, with all that they have started."""
        owners = [Holding(f"{self._token}{self._groups.index(pid)}-", (pid,)) for pid in pids]
        terminate(lambda: self._find(owners))

    @property
    def started(self) -> Holding:
        """All that has been started here, whether or not it still runs."""
        return Holding(self._token, tuple(self._groups))

    def hold(self) -> tuple[Holding, ...]:
        """Leave running what still is, for a later `Processes` to end."""
        if alive := self._alive():
            known = []
            for process in alive:
                with contextlib.suppress(Exception):
                    known.append((process.pid, process.create_time()))
            self.holdings.append(Holding(self._token, tuple(self._groups), tuple(known)))
            if Worker.current:
                Worker.current.claimed.update(process.pid for process in alive)
        return tuple(self.holdings)

    def end(self, patiently: bool = True) -> tuple[str, ...]:
        """End what is left, and return the command lines of those processes."""
        if not (alive := self._alive()):
            return ()
        start = active = time.monotonic()
        while alive and patiently and (now := time.monotonic()) < start + _BUSY_LINGER:
            if any(map(_is_busy, alive)):
                active = now
            elif now > active + LINGER:
                break
            time.sleep(0.01)
            alive = self._alive()
        if not alive:
            return ()
        leaks = tuple(filter(None, map(_command_line, alive)))
        terminate(self._alive)
        if Worker.current:
            Worker.current.reap()
        return leaks

    def _alive(self) -> "list[Process]":
        worker = Worker.current
        if not self.holdings and (
            not self._groups or (worker and worker.adopts and not worker.reap())
        ):
            return []
        return self._find([self.started, *self.holdings], strays=bool(self._groups))

    def _find(self, owners: Sequence[Holding], strays: bool = False) -> "list[Process]":
        import psutil

        worker = Worker.current
        adopted = psutil.Process().children(recursive=True) if worker and worker.adopts else None
        if adopted is not None and not self.holdings:
            pids = {process.pid for process in adopted}
        else:
            pids = set(psutil.pids()) - (set() if self.holdings else self._before)
        unclaimed = set()
        if strays and worker and adopted:
            unclaimed = {p.pid for p in adopted} - worker.claimed
        return find_owned(pids, owners, unclaimed)


def find_owned(
    pids: Iterable[int], owners: Sequence[Holding], orphans: Iterable[int] = ()
) -> "list[Process]":
    """Return those of `pids` that are alive and belong to `owners`.

    One of `orphans` that is our own child, and has no token to show, is taken to belong too.
    """
    import psutil

    groups = {group for owner in owners for group in owner.groups}
    known = {identity for owner in owners for identity in owner.known}
    ours, orphans = os.environ.get(VARIABLE, ""), set(orphans)
    found: list[Process] = []
    children: dict[int, list[Process]] = {}
    for pid in pids:
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if pid == os.getpid() or process.status() == psutil.STATUS_ZOMBIE:
                continue
            parent, tokens = process.ppid(), ""
            with contextlib.suppress(psutil.AccessDenied):
                tokens = process.environ().get(VARIABLE, "")
            if (
                os.getpgid(pid) in groups
                or any(owner.token in tokens for owner in owners)
                or (pid, process.create_time()) in known
                or (pid in orphans and parent == os.getpid() and tokens in ("", ours))
            ):
                found.append(process)
            else:
                children.setdefault(parent, []).append(process)
    for process in found:
        found += children.pop(process.pid, ())
    return found


def end_held(holdings: Iterable[Holding], grace: float = GRACE) -> None:
    """End what setups have left running."""
    import psutil

    owners = list(holdings)
    terminate(lambda: find_owned(psutil.pids(), owners), grace)


def end_orphaned(worker: int, spared: Iterable[Holding], grace: float) -> None:
    """End what a worker that has died had started, but for what setups have left running."""
    import psutil

    def find() -> "list[Process]":
        pids = psutil.pids()
        session = []
        for pid in pids:
            with contextlib.suppress(OSError):
                if os.getsid(pid) == worker and os.getpgid(pid) != worker:
                    session.append(os.getpgid(pid))
        held = find_owned(pids, list(spared))
        owner = Holding(worker_token(worker), tuple(session))
        return [process for process in find_owned(pids, [owner]) if process not in held]

    terminate(find, grace)


@contextlib.contextmanager
def ended_if_cut_short() -> Iterator[dict[str, str]]:
    """Yield the environment for a program whose whole tree ends if the block raises."""
    token = f"{worker_token(os.getpid())}{next(_counter)}-"
    try:
        yield {**os.environ, VARIABLE: os.environ.get(VARIABLE, "") + token}
    except BaseException:
        end_held([Holding(token)])
        raise


def kill_worker(worker: int) -> None:
    """Kill a worker, but first its descendants: some can be found only while it has them."""
    import psutil

    os.kill(worker, signal.SIGSTOP)
    with contextlib.suppress(psutil.Error):
        terminate(lambda: list(filter(_is_alive, psutil.Process(worker).children(True))), grace=0)
    os.kill(worker, signal.SIGKILL)


def drain(descriptor: int, null: int) -> None:
    """Keep reading a pipe, so that a server that a command left behind can go on writing.

    A process does this, which belongs to no scope and ends with the pipe, since we may end sooner.
    """
    os.set_blocking(descriptor, True)
    environment = Environment({}, VARIABLE)
    with contextlib.suppress(UserError):
        cat = find_program("cat", "/", {"PATH": os.defpath})
        block = environment.block(":drain", "/")
        pid = spawn(cat, ["cat"], "/", block, (descriptor, null, null), True)
        if Worker.current:
            Worker.current.claimed.add(pid)  # While it starts, it has no token to show.


def terminate(find: "Callable[[], list[Process]]", grace: float = GRACE) -> None:
    """Send SIGTERM to what `find` returns, and after a grace, SIGKILL until it returns nothing."""
    import psutil

    # Remember each process, since once its parent has died, `find` may no longer return it.
    seen: set[Process] = set()
    start = time.monotonic()
    while alive := {*find(), *filter(_is_alive, seen)}:
        elapsed = time.monotonic() - start
        if elapsed > grace + 5:
            return  # Stuck in the kernel, or not ours to kill.
        # Parents first: a shell that saw its child die would go on to its next command.
        for process in sorted(alive if elapsed >= grace else alive - seen, key=_start_order):
            with contextlib.suppress(psutil.Error):
                process.send_signal(signal.SIGKILL if elapsed >= grace else signal.SIGTERM)
                process.resume()
        seen |= alive
        time.sleep(0.005 if elapsed < 0.05 else 0.03)


def signal_name(number: int) -> str:
    return next((known.name for known in signal.Signals if known == number), f"signal {number}")


def _start_order(process: "Process") -> tuple[float, int]:
    import psutil

    try:
        return process.create_time(), process.pid
    except psutil.Error:
        return 0.0, process.pid


def _is_alive(process: "Process") -> bool:
    import psutil

    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _is_busy(process: "Process") -> bool:
    import psutil

    try:
        return process.status() not in (psutil.STATUS_SLEEPING, psutil.STATUS_STOPPED)
    except psutil.Error:
        return True  # It has just left.


def _command_line(process: "Process") -> str | None:
    import shlex

    import psutil

    try:
        return f"{shlex.join(process.cmdline()) or process.name()} (pid {process.pid})"
    except psutil.Error:
        return None
