"""Expanding a command line, and assembling what it comes to into pipes of commands."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..expansion.expander import Expander
from ..source.diagnostics import UserError
from ..source.locations import Location
from ..syntax.tree import Expansion, Text, Word
from ..values.names import pairs, texts
from ..values.types import CMDLINE, Scalar
from .flavors import Flavor, Flow
from .relexing import Argument, needs_relexing, relex
from .tree import CommandLine, Document, Operator, Redirect

NO_PROGRAM = "no program under test is set: name it with test = PROGRAM, at the top of the script"


class Stream(NamedTuple):
    """A redirect with what its operand or document came to. `operand` is as it was written."""

    redirect: Redirect
    text: str = ""
    operand: Word | None = None
    #: The stream's further matchers.
    others: tuple["Stream", ...] = ()


class Command:
    """`settings` are the arguments of the `env` before it."""

    __slots__ = ("arguments", "at", "cleanups", "settings", "status", "streams")

    def __init__(self, at: Location) -> None:
        self.at = at
        self.arguments: list[str] = []
        self.settings: list[str] | None = None
        self.streams: list[Stream | None] = [None, None, None]
        self.cleanups: list[tuple[str, str]] = []
        #: The exit status check, as `==` or `!=` and a number, which is negative for a signal.
        self.status: tuple[str, int] | None = None

    def accepts(self, status: int) -> bool:
        operator, expected = self.status or ("==", 0)
        return (status == expected) == (operator == "==")

    def is_crash(self, status: int) -> bool:
        """Whether a status is that of death by a signal, other than the one expected."""
        return status < 0 and self.status != ("==", status)


class Pipe(NamedTuple):
    """`operator` is the `&&` or `||` before it, and is empty for the first."""

    operator: str
    commands: list[Command]


def assemble(line: CommandLine, expander: Expander, flavor: Flavor) -> list[Pipe]:
    """Expand the whole line, before any of it runs."""
    assembly = _Assembly(expander, line.at)
    for item in line.items:
        if not isinstance(item, Word):
            assembly.add_syntax(item)
        elif (text := _settled(item)) is not None:
            assembly.add_text(text, item.at, item)
        elif not assembly.takes_as_env(item):
            for piece in _expand(item, expander, flavor, assembly.wants_program):
                if isinstance(piece, Argument):
                    assembly.add_text(*piece)
                else:
                    assembly.add_syntax(piece)
    assembly.finish_command(line.at)
    return assembly.pipes


def _settled(word: Word) -> str | None:
    """Return the text of a word that can come to nothing else, as most words cannot."""
    first = word.parts[0]
    if type(first) is not Text or len(word.parts) > 1:
        return None
    text = first.text
    return text if first.quote or not (text in ("env", "--") or needs_relexing(text)) else None


def _expand(
    word: Word, expander: Expander, flavor: Flavor, is_program: bool
) -> Iterator[Argument | Redirect | Operator]:
    """Yield what a word comes to. Unquoted text and `cmdline` values can hold syntax."""
    first = word.parts[0]
    if len(word.parts) > 1 or not isinstance(first, Text | Expansion):
        joined = expander.join(word.parts)
        pieces, literal = [joined.text], joined.quoted or joined.text.startswith("/")
    elif isinstance(first, Text):
        pieces, literal = [first.text], bool(first.quote)
    else:
        value = expander.expansion(first)
        names, literal = value.names, value.type is not CMDLINE
        if is_program and names and names[0].type:
            program, out = next(pairs(names))
            yield Argument(expander.context.target_path(program, out), word.at)
            names = names[2 if out else 1 :]
        for name in names:
            if name.type:
                hint = "$path(...) gives the path of a target"
                raise UserError(f"{name} is a target, not an argument", first.at, [hint])
        pieces = texts(names)
    for piece in pieces:
        if literal or not needs_relexing(piece):
            yield Argument(piece, word.at, word if len(pieces) == 1 else None)
        else:
            yield from relex(piece, flavor, word.at)


class _Assembly:
    def __init__(self, expander: Expander, at: Location) -> None:
        self.expander = expander
        self.command = Command(at)
        self.pipes = [Pipe("", [self.command])]
        #: The redirect or operator that the next text is the operand of.
        self.pending: Redirect | Operator | None = None
        self.in_env = False

    @property
    def wants_program(self) -> bool:
        return not (self.command.arguments or self.pending or self.in_env)

    def takes_as_env(self, word: Word) -> bool:
        """Take the `env` or the `--` of `env ... --`, both of which must be literal."""
        command = self.command
        if command.arguments or self.pending:
            return False
        if self.in_env and word.literal == "--":
            self.in_env = False
            return True
        if command.settings is None and word.literal == "env":
            command.settings, self.in_env = [], True
            return True
        return False

    def add_text(self, text: str, at: Location, word: Word | None) -> None:
        command, pending = self.command, self.pending
        self.pending = None
        if pending is None:
            if command.status:
                raise UserError(f"unexpected '{text}' after the exit status", at)
            if self.in_env and command.settings is not None:
                command.settings.append(text)
            else:
                command.arguments.append(text)
        elif isinstance(pending, Redirect):
            _check_operand(pending, text, at)
            self.redirect(Stream(pending, text, word))
        elif pending.text in ("==", "!="):
            command.status = pending.text, _status(text, at)
        elif text:
            command.cleanups.append((pending.text, text))
        else:
            raise UserError("the path to clean up is empty", at)

    def add_syntax(self, item: Redirect | Operator) -> None:
        self.check_complete(item.at)
        if isinstance(item, Operator) and item.text in ("|", "&&", "||"):
            self.finish_command(item.at)
            if item.text == "|" and self.command.streams[1]:
                raise UserError("stdout goes to the pipe, so it cannot have a redirect", item.at)
            if item.text != "|":
                self.pipes.append(Pipe(item.text, []))
            self.command = Command(item.at._replace(offset=_next_word(item)))
            self.pipes[-1].commands.append(self.command)
        elif isinstance(item, Operator) or item.flow.takes_operand:
            self.pending = item
        else:
            text = document_text(item.document, self.expander) if item.document else ""
            self.redirect(Stream(item, text))

    def redirect(self, stream: Stream) -> None:
        if stream.redirect.stream == 0 and len(self.pipes[-1].commands) > 1:
            raise UserError(
                "stdin comes from the pipe, so it cannot have a redirect", stream.redirect.at
            )
        streams, number = self.command.streams, stream.redirect.stream
        streams[number] = _combined(earlier, stream) if (earlier := streams[number]) else stream

    def check_complete(self, at: Location) -> None:
        if self.in_env:
            raise UserError("expected -- between the settings of env and its command", at)
        if self.pending is not None:
            raise UserError("the operand of this comes to nothing", self.pending.at)

    def finish_command(self, at: Location) -> None:
        self.check_complete(at)
        command = self.command
        if not command.arguments:
            message = "expected a program to run, but the command comes to nothing"
            notes = [NO_PROGRAM] if names_tested_program(command.at) else []
            raise UserError(message, command.at, notes)
        _, stdout, stderr = command.streams
        if stdout and stderr and stdout.redirect.flow is stderr.redirect.flow is Flow.MERGE:
            raise UserError("stdout and stderr are merged into each other", stderr.redirect.at)


def document_text(document: Document, expander: Expander) -> str:
    """Return a document's text. Unlike in a string, a list can be expanded in it."""
    pieces = []
    for part in document.parts:
        if isinstance(part, Text):
            pieces.append(part.text)
            continue
        value = expander.expansion(part)
        try:
            if isinstance(value.type, Scalar) and not value.is_null:
                pieces.append(value.type.text(value.data))
            else:
                pieces.append(" ".join(texts(value.names)))
        except UserError as error:
            raise error.locate(part.at) from None
    return "".join(pieces)


