"""A process that runs steps for a Dask worker, one at a time.

A thread of the worker could not have the run's directory, environment and streams, find the
processes that hide from their test, or end them when the worker is killed.
"""

import contextlib
import os
import pickle
import select
import socket
import sys

from buildscript.process import processes
from buildscript.process.deadlines import Halt

from ...base.pickling import SharedObjects
from ..workers import run_guarded


def serve(descriptor: int, directory: str) -> None:
    """Answer each step with its result, until the worker hangs up or dies."""
    worker, shared, halt = processes.Worker(), SharedObjects(), Halt()
    halt.heed_signals()
    sys.setrecursionlimit(10_000)
    os.set_inheritable(descriptor, False)
    os.chdir(directory)
    channel = socket.socket(fileno=descriptor)
    with contextlib.suppress(EOFError, ConnectionError), channel.makefile("rb") as jobs:
        while True:
            # A teardown in another step process may be waiting for a server, our child, to be gone.
            while worker.reap() and not select.select([channel], [], [], 0.05)[0]:
                pass
            job, payloads = pickle.load(jobs)
            shared.unpack(payloads)
            step, given = shared.loads(job)
            result = run_guarded(step, given._replace(halt=halt))
            halt.requested = False
            channel.sendall(pickle.dumps((shared.dumps(result), result.test.holdings)))
    if worker.reap():
        processes.end_held([processes.Holding(processes.worker_token(os.getpid()))])


if __name__ == "__main__":
    serve(int(sys.argv[1]), sys.argv[2])
