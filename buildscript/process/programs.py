"""Running one program for its output, as a rule runs a compiler."""

from collections.abc import Sequence

from .deadlines import Halt, Timer
from .jobs import Job, null_device
from .processes import Processes
from .spools import Spool


def capture(arguments: Sequence[str], directory: str, halt: Halt | None) -> tuple[int, str]:
    """Return the exit status, and stdout and stderr as one text.

    What the program leaves running is left alone: compiler caches keep a server on purpose.
    """
    output = Spool(1 << 24)
    job = Job(Processes(), Timer(None, halt))
    try:
        job.start_program(arguments, directory, {}, (null_device(), output, output))
        job.wait()
    finally:
        job.close()
    text = output.text()
    output.close()
    return job.statuses[0] or 0, text
