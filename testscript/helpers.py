"""`.define`: reading a helper's definition, and binding the arguments of a call."""

import re
from collections.abc import Mapping, Sequence

from buildscript.expansion.expander import Expander
from buildscript.shell.commands import assemble
from buildscript.shell.flavors import TESTSCRIPT
from buildscript.shell.lexer import KEYWORDS
from buildscript.shell.tree import CommandLine, Directive
from buildscript.source.diagnostics import Note, UserError
from buildscript.syntax.tree import Text, Word
from buildscript.values.value import Value, words

from .additions import commands_of, split_env
from .tree import Helper

_RESERVED = (*KEYWORDS, "for", "env", "exit", "export", "set", "timeout")
#: How many calls a failure names before it leaves out those in the middle.
_MOST_CALLS = 12


def read_helper(directive: Directive) -> Helper:
    if directive.value.attributes or not directive.value.words:
        hint = "write .define NAME [PARAMETER...], and a block"
        raise UserError("expected the name of the helper", directive.at, [hint])
    first, *others = directive.value.words
    name = first.literal or ""
    if not re.fullmatch(r"\w[\w.-]*", name) or name in _RESERVED:
        hint = "it is a word of letters, digits and _.-, and no keyword; parameters follow it"
        raise UserError("this cannot be the name of a helper", first.at, [hint])
    takes_rest = bool(others) and (others[-1].literal or "").endswith("...")
    if takes_rest:
        last = others[-1]
        others[-1] = last._replace(parts=(Text(str(last.literal)[:-3], "", last.at),))
    parameters = variable_names(others)
    rest = parameters.pop() if takes_rest else None
    return Helper(name, tuple(parameters), rest, directive.body, directive.at)


def variable_names(given: Sequence[Word]) -> list[str]:
    """Return the names of a helper's parameters, or of a table's columns."""
    names: list[str] = []
    for word in given:
        name = word.literal or ""
        if name.endswith("..."):
            raise UserError("only the last parameter of a helper can end in ...", word.at)
        if not re.fullmatch(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", name, re.ASCII):
            hint = "it is made of letters, digits and _, and has no $ here"
            raise UserError("expected the name of a variable", word.at, [hint])
        if name in names:
            raise UserError(f"the name '{name}' is given twice", word.at)
        names.append(name)
    return names


def define(helpers: dict[str, Helper], directive: Directive) -> None:
    """Add a helper to those of one scope."""
    helper = read_helper(directive)
    if (first := helpers.setdefault(helper.name, helper)).at != helper.at:
        error = UserError(f"the helper '{helper.name}' is defined twice", helper.at)
        raise error.note("it is first defined here", first.at)


def called_by(line: CommandLine, helpers: Mapping[str, Helper]) -> Helper | None:
    """Return the helper that any command of a line names."""
    programs = (command[0] for _, command in map(split_env, commands_of(line)) if command)
    return next(filter(None, (helpers.get(word.literal or "") for word in programs)), None)


def misplaced(helper: Helper, line: CommandLine) -> UserError:
    hints = [
        "a call has only arguments: no redirect, cleanup, status, pipe, condition or env",
        f"for a program of this name, write ^{helper.name}",
    ]
    return UserError(f"a call of the helper '{helper.name}' must be a whole line", line.at, hints)


def bind(helper: Helper, line: CommandLine, expander: Expander) -> dict[str, Value]:
    """Return the parameters of a call."""
    (_, (command, *piped)), *joined = assemble(line, expander, TESTSCRIPT)
    is_dressed = any(command.streams) or command.cleanups or command.status
    if piped or joined or is_dressed or command.settings is not None:
        raise misplaced(helper, line)
    arguments, count = command.arguments[1:], len(helper.parameters)
    if len(arguments) < count or (len(arguments) > count and helper.rest is None):
        wanted = f"{'at least ' * bool(helper.rest)}{count} argument{'s' * (count != 1)}"
        error = UserError(f"'{helper.name}' takes {wanted}, not {len(arguments)}", line.at)
        raise error.note("it is defined here", helper.at)
    parameters = dict(zip(helper.parameters, map(words, arguments), strict=False))
    return parameters | ({helper.rest: words(*arguments[count:])} if helper.rest else {})


def call_notes(calls: Sequence[Note]) -> list[Note]:
    """Return what a failure says of the calls that led to it, the innermost first."""
    notes = list(reversed(calls))
    if (surplus := len(notes) - _MOST_CALLS) > 1:
        notes[_MOST_CALLS // 2 : -_MOST_CALLS // 2] = [Note(f"and {surplus} more calls")]
    return notes
