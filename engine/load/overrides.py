"""Variables on the command line, which override those of the buildfiles."""

import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from buildscript.buildfile.grammar import parse_value
from buildscript.expansion.expander import Expander
from buildscript.source.diagnostics import UserError
from buildscript.values.names import Patterns, name_of
from buildscript.values.value import Value, untyped

from ..model.scopes import Scope, normalize
from ..model.variables import Override
from ..model.workspace import Workspace
from .buildspec import CommandLine

_FORM = r"(?s)(?P<directory>[^=]*/)?\s*(?P<reach>[!%]?)(?P<name>[^\s=/]*?)\s*(?P<sign>\+=|=\+|=)"

# The values of these are patterns or test names, which are not to be searched for.
_VERBATIM = ("config.test", "config.config.disfigure")


class Setting(NamedTuple):
    """`[directory/][reach]name=value`, where the reach is `!`, `%`, `/` or nothing."""

    directory: str
    reach: str
    name: str
    operator: str
    value: Value
    text: str


class Overrides:
    """Where most overrides hold depends on the goals, so each goal's scope is shown to `place`."""

    def __init__(self, workspace: Workspace, arguments: Iterable[str]) -> None:
        self.workspace = workspace
        self.places: list[tuple[Setting, list[str]]] = [
            (_parse(argument, workspace), []) for argument in arguments
        ]
        self.place(None)

    def place(self, goal: Scope | None) -> None:
        """Make the overrides hold for a goal; without one, just those that hold regardless."""
        overrides = self.workspace.overrides
        overrides.clear()
        for setting, directories in self.places:
            new = self._directory(setting, goal)
            if new and not new.startswith(tuple(directories)):
                directories[:] = [new, *(old for old in directories if not old.startswith(new))]
            everywhere = setting.reach in ("", "!")
            overrides.setdefault(setting.name, []).extend(
                Override(setting.operator, setting.value, directory, everywhere, setting.text)
                for directory in directories
            )

    def _directory(self, setting: Setting, goal: Scope | None) -> str | None:
        if setting.reach == "!":
            return "/"
        if goal is None:
            return None
        if setting.directory.startswith(".../"):
            return normalize(goal.out_base, setting.directory[4:])
        if setting.directory:
            return goal.out_directory(normalize(self.workspace.directory, setting.directory))
        if setting.reach == "/":
            return goal.out_base
        return (goal.project if setting.reach else goal.project.outermost).out_root


def _parse(argument: str, workspace: Workspace) -> Setting:
    match = re.match(_FORM, argument)
    if match is None or not re.fullmatch(r"\w+(\.\w+)*", match["name"]):
        raise UserError(f"expected NAME=VALUE instead of '{argument}'")
    directory, reach, name = match["directory"] or "", match["reach"], match["name"]
    if directory == "/" or directory.endswith("//"):
        directory, reach = directory[:-1], "/"
    if directory and reach == "!":
        raise UserError(f"the global override '{argument}' cannot have a directory")

    patterns = Patterns.IGNORE if name in _VERBATIM else Patterns.SEARCH
    text = argument[match.end() :]
    # The name of a test can be pasted as it was printed, even if it is not valid syntax.
    pasted = name == "config.test" and re.search(r"\}(@|$)", text)
    try:
        value = Expander(CommandLine(workspace), patterns).value(parse_value(f"<{name}>", text))
    except UserError as error:
        if not pasted:
            raise error.note(f"in the value of {name} on the command line") from None
        value = untyped(())
    if pasted and value.is_empty:
        value = untyped([name_of(text)])
    if re.fullmatch(r"config\.(import\.\w+|install\.(ch)?root|dist\.root)", name):
        value = _directory_value(value, text, workspace)
    return Setting(directory, reach, name, match["sign"], value, text)


def _directory_value(value: Value, text: str, workspace: Workspace) -> Value:
    """Make a directory, such as that of an imported project, absolute: it may be saved."""
    base = workspace.directory
    has_spaces = len(value.names) > 1 and not re.search(r"""['"$(){}@\\]""", text)
    if has_spaces or (text and workspace.reads.is_directory(os.path.join(base, text))):
        return untyped([name_of(normalize(base, text))])
    if len(value.names) == 1 and not value.names[0].is_empty:
        return untyped([name_of(normalize(base, value.names[0].text))])
    return value
