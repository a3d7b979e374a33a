"""`b test --debug`: a shell in the first test that fails."""

import os
import signal
import subprocess

from buildscript.process.spawning import environment_with
from buildscript.source.diagnostics import Diagnostic, Note
from testscript.scopes import Scope, State

from ...model.events import Event, Finished, Listener, Notice
from ...model.steps import Kind, Result, Step
from ...testing.formats.script_steps import ScopeStep
from .arguments import Request


def prepared(request: Request) -> Request:
    """Stop at the first failure, and keep the live line off the terminal that the shell needs."""
    options = request.options._replace(max_fail=1)
    return request._replace(options=options, settings=request.settings._replace(progress=False))


class Debugger:
    """Hands events on. Nothing else is scheduled while it handles one, so the run waits for it."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._has_opened = False

    def __call__(self, event: Event) -> None:
        self._listener(event)
        if not isinstance(event, Finished) or not event.result.outcome.is_failure:
            return
        step, result = event
        if not self._has_opened and (step.case or step.suite):
            self._has_opened = True
            self._open_shell(step, result)
        # A setup that has left a state gets its teardown from the scheduler.
        if isinstance(step, ScopeStep) and result.test.state and step.kind is not Kind.SETUP:
            late = step.resume(result.test.state).failure
            for failure in (late, *late.later) if late else ():
                self._listener(Notice(failure.diagnostic))

    def _open_shell(self, step: Step, result: Result) -> None:
        directory = (result.failure and result.failure.directory) or os.getcwd()
        if not os.path.isdir(directory):
            directory = os.getcwd()
        state = result.test.state or State(directory)
        changes = state.exports
        if isinstance(step, ScopeStep):
            changes = Scope(step.surroundings, state).environment
        environment = environment_with(changes, directory)
        if "TERM" in os.environ:  # A sandbox has none, and the shell needs it.
            environment.setdefault("TERM", os.environ["TERM"])

        shell = os.environ.get("SHELL") or "/bin/sh"
        message = f"opening {shell} in {directory}; exit it to end the run"
        self._listener(Notice(Diagnostic("info", message, None, tuple(_running(state)))))
        # Ctrl-C is the shell's. A handler, unlike SIG_IGN, is not inherited.
        previous = signal.signal(signal.SIGINT, lambda *_: None)
        try:
            subprocess.run([shell], cwd=directory, env=environment)
        except OSError as error:
            self._listener(Notice(Diagnostic("error", f"cannot run {shell}: {error.strerror}")))
        finally:
            signal.signal(signal.SIGINT, previous)


def _running(state: State) -> list[Note]:
    servers = {name: each.server for name, each in state.servers.items()}
    return [
        Note(f"{name} is running as process {server.pid}; its output is in {server.folder}/")
        for name, server in servers.items()
        if server.status() is None
    ]
