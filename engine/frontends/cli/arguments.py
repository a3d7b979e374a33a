"""Turning the words of a command line into a request."""

import os
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from buildscript.source.diagnostics import suggestion

from ...base.cpus import usable_cpus
from ...base.options import Criteria, Options, UsageError
from ...report.settings import Settings
from .defaults import candidates
from .usage import LISTED, UNLISTED, UNSUPPORTED, Option

if TYPE_CHECKING:
    from .settings_files import Setting

QUERIES = ("list", "query", "why", "graph")
SUBCOMMANDS = (*QUERIES, "check", "init", "completions")

_OPTIONS = {spelling: option for option in LISTED + UNLISTED for spelling in option.spellings}
_OVERRIDE = re.compile(r"""[^\s=(){}:'"]*\w\s*\+?=[^/]*""")
_TEST_FILES = (".testscript", ".t", ".md")
_MOST = 1_000_000

#: The commands that have no use for settings, and those that have none for a selection of tests.
_WITHOUT_SETTINGS = ("help", "version", "stop-server", "completions", "init")
_SELECTING = ("--filter", "--tags", "--since", "--last-failed", "--partition")
#: An option on the command line also sets aside the settings that would work against it.
_OPPOSED = {
    "--jobs": ("--serial-stop", "--max-jobs"),
    "--serial-stop": ("--max-fail",),
    "--debug": ("--watch", "--scheduler"),
    "--watch": ("--debug",),
    "--scheduler": ("--debug",),
}

#: Flags that are short for another option with a value, so that the last one given wins.
_SHORTHANDS = {
    "--quiet": ("--verbose", "0"),
    "--silent": ("--verbose", "0"),
    "-v": ("--verbose", "2"),
    "-V": ("--verbose", "3"),
    "--fail-fast": ("--max-fail", "1"),
    "--progress": ("--progress", "yes"),
    "--no-progress": ("--progress", "no"),
    "--diag-color": ("--color", "always"),
    "--no-diag-color": ("--color", "never"),
}


class Request(NamedTuple):
    """`command` is a subcommand, `help`, `version`, `stop-server`, or None for the buildspec."""

    command: str | None
    options: Options
    settings: Settings
    format: str | None
    watch: bool
    #: What is wrong with the options, unless `check` turns out to be a target.
    misplaced: UsageError | None = None


