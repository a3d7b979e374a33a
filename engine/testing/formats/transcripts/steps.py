"""The step that runs a transcript, in a directory of its own outside the sources."""

import contextlib
import glob
import os
import tempfile

from buildscript.builtins.cleanups import Cleanups
from buildscript.process.deadlines import Timer
from buildscript.process.processes import Processes
from buildscript.shell.failures import Failed, Failure
from buildscript.shell.flavors import TESTSCRIPT
from buildscript.shell.shell import Shell
from buildscript.source.digests import digest
from buildscript.values.context import Context
from testscript import directories

from ....model.cases import Case
from ....model.steps import Given, Outcome, Result, TestDetails
from ....model.targets import Target
from ...attempts import TestStep
from ...settings import Settings
from .inputs import inputs_of
from .running import Run
from .saved_text import to_text
from .tree import Revision, Transcript
from .verdicts import Verdict

_SKIP_STATUS = 80


class TranscriptTest(TestStep):
    #: What leads PATH.
    program_directory: str | None = None

    def __init__(
        self,
        case: Case,
        after: tuple[str, ...],
        settings: Settings,
        transcript: Transcript,
        target: Target,
    ) -> None:
        super().__init__(case, after, settings)
        self.transcript = transcript
        self._target_key = _key(target)

    def attempt(self, given: Given) -> Result:
        root = self._make_root()
        run, keeps = Run(self.transcript, root), False
        try:
            result = self._conducted(run, given)
            keeps = self.settings.keep or (result.failure is not None and self.marks.xfail is None)
            return result
        finally:
            run.close()
            if keeps:
                directories.keep_root(root)
            else:
                with contextlib.suppress(OSError):  # It is marked, so the next run tries again.
                    directories.discard(root)

    def _make_root(self) -> str:
        """Its name is the same in each run, so that one that was kept makes way for the next."""
        assert self.case is not None
        own = digest(self.case.id_path, self.name.removeprefix(self.case.name))[:8]
        root = directories.find_root(_prefix(self._target_key) + own)
        directories.make_root(root)
        os.chmod(root, 0o700)
        return root

    def _conducted(self, run: Run, given: Given) -> Result:
        transcript, directory = self.transcript, run.directory
        shell = Shell(Context(), TESTSCRIPT, directory, Cleanups(directory, None), Processes())
        timer = Timer(self.settings.test_deadline(given.testing_since), given.halt)
        revisions: list[Revision] = []

        def work() -> Result:
            assert self.at is not None
            shell.exports.update(run.environment(self.at.path, self.program_directory))
            run.execute(shell.processes, shell.environment, timer)
            if given.verbosity >= 2:
                started = transcript.commands[: len(run.statuses) + 1]
                shell.log += (to_text(command.text[:-1]) for command in started)
            if run.status == _SKIP_STATUS and transcript.notation.follows_cram:
                leaks = TestDetails(leaks=shell.processes.end())
                return Result(Outcome.SKIPPED, reason="it exited with status 80", test=leaks)
            if transcript.flaws:
                raise Failed(Failure(transcript.flaws[0]))
            verdict = Verdict(transcript, run, timer)
            revisions.extend(verdict.reach(accept=shell.corrections is not None))
            leaks = TestDetails(leaks=shell.processes.end())
            return Result(warnings=tuple(verdict.warnings), test=leaks)

        result = self.conduct(shell, given, work, kept=True)
        assert self.at is not None
        beside = os.path.dirname(self.at.path) + "/"
        result = result.with_details(inputs=inputs_of(transcript, beside, self.program_directory))
        if revisions and result.failure is None:
            return result.with_details(corrections=tuple(revisions))
        return result


def kept_directories(target: Target) -> list[str]:
    return list(filter(directories.is_marked, glob.glob(f"{glob.escape(_prefix(_key(target)))}*")))


def _key(target: Target) -> str:
    return digest(os.getuid(), target.type.name, target.out, target.stem)[:8]


def _prefix(key: str) -> str:
    return os.path.join(os.path.realpath(tempfile.gettempdir()), f"bdoit-{key}")