def _combined(earlier: Stream, later: Stream) -> Stream:
    """A later redirect replaces an earlier one, but no matcher is ever dropped."""
    matchers = [s for s in (earlier, *earlier.others, later) if s.redirect.matcher]
    if not matchers:
        return later
    first = earlier if later.redirect.matcher else later
    if first.redirect.flow in (Flow.NULL, Flow.TRACE) or first.redirect.matcher:
        first, *matchers = matchers
    elif first.redirect.flow not in (Flow.STRING, Flow.DOCUMENT, Flow.FILE):
        message = "a stream that is written, merged or passed through cannot be matched too"
        raise UserError(message, later.redirect.at)
    return first._replace(others=tuple(each._replace(others=()) for each in matchers))


def _status(text: str, at: Location) -> int:
    if text.startswith("SIG"):
        from .settings import signal_number

        try:
            return -signal_number(text)
        except UserError as error:
            raise error.locate(at) from None
    if not re.fullmatch("[0-9]{1,3}", text) or int(text) > 255:
        hints = [f"for a signal, write SIG{text}"] if re.fullmatch("[A-Z]+[12]?", text) else []
        raise UserError(f"expected an exit status from 0 to 255, not '{text}'", at, hints)
    return int(text)


def names_tested_program(at: Location) -> bool:
    """Whether the command that starts `at` runs `$*` or `$0`."""
    return re.match(r"(?:env\s.*?--\s+)?\$[*0]", at.text[at.column - 1 :]) is not None


def _check_operand(redirect: Redirect, operand: str, at: Location) -> None:
    if redirect.flow is Flow.MERGE and operand != str(3 - redirect.stream):
        message = f"stream {redirect.stream} can only be merged into {3 - redirect.stream}"
        raise UserError(message, at)
    if not operand and redirect.flow is not Flow.STRING:
        raise UserError("the path of the redirect is empty", at)


def _next_word(operator: Operator) -> int:
    source, offset = operator.at
    after = offset + len(operator.text)
    blank = re.compile(r"(?:[ \t]|\\\n)*").match(source.text, after)
    return blank.end() if blank else after