class _CommandLine:
    """The words of a command line, sorted by what they are."""

    def __init__(self, arguments: Sequence[str], directory: str) -> None:
        self.values: dict[str, list[str]] = {}
        self.buildspec: list[str] = []
        self.variables: list[str] = []
        self.substrings: list[str] = []
        self._directory = directory
        self._open_files: list[str] = []
        words = iter(arguments)
        for word in words:
            if word == "--":
                self.substrings += words
            elif word.startswith("--"):
                spelling, equals, value = word.partition("=")
                self._add(spelling, value if equals else None, words)
            elif word.startswith("-") and word != "-":
                self._add_letters(word, words)
            elif word in ("=", "+=", "=+") and self.buildspec:
                # In three words, so that a shell can complete a path as the value.
                self.variables.append(self.buildspec.pop() + word + next(words, ""))
            elif _is_override(word, directory):
                self.variables.append(word)
            else:
                self.buildspec.append(word)

    def _add_letters(self, word: str, words: Iterator[str]) -> None:
        """Take one-letter options, as in `-sv` or `-j4`."""
        for end, letter in enumerate(word[1:], 2):
            option = _OPTIONS.get(f"-{letter}")
            if option is None or (len(word) > 2 and f"-{word}" in _OPTIONS):
                raise _unknown(word)
            if option.value:
                self._add(f"-{letter}", word[end:].removeprefix("=") or None, words)
                return
            self._add(f"-{letter}", None, words)

    def _add(self, spelling: str, value: str | None, words: Iterator[str]) -> None:
        if (option := _OPTIONS.get(spelling)) is None:
            raise _unknown(spelling)
        if option.value:
            value = _checked(option, spelling, next(words, None) if value is None else value)
        elif value is not None:
            raise UsageError(f"{spelling} takes no value")
        name, value = _SHORTHANDS.get(option.name, (option.name, value or ""))
        if name == "--options-file":
            self._add_file(value)
        self.values.setdefault(name, []).append(value)

    def _add_file(self, name: str) -> None:
        """Take the options in a file: one on each line, with any value after a space or `=`."""
        path = os.path.realpath(os.path.join(self._directory, name))
        if path in self._open_files:
            raise UsageError(f"the options file {name} includes itself")
        try:
            with open(path, encoding="utf-8-sig", errors="surrogateescape") as file:
                lines = [line.strip() for line in file]
        except OSError as error:
            raise UsageError(f"cannot read the options file {name}: {error.strerror}") from None
        self._open_files.append(path)
        for number, line in enumerate(lines, 1):
            if line and not line.startswith("#"):
                spelling, *values = re.split(r"\s*=\s*|\s+", line, maxsplit=1)
                value = re.sub(r"""^(['"])(.*)\1$""", r"\2", values[0]) if values else None
                try:
                    self._add(spelling, value, iter(()))
                except UsageError as error:
                    raise error.note(f"on line {number} of {name}") from None
        self._open_files.pop()

    def add_defaults(self, command: str | None) -> None:
        """Lay the project's settings under what has been typed."""
        profile, found = self.last("--profile"), None
        if "--no-default-options" not in self and (paths := candidates(self._directory)):
            from .settings_files import read_settings

            found = read_settings(paths)
        if found is None:
            if profile is not None:
                note = "no settings were read from a bdoit.toml or a pyproject.toml"
                raise UsageError(f"unknown profile '{profile}'", None, [note])
            return
        for layer in (found.base, *found.profiles.values()):  # No mistake waits until it is used.
            list(map(self._of_setting, layer.settings))
        values: dict[str, list[str]] = {}
        variables: dict[str, str] = {}
        for layer in found.layers(profile):
            variables |= layer.variables
            for setting in layer.settings:
                values |= self._of_setting(setting)
        unwanted = [name for typed in self.values for name in _OPPOSED.get(typed, ())]
        unwanted += _SELECTING if command in ("query", "why", "graph") else ()
        self.values = {k: v for k, v in values.items() if v and k not in unwanted} | self.values
        self.variables[:0] = (f"{name}={value}" for name, value in variables.items())

    def _of_setting(self, setting: "Setting") -> dict[str, list[str]]:
        """Return the values that a setting comes to. None at all turns an earlier one off."""
        name, values, at = setting
        if name == "--progress" and not values:
            name, values = "--no-progress", (None,)
        alone = _CommandLine((), self._directory)
        alone.values[_SHORTHANDS.get(name, (name,))[0]] = []
        try:
            for value in values:
                alone._add(name, value, iter(()))
            if values:
                _options(alone, self._directory)
        except UsageError as error:
            raise error.locate(at) from None
        return alone.values

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def every(self, name: str) -> tuple[str, ...]:
        return tuple(self.values.get(name, ()))

    def last(self, name: str) -> str | None:
        return self.values[name][-1] if name in self.values else None

    def number(self, name: str, default: int, least: int, most: int = _MOST) -> int:
        if (text := self.last(name)) is None:
            return default
        if not re.fullmatch(r"-?[0-9]{1,18}", text):
            raise UsageError(f"{name} takes a whole number, not '{text}'")
        if not least <= int(text) <= most:
            bound = f"at least {least}" if int(text) < least else f"at most {most}"
            raise UsageError(f"{name} must be {bound}, not {text}")
        return int(text)


