"""Writing expanded commands out again, for the user to read."""

from .commands import Command, Stream
from .flavors import Flow

# The spellings that mean the same in every flavor are unfamiliar, so these are a shell's.
_OPERATORS = {Flow.WRITE: ">", Flow.APPEND: ">>"}


def spell(commands: list[Command]) -> str:
    """Return a pipe as a shell would take it. What its output is compared with is left out."""
    return " | ".join(map(_command, commands))


def _command(command: Command) -> str:
    from shlex import quote

    words = [] if command.settings is None else ["env", *map(quote, command.settings), "--"]
    words += map(quote, [command.arguments[0].removeprefix("^"), *command.arguments[1:]])
    words += filter(None, (_stream(stream) for stream in command.streams if stream))
    return " ".join(words)


def _stream(stream: Stream) -> str:
    from shlex import quote

    number, flow = stream.redirect.stream, stream.redirect.flow
    prefix = "2" if number == 2 else ""
    if flow is Flow.MERGE:
        return f"{number}>&{stream.text}"
    if flow in _OPERATORS:
        return f"{prefix}{_OPERATORS[flow]}{quote(stream.text)}"
    if number == 0 and flow in (Flow.FILE, Flow.STRING):
        return ("<" if flow is Flow.FILE else "<<<") + quote(stream.text)
    if number == 0 and stream.redirect.marker:
        return f"<<{stream.redirect.marker.name}"
    return ""
