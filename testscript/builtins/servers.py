"""`.start`, `.expect`, `.send`, `.signal` and `.wait`: programs that run beside a scope."""

import re
from collections.abc import Callable

from buildscript.builtins.registry import Options, builtin, encode
from buildscript.process.deadlines import Deadline, Expired, Timer, earliest, now
from buildscript.process.supervised import Server, ending
from buildscript.shell.failures import Failure, Unmet
from buildscript.shell.settings import apply_settings, seconds, signal_number
from buildscript.source.diagnostics import UserError, suggestion

from ..scopes import Started
from . import Use

_SECONDS = "10"
#: As much of one line as a regex sees at once.
_LONGEST_LINE = 1 << 20

#: Finds text in a line or a block, and returns where it starts and ends.
_Finder = Callable[[bytes], tuple[int, int] | None]


@builtin(".start", "--tty")
def start(use: Use, options: Options, operands: list[str]) -> None:
    scope, stage, call = use
    if len(operands) < 2:
        raise use.misuse("expected a name, and then a command")
    name, *command = operands
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise use.misuse(f"expected a name for the program instead of '{name}'")
    if command[0] == "env" and "--" in command[:-1]:
        apply_settings(stage, command[1 : command.index("--")])
        command = command[command.index("--") + 1 :]
    if command[0].startswith("-"):
        raise use.misuse(f"expected a program instead of '{command[0]}'")
    if stage.deadline is not None:
        raise use.misuse("it cannot have a timeout; put that on .expect or .wait")
    if (earlier := scope.servers.get(name)) and earlier.owner == scope.directory:
        if not earlier.server.is_awaited:
            error = UserError(f"a program named '{name}' has been started already")
            raise error.note(f"it starts here; end it with .wait {name}", earlier.at)
        earlier.server.stop()

    command = scope.program(command)
    scope.system.note_command(command, stage.directory, stage.changes, [])
    command = [command[0].removeprefix("^"), *command[1:]]
    tty = bool(options) or stage.tty
    server = Server.start(command, stage.directory, stage.changes, tty, call.timer)
    scope.processes.holdings.append(server.holding)
    scope.servers[name] = Started(server, scope.directory, call.at.detached(), tty)
    for chunk in call.stdin:
        server.send(chunk, call.timer)


@builtin(".expect", "-t|--timeout SECONDS", "--regex", "--port N")
def expect(use: Use, options: Options, operands: list[str]) -> None:
    if len(operands) == 3 and operands[1] == "--port":
        options["port"], operands = operands[2:], operands[:1]
    use.require(operands, 1 if "port" in options else 2)
    name, server = operands[0], _started(use, operands[0]).server
    if "port" in options:
        if "regex" in options:
            raise use.misuse("--port and --regex exclude each other")
        has_happened = _listening(use, options["port"][-1])
        event = f"listen on port {options['port'][-1]}"
    else:
        text, is_regex = operands[1], "regex" in options
        if not text:
            raise use.misuse("the text is empty")
        has_happened = _Search(use, name, text, is_regex).advance
        event = f"print {'a match of ' * is_regex}'{text}'"

    limit = seconds(options.get("timeout", [_SECONDS])[-1])
    end, pause = now() + limit, 0.001
    while True:
        is_late, status = limit and now() >= end, server.status()
        # Once it has ended, whatever listens on the port is something else.
        if (status is None or "port" not in options) and has_happened():
            return
        if status is not None:
            raise _unmet(use, f"{name} {ending(status)}, and did not {event}")
        if is_late:
            raise _unmet(use, f"{name} did not {event} in {limit:g} s", *_hints(use, name, options))
        use.call.timer.sleep(pause := min(pause * 1.5, 0.03))


def _hints(use: Use, name: str, options: Options) -> list[str]:
    started, hints = use.scope.servers[name], ["-t SECONDS sets another limit"]
    if "port" not in options and not started.tty and not started.server.tail(0):
        hints.append("many programs hold back stdout unless it is a terminal: try .start --tty")
    return hints


def _listening(use: Use, port: str) -> Callable[[], bool]:
    import socket

    if not re.fullmatch("[0-9]{1,5}", port) or not 0 < int(port) < 1 << 16:
        raise use.misuse(f"expected a port from 1 to 65535 instead of '{port}'")

    def connects() -> bool:
        with socket.socket() as probe:
            probe.settimeout(1)
            is_connected = probe.connect_ex(("127.0.0.1", int(port))) == 0
            return is_connected and probe.getsockname()[1] != int(port)  # It can meet itself.

    return connects