def parse_arguments(arguments: Sequence[str], directory: str) -> Request:
    line = _CommandLine(arguments, directory)
    command = None
    if "--help" in line or "--version" in line:
        command = "help" if "--help" in line else "version"
    elif "--stop-server" in line:
        command = "stop-server"
    elif line.buildspec and line.buildspec[0] in SUBCOMMANDS:
        command = line.buildspec.pop(0)

    if "--format" in line and command is None:
        raise UsageError(f"--format is for these commands: check, {', '.join(QUERIES)}")
    misplaced = None
    for name in ("--junit", "--json", "--watch", "--debug"):
        if name in line and command in SUBCOMMANDS:
            misplaced = UsageError(f"{name} does not go with b {command}")
    if misplaced and command != "check":
        raise misplaced
    if command not in _WITHOUT_SETTINGS:
        line.add_defaults(command)
    for name in ("--watch", "--scheduler"):
        if name in line and "--debug" in line:
            raise UsageError(f"--debug does not go with {name}")
    if line.last("--jobserver") == "fifo":
        raise UsageError("build2's option --jobserver fifo is not supported")

    settings = Settings(
        color={"always": True, "never": False}.get(line.last("--color") or ""),
        progress={"yes": True, "no": False}.get(line.last("--progress") or ""),
        lines="--no-line" not in line,
        columns="--no-column" not in line,
        junit=line.last("--junit") if command in (None, "check") else None,
        json=line.last("--json") if command in (None, "check") else None,
    )
    options = _options(line, directory)
    return Request(command, options, settings, line.last("--format"), "--watch" in line, misplaced)


def _options(line: _CommandLine, directory: str) -> Options:
    serial = "--serial-stop" in line
    jobs = line.number("--jobs", 0, -_MOST)
    jobs = jobs if jobs > 0 else max(1, usable_cpus() + jobs)
    jobs = min(jobs, line.number("--max-jobs", 0, 0) or jobs)
    return Options(
        directory,
        buildspec=tuple(line.buildspec),
        variables=tuple(line.variables),
        buildfile=line.last("--buildfile"),
        criteria=Criteria(
            filters=line.every("--filter"),
            tags=line.every("--tags"),
            substrings=tuple(line.substrings),
            since=line.last("--since"),
            last_failed="--last-failed" in line,
            partition=line.last("--partition"),
            allow_empty=line.last("--no-tests") == "pass",
        ),
        jobs=1 if serial or "--debug" in line else jobs,
        dry_run="--dry-run" in line,
        explain="--explain" in line,
        verbosity=line.number("--verbose", 1, 0, 6),
        max_fail=line.number("--max-fail", 1 if serial else 0, 1) or None,
        retries=line.number("--retries", 0, 0),
        fail_flaky=line.last("--flaky") == "fail",
        repeat=line.number("--repeat", 1, 1),
        fail_leaks=line.last("--leaks") == "fail",
        test_arguments=line.every("--test-arg"),
        cached="--cached" in line,
        accept="--accept" in line,
        debug="--debug" in line,
        scheduler=line.last("--scheduler"),
    )


def _is_override(word: str, directory: str) -> bool:
    """Tell `name=value` from a directory, or a file of tests, that has `=` in its name."""
    match = _OVERRIDE.match(word)
    if match is None or os.path.isdir(os.path.join(directory, match[0])):
        return False
    return not (word.endswith(_TEST_FILES) and os.path.isfile(os.path.join(directory, word)))


def _checked(option: Option, spelling: str, value: str | None) -> str:
    # An argument for a test may look like anything. Elsewhere, `--junit --quiet` is a slip.
    if value is None or (option.value != "ARG" and value in _OPTIONS):
        raise UsageError(f"{spelling} needs a value: {spelling} {option.value}")
    if option.choices and value not in option.choices:
        choices = f"{', '.join(option.choices[:-1])} or {option.choices[-1]}"
        message = f"{spelling} takes {choices}, not '{value}'"
        raise UsageError(message, None, suggestion(value, option.choices))
    return value


def _unknown(spelling: str) -> UsageError:
    if nearest := UNSUPPORTED.get(spelling):
        return UsageError(f"build2's option {spelling} is not supported", None, [nearest])
    # The dashes that all options share would make any word look near to one.
    names = {name[2:]: name for name in _OPTIONS if name.startswith("--")}
    word = spelling.lstrip("-")
    longer = [name for name in names if len(word) > 2 and name.startswith(word)]
    hints = [f"did you mean '{name}'?" for name in longer[:1]] or suggestion(word, names)
    hints = [hint.replace("'", "'--", 1) for hint in hints]
    return UsageError(f"unknown option '{spelling}'", None, hints or ["b --help lists the options"])
