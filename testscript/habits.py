"""Warnings for lines that mean something in sh, and silently something else in a testscript."""

import re
from collections.abc import Iterable, Iterator, Sequence

from buildscript.shell.flavors import Flavor
from buildscript.shell.plain import spelled_out
from buildscript.shell.tree import (
    Assignment,
    CommandLine,
    Condition,
    Description,
    Document,
    Line,
    Loop,
    PlainCommand,
    Redirect,
    StreamLoop,
)
from buildscript.source.diagnostics import Diagnostic, Note
from buildscript.source.locations import Location, Source
from buildscript.syntax.tree import Lookup, Part, Quoted, Variable, Word
from buildscript.values.context import Context

from .near_misses import field_warnings, variable_warnings

#: What `$(...)` often holds in sh, and is no likely name for a variable.
_COMMANDS = "pwd|date|hostname|id|ls|mktemp|nproc|tty|uname|whoami"
_FOREIGN_NAME = rf"\$\(?([A-Z][A-Z0-9_]+)(?![\w.(])|\$\(({_COMMANDS})\)"
#: An output redirect or an exit status check, as either would look after a command.
_CHECK = r"""\s2?>(?:[>?:~=]*['"]|>[:~/]*[A-Z]|-(?!\S))|\s[=!]=\s+[0-9]+\s*(?:$|:)"""


def habit_warnings(
    lines: Sequence[Line], sources: Sequence[Source], flavor: Flavor, context: Context
) -> Iterator[Diagnostic]:
    """Check the lines of a script, those of its included `sources` among them."""
    for line in lines:
        head, ending = line.head, line.ending
        if type(ending) is Description:
            yield from _colon(ending)
        if type(head) is PlainCommand:
            continue
        if type(head) is Description:
            yield from field_warnings(head.text, head.at)
        elif type(head) is Assignment:
            yield from variable_warnings(head.name.literal or "", head.at)
            yield from _prefix(head, sources)
            yield from _comment(head.value.words)
        elif command := _command(line):
            yield from _comment(command.items)
            if type(head) is Condition:
                yield from _always_false(command)

    # Few scripts get past these searches, and only for those are plain lines spelled out.
    if any(" \n" in source.text or "\t\n" in source.text for source in sources):
        yield from _padded_markers(lines)
    found = (match for source in sources for match in re.finditer(_FOREIGN_NAME, source.text))
    names = {match[1] or match[2] for match in found}
    if undefined := {n for n in names if context.lookup(n) is None and not _is_own(n, sources)}:
        yield from _undefined(lines, undefined, flavor)


def _warning(message: str, at: Location, hint: str) -> Diagnostic:
    return Diagnostic("warning", message, at.detached(), (Note(hint),))


def _command(line: Line) -> CommandLine | None:
    match line.head:
        case (
            (CommandLine() as command)
            | StreamLoop(command=command)
            | Condition(test=CommandLine() as command)
        ):
            return command
    return None


def _colon(description: Description) -> Iterator[Diagnostic]:
    text, (source, offset) = description.text, description.at
    if ":" in text:
        yield from field_warnings(text, description.at)
    touches = source.text[offset - 1] not in " \t"
    if source.text[offset] != ":" or not (touches or ">" in text or "=" in text):
        return
    # `run a: id`, `run: a summary` and `run 'a': a summary` are fair ways to write a description.
    before = description.at.text[: description.at.column - 1]
    is_fair = text[:1].isspace() and (
        len(text.split()) == 1 or len(before.split()) == 1 or before.endswith(("'", '"'))
    )
    if (touches and not is_fair) or re.search(_CHECK, text):
        message = "this ':' starts a description, so the rest of the line is not run or checked"
        yield _warning(message, description.at, "if it is part of an argument, quote that")


def _comment(items: Sequence[object]) -> Iterator[Diagnostic]:
    if items and type(last := items[-1]) is Word and last.at.source.text[last.end] == "#":
        message = "this '#' starts a comment, so the rest of the line is not run or checked"
        hint = "if it is part of the word, quote that; if not, put a space before it"
        yield _warning(message, Location(last.at.source, last.end), hint)


def _always_false(condition: CommandLine) -> Iterator[Diagnostic]:
    """A condition takes a builtin's refusal of its arguments for an answer."""
    source, offset = condition.at
    if re.compile(r"test[ \t]+(?:-[a-ceg-zA-Z]\b|!|\S+[ \t]+(?:=|-[a-z]{2})\s)").match(
        source.text, offset
    ):
        message = "the builtin test has only -f and -d, so it never succeeds here"
        yield _warning(message, condition.at, "for the system's program, write ^test")