class _Search:
    """Looks for text in both streams of a program, reading what it prints only once."""

    def __init__(self, use: Use, name: str, text: str, is_regex: bool) -> None:
        self._use, self._name = use, name
        self._text = encode(text)
        self._find = _regex_finder(use, text) if is_regex else None
        #: For each stream, the output that may yet be part of a match, and its offset.
        self._rests = [b"", b""]
        self._offsets = list(use.scope.servers[name].seen)

    def advance(self) -> bool:
        """Read what is new. If the text is there, move the program's `seen` past it."""
        started = self._use.scope.servers[self._name]
        server, spans = started.server, [self._search(started.server, s) for s in (0, 1)]
        out, err = spans
        stream = int(not out or bool(err and err[1] <= server.printed_before(0, out[0])))
        if (span := spans[stream]) is None:
            return False
        other = max(started.seen[1 - stream], server.printed_before(stream, span[0]))
        seen = (other, span[1]) if stream else (span[1], other)
        self._use.scope.servers[self._name] = started._replace(seen=seen)
        return True

    def _search(self, server: Server, stream: int) -> tuple[int, int] | None:
        for chunk in server.output(stream, self._offsets[stream] + len(self._rests[stream])):
            self._use.call.timer.check()
            data, offset = self._rests[stream] + chunk, self._offsets[stream]
            if self._find is None:
                if (found := data.find(self._text)) >= 0:
                    return offset + found, offset + found + len(self._text)
                kept = max(len(data) - len(self._text), 0)
            else:
                position = offset
                for line in data.split(b"\n"):
                    if span := self._find(line):
                        return position + span[0], position + span[1]
                    position += len(line) + 1
                kept = max(data.rfind(b"\n") + 1, len(data) - _LONGEST_LINE)
            self._rests[stream], self._offsets[stream] = data[kept:], offset + kept
        return None


def _regex_finder(use: Use, pattern: str) -> _Finder:
    from buildscript.patterns.regexes import compile_regex

    regex, outer = compile_regex(pattern), use.call.timer

    def find(line: bytes) -> tuple[int, int] | None:
        text = line.decode(errors="surrogateescape")
        limit = Deadline.after(float(_SECONDS), ".expect")
        try:
            match = text and regex.search(text, Timer(earliest(outer.deadline, limit), outer.halt))
        except Expired:
            outer.check()
            raise UserError(f"the regex takes more than {_SECONDS} s for one line") from None
        if not match:
            return None
        return len(encode(text[: match.start()])), len(encode(text[: match.end()]))

    return find


@builtin(".send", "-n")
def send(use: Use, options: Options, operands: list[str]) -> None:
    use.require(operands, 2)
    name, text = operands
    _running(use, name).send(encode(text if options else f"{text}\n"), use.call.timer)


@builtin(".signal")
def signal(use: Use, options: Options, operands: list[str]) -> None:
    use.require(operands, 2)
    number = signal_number(operands[1])
    _running(use, operands[0]).signal(number)


@builtin(".wait")
def wait(use: Use, options: Options, operands: list[str]) -> int:
    use.require(operands, 1)
    started, call = _started(use, operands[0]), use.call
    if started.tty:
        use.stage.refuse_stderr()
    status = started.server.wait(call.timer)
    for stream, write in enumerate((call.write, call.write_error)):
        for chunk in started.server.output(stream):
            write(chunk)
    return status


def _started(use: Use, name: str) -> Started:
    if (started := use.scope.servers.get(name)) is None:
        hints = suggestion(name, use.scope.servers) or [
            "a name belongs to the test that starts it; for all tests of a group, write +.start"
        ]
        raise UserError(f"no program named '{name}' has been started", None, hints)
    return started


def _running(use: Use, name: str) -> Server:
    server = _started(use, name).server
    if (status := server.status()) is not None:
        raise _unmet(use, f"{name} is no longer running: it {ending(status)}")
    return server


def _unmet(use: Use, message: str, *notes: str) -> Unmet:
    return Unmet(Failure(UserError(message, use.call.at, notes).diagnostic))
