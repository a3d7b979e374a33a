"""How whoever started a run can stop it, also from a signal handler."""

from buildscript.process.deadlines import Halt


class Control:
    def __init__(self) -> None:
        #: How many times the run has been told to stop.
        self.interrupts = 0
        #: What stops the work that the scheduling process does itself.
        self.halt = Halt()
        #: The failures so far, which count towards `--max-fail`.
        self.failures = 0
