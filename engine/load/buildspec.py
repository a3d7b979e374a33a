"""The buildspec: which operations the command line asks for, and on which targets."""

import os
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from buildscript.buildfile.grammar import parse_value
from buildscript.expansion.expander import Expander
from buildscript.source.diagnostics import UserError, suggestion
from buildscript.syntax.tree import Eval, Text, Values, Word
from buildscript.values.context import Context
from buildscript.values.names import Name, Patterns, pairs

from .spelling import quote

OPERATIONS = ("update", "test", "clean", "noop", "configure", "disfigure")

_META_OPERATIONS = ("perform", "noop", "configure", "disfigure")
_UNSUPPORTED = (
    *("install", "uninstall", "dist", "create", "info"),
    *("update-for-test", "update-for-install"),
)
_KNOWN = ("perform", *OPERATIONS, *_UNSUPPORTED)


class Wanted(NamedTuple):
    """A target as the command line names it, with the source directory before its `@`, if any."""

    name: Name
    source: str | None = None


class Request(NamedTuple):
    operation: str
    wanted: list[Wanted]
    #: The `forward` parameter of `configure` and `disfigure`.
    forward: bool = False


class CommandLine(Context):
    """The context of the command line, where patterns search the working directory."""

    def __init__(self, directory: str) -> None:
        self.directory = directory

    def pattern_base(self) -> str:
        return self.directory


def parse_buildspec(arguments: Sequence[str], directory: str) -> list[Request]:
    """Return at least one request, each with at least one target."""
    text = " ".join(_as_calls([_protect(argument, directory) for argument in arguments]))
    values = parse_value("<buildspec>", f"({text})")
    expander = Expander(CommandLine(directory), Patterns.SEARCH)
    if len(values.words) != 1 or len(values.words[0].parts) != 1:
        raise UserError("unexpected ')'", values.at)
    whole = values.words[0].parts[0]
    assert isinstance(whole, Eval)
    requests = _requests(expander, whole, "perform")
    for request in requests:
        if not request.wanted:
            request.wanted.append(Wanted(Name("", "./")))
    if len({request.operation == "disfigure" for request in requests}) > 1:
        raise UserError("disfigure cannot be combined with other operations")
    return requests


def _protect(argument: str, directory: str) -> str:
    """Quote the directories in an argument, so that nothing in their names is taken for syntax."""

    def is_directory(path: str) -> bool:
        return os.path.isdir(os.path.join(directory, path))

    if argument in _KNOWN or not argument:
        return argument
    if is_directory(argument):
        return _literal(argument.removesuffix("/") + "/")
    ends = (match.end() for match in reversed(list(re.finditer("/", argument))))
    end = next((end for end in ends if is_directory(argument[:end])), 0)
    known, rest = argument[:end], argument[end:]
    if known and rest.startswith("@"):
        out, forward, _ = rest[1:].partition(",forward")
        out = _literal(out) if out.endswith("/") else _protect(out, directory)
        return f"{_literal(known)}@{out}{forward}"
    if not re.search(r"""['"\\]""", rest):
        rest = re.sub(r"[?!<>|&]", r"\\\g<0>", rest)  # These are operators between parentheses.
    return _literal(known) + rest if known else rest


def _literal(path: str) -> str:
    """Quote a directory. Between parentheses, more characters are syntax than in a value."""
    return f"'{path}'" if re.search("[,:=]", path) and quote(path) == path else quote(path)


def _as_calls(arguments: list[str]) -> Iterator[str]:
    """Turn `operation: targets` into `operation(targets)`."""
    opened: list[str] = []
    for argument in arguments:
        while match := re.match(r"([a-z-]+):\s*", argument):
            name, argument = match[1], argument[match.end() :]
            while opened and (name in _META_OPERATIONS or opened[-1] not in _META_OPERATIONS):
                opened.pop()
                yield ")"
            opened.append(name)
            yield f"{name}("
        yield argument
    yield ")" * len(opened)


def _requests(expander: Expander, call: Eval, outer: str) -> list[Request]:
    """Return the requests between the parentheses that follow the operation `outer`."""
    words, *parameters = (_words(expression, call) for expression in call.expressions)
    forward = _is_forward(parameters, outer)
    implied = "update" if outer == "perform" else outer
    requests: list[Request] = []
    # In `test clean dir/`, the operations that the targets go to.
    collecting: list[Request] = []
    for word in words:
        name, inner = _operation(word)
        if name is None:
            if not collecting:
                requests += (collecting := [Request(implied, [], forward)])
            wanted = list(_wanted(expander, word))
            for request in collecting:
                request.wanted.extend(wanted)
            continue
        if outer not in _META_OPERATIONS or (name in _META_OPERATIONS and outer != "perform"):
            raise UserError(f"the operation {name} cannot be inside {outer}", word.at)
        name = name if outer == "perform" else outer
        if inner is not None:
            requests += _requests(expander, inner, name)
            collecting = []
        elif name != "perform":
            waiting = [request for request in collecting if not request.wanted]
            requests.append(Request(name, [], forward))
            collecting = [*waiting, requests[-1]]
    return requests or [Request(implied, [], forward)]


def _words(expression: object, call: Eval) -> tuple[Word, ...]:
    if not isinstance(expression, Values) or expression.attributes:
        raise UserError("expected operations and targets", call.at)
    return expression.words


def _is_forward(parameters: list[tuple[Word, ...]], operation: str) -> bool:
    for word in (word for words in parameters for word in words):
        if word.literal != "forward" or operation not in ("configure", "disfigure"):
            raise UserError("unexpected parameter; only configure and disfigure take one, forward")
    return any(parameters)


def _operation(word: Word) -> tuple[str | None, Eval | None]:
    """Return the operation that a word names, if any, and what is in its parentheses."""
    match word.parts:
        case (Text(text=name, quote=""), Eval() as inner):
            if name not in _KNOWN:
                raise UserError(f"unknown operation '{name}'", None, suggestion(name, OPERATIONS))
            call: Eval | None = inner
        case (Text(text=name, quote=""),) if name in _KNOWN:
            call = None
        case _:
            return None, None
    if name in _UNSUPPORTED:
        notes = ["the operations are " + ", ".join(OPERATIONS)]
        raise UserError(f"the {name} operation is not supported", None, notes)
    return name, call


def _wanted(expander: Expander, word: Word) -> Iterator[Wanted]:
    names = expander.names([word])
    if not names:
        raise UserError("no target matches this pattern", word.at)
    for first, second in pairs(names):
        if second is not None and (first.type or first.is_empty or second.is_empty):
            raise UserError("expected SOURCE-DIRECTORY/@TARGET", word.at)
        if (second or first).project is not None:
            raise UserError("a target on the command line cannot name a project", word.at)
        yield Wanted(first) if second is None else Wanted(second, first.text)
