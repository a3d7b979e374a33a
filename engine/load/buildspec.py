"""The buildspec: which operations the command line asks for, and on which targets."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from buildscript.buildfile.grammar import parse_value
from buildscript.expansion.expander import Expander
from buildscript.files.system import System
from buildscript.source.diagnostics import UserError, suggestion
from buildscript.syntax.tree import Eval, Group, Text, Values, Word
from buildscript.values.context import Context
from buildscript.values.names import Name, Patterns, pairs
from buildscript.values.targets import join_extension

from ..model.operations import DEFAULT, Operation
from ..model.workspace import Workspace
from .spelling import quote

_PERFORM = "perform"


class Wanted(NamedTuple):
    """A target as the command line names it, with the source directory before its `@`, if any."""

    name: Name
    source: str | None = None


class Request(NamedTuple):
    operation: Operation[Any]
    wanted: list[Wanted]
    parameters: tuple[str, ...] = ()


class CommandLine(Context):
    """The context of the command line, where patterns search the working directory."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def pattern_base(self) -> str:
        return self._workspace.directory

    @property
    def system(self) -> System:
        return self._workspace.reads


def parse_buildspec(
    arguments: Sequence[str], workspace: Workspace, operations: Mapping[str, Operation[Any]]
) -> list[Request]:
    """Return at least one request, each with at least one target."""
    requests = _Buildspec(workspace, operations).parse(arguments)
    for position, request in enumerate(requests):
        if not request.wanted:
            request.wanted.append(Wanted(Name("", "./")))
        later = {other.operation for other in requests[position:]} - {request.operation}
        if request.operation.comes_last and later:
            raise UserError(f"no other operation can follow {request.operation.name}")
    return requests


class _Buildspec:
    def __init__(self, workspace: Workspace, operations: Mapping[str, Operation[Any]]) -> None:
        self._workspace = workspace
        self._operations = operations
        self._expander = Expander(CommandLine(workspace), Patterns.SEARCH)

    def parse(self, arguments: Sequence[str]) -> list[Request]:
        protected = [
            argument if self._is_operation(argument) else _protect(argument, self._workspace)
            for argument in arguments
        ]
        values = parse_value("<buildspec>", f"({' '.join(self._as_calls(protected))})")
        if len(values.words) != 1 or len(values.words[0].parts) != 1:
            raise UserError("unexpected ')'", values.at)
        whole = values.words[0].parts[0]
        assert isinstance(whole, Eval)
        return self._requests(whole, _PERFORM)

    def _is_operation(self, name: str) -> bool:
        return name == _PERFORM or name in self._operations

    def _is_meta(self, name: str) -> bool:
        return name == _PERFORM or (name in self._operations and self._operations[name].is_meta)

    def _as_calls(self, arguments: list[str]) -> Iterator[str]:
        """Turn `operation: targets` into `operation(targets)`."""
        opened: list[str] = []
        for argument in arguments:
            while match := re.match(r"([a-z-]+):\s*", argument):
                name, argument = match[1], argument[match.end() :]
                while opened and (self._is_meta(name) or not self._is_meta(opened[-1])):
                    opened.pop()
                    yield ")"
                opened.append(name)
                yield f"{name}("
            yield argument
        yield ")" * len(opened)

    def _requests(self, call: Eval, outer: str) -> list[Request]:
        """Return the requests between the parentheses that follow the operation `outer`."""
        words, *rest = (_words(expression, call) for expression in call.expressions)
        implied = self._operations[DEFAULT if outer == _PERFORM else outer]
        parameters = tuple(self._parameters(rest, implied))
        requests: list[Request] = []
        # In `test clean dir/`, the operations that the targets go to.
        collecting: list[Request] = []
        for word, name, inner in self._operations_in(words):
            if name is None:
                if not collecting:
                    requests += (collecting := [Request(implied, [], parameters)])
                wanted = list(_wanted(self._expander, word))
                for request in collecting:
                    request.wanted.extend(wanted)
                continue
            if not self._is_meta(outer) or (self._is_meta(name) and outer != _PERFORM):
                raise UserError(f"the operation {name} cannot be inside {outer}", word.at)
            name = name if outer == _PERFORM else outer
            if inner is not None:
                requests += self._requests(inner, name)
                collecting = []
            elif name != _PERFORM:
                waiting = [request for request in collecting if not request.wanted]
                requests.append(Request(self._operations[name], [], parameters))
                collecting = [*waiting, requests[-1]]
        return requests or [Request(implied, [], parameters)]

    def _parameters(
        self, lists: list[tuple[Word, ...]], operation: Operation[Any]
    ) -> Iterator[str]:
        for words in lists:
            texts = [name.text for name in self._expander.plain().names(words)]
            if operation.parameters is None:
                yield " ".join(texts)
            elif set(texts) <= set(operation.parameters):
                yield from texts
            else:
                takes = ", ".join(operation.parameters) or "none"
                raise UserError(f"unexpected parameter; {operation.name} takes {takes}")

    def _operations_in(
        self, words: Sequence[Word]
    ) -> Iterator[tuple[Word, str | None, Eval | None]]:
        """Yield each word with its operation. `{clean update}(...)` is one call for each name."""
        for word in words:
            *front, last = word.parts
            if front and isinstance(front[0], Group) and isinstance(last, Eval):
                for name in self._expander.plain().names([word._replace(parts=tuple(front))]):
                    if not self._is_operation(name.text):
                        notes = suggestion(name.text, self._operations)
                        raise UserError(f"unknown operation '{name}'", None, notes)
                    yield word, name.text, last
            else:
                yield word, *self._operation(word)

    def _operation(self, word: Word) -> tuple[str | None, Eval | None]:
        """Return the operation that a word names, if any, and what is in its parentheses."""
        known = self._operations
        match word.parts:
            case (Text(text=name, quote=""), Eval() as inner):
                if not self._is_operation(name):
                    raise UserError(f"unknown operation '{name}'", None, suggestion(name, known))
                return name, inner
            case (Text(text=name, quote=""),) if self._is_operation(name):
                return name, None
        return None, None