def _prefix(assignment: Assignment, sources: Sequence[Source]) -> Iterator[Diagnostic]:
    """`NAME=VALUE COMMAND` assigns a list, which is only what was meant if the list is used."""
    words, text = assignment.value.words, assignment.at.source.text
    if not words or not text.startswith("=", assignment.name.end):
        return
    name, spelled = assignment.name.literal or "", [text[w.at.offset : w.end] for w in words]
    # In `NAME= COMMAND`, the value is empty.
    values = int(words[0].at.offset == assignment.name.end + 1)
    while values < len(words) and re.match(r"\w+=", spelled[values]):
        values += 1
    if not name.isidentifier() or values == len(words) or spelled[values][0] in "-<>":
        return
    if name == "test" or not (values or name.isupper()):
        return
    line = text[assignment.at.offset : words[-1].end]
    use = re.compile(rf"\$\(?{name}(?!\w)")
    is_used = sum(len(use.findall(source.text)) for source in sources) > len(use.findall(line))
    is_command = spelled[values] in ("$*", "$0") or re.search(_CHECK, line)
    if not is_used or (name.isupper() and is_command):
        settings = text[assignment.at.offset : words[values].at.offset].strip()
        message = f"this line only sets the variable {name}, and does not run {spelled[values]}"
        hint = f"to run it, write env {settings} -- {spelled[values]} ...; "
        yield _warning(message, assignment.at, hint + "to set a list, put spaces around the =")


def _padded_markers(lines: Iterable[Line]) -> Iterator[Diagnostic]:
    """A here-document that misses its end this way runs on to that of a later one."""
    for command in filter(None, map(_command, lines)):
        redirects = (item for item in command.items if isinstance(item, Redirect))
        documents = {r.document.at: r.document for r in redirects if r.document}
        for (source, start), document in documents.items():
            name = document.marker.name
            padded = re.compile(rf"^[ \t]*{re.escape(name)}([ \t]+)$", re.MULTILINE)
            if found := padded.search(source.text, start, document.end):
                message = f"this {name} has white space after it, so it ends no here-document"
                hint = f"the here-document runs on to line {source.line_at(document.end)}"
                yield _warning(message, Location(source, found.start(1)), hint)


def _is_own(name: str, sources: Iterable[Source]) -> bool:
    """Whether a script sets a variable, or shows that it knows that nothing may have."""
    sets = rf"^[ \t]*{name}[ \t]*\+?=|\b(?:set|for)(?:[ \t]+-\S+)*[ \t]+{name}\b"
    sets += rf"|\.(?:define|each)(?:[ \t]+[\w.-]+)*[ \t]+{name}\b"
    asks = rf"(?:\$(?:null|empty|defined)\(|\b(?:el)?if[ne]!?[ \t]+|(?<!\$)\()\$?{name}\b"
    return any(re.search(f"{sets}|{asks}", source.text, re.MULTILINE) for source in sources)


def _undefined(lines: Iterable[Line], names: set[str], flavor: Flavor) -> Iterator[Diagnostic]:
    """Warn at the first expansion of each name."""
    for line in lines:
        for part in _parts(line, flavor):
            if type(part) is not Variable and type(part) is not Lookup:
                continue
            match = re.compile(_FOREIGN_NAME).match(part.at.source.text, part.at.offset)
            if match is None or (name := match[1] or match[2]) not in names:
                continue
            names.remove(name)
            if name.lower() == "pwd":
                hint = "for the working directory, write $~"
            elif match[2]:
                hint = f"for the output of the command, write {name} | set NAME, and then $NAME"
            else:
                hint = f"for the environment variable, write $getenv({name})"
            yield _warning(
                f"the variable {name} is not set, so this comes to nothing", part.at, hint
            )


def _parts(line: Line, flavor: Flavor) -> Iterator[Part]:
    """Yield what the words and here-documents of a line are made of."""
    items: Sequence[object] = ()
    if isinstance(head := line.head, Assignment):
        items = head.value.words
    elif isinstance(head, Loop):
        items = head.values.words
    elif isinstance(head, PlainCommand):
        items = spelled_out(head, flavor).items
    elif command := _command(line):
        items = command.items
    for item in items:
        holder = item.document if isinstance(item, Redirect) else item
        for part in holder.parts if isinstance(holder, Word | Document) else ():
            yield from part.parts if isinstance(part, Quoted) else (part,)