def _protect(argument: str, workspace: Workspace) -> str:
    """Quote the directories in an argument, so that nothing in their names is taken for syntax."""

    def is_directory(path: str) -> bool:
        return workspace.reads.is_directory(os.path.join(workspace.directory, path))

    if not argument:
        return argument
    if is_directory(argument):
        return _literal(argument.removesuffix("/") + "/")
    directory, leaf = os.path.split(argument)
    is_odd = "{" not in leaf and re.search(r"[^\w.+-]|\.\.", leaf)
    if is_odd and workspace.reads.is_file(os.path.join(workspace.directory, argument)):
        stem, extension = os.path.splitext(leaf)
        return _literal(os.path.join(directory, join_extension(stem, extension[1:] or None)))
    ends = (match.end() for match in reversed(list(re.finditer("/", argument))))
    end = next((end for end in ends if is_directory(argument[:end])), 0)
    known, rest = argument[:end], argument[end:]
    if known and rest.startswith("@"):
        out, *parameters = re.split(r"(?<=/)(?=,[a-z_,]+$)|(?=,forward$)", rest[1:], maxsplit=1)
        out = _literal(out) if out.endswith("/") else _protect(out, workspace)
        return f"{_literal(known)}@{out}{''.join(parameters)}"
    if not re.search(r"""['"\\]""", rest):
        rest = re.sub(r"[?!<>|&]", r"\\\g<0>", rest)  # These are operators between parentheses.
    return _literal(known) + rest if known else rest


def _literal(path: str) -> str:
    """Quote a directory. Between parentheses, more characters are syntax than in a value."""
    return f"'{path}'" if re.search("[,:=]", path) and quote(path) == path else quote(path)


def _words(expression: object, call: Eval) -> tuple[Word, ...]:
    if not isinstance(expression, Values) or expression.attributes:
        raise UserError("expected operations and targets", call.at)
    return expression.words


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
