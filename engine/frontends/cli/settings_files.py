"""Reading default options and variables from `bdoit.toml`, or `[tool.bdoit]` in pyproject.toml."""

import os
import re
import shlex
import tomllib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from buildscript.source.diagnostics import UserError, suggestion
from buildscript.source.locations import Location, Source
from buildscript.source.reading import read_source

from ...base.options import UsageError
from .defaults import NAMES
from .usage import LISTED, REPEATABLE, UNLISTED, Option

_NOT_SETTINGS = (
    *("help", "version", "stop-server", "format"),
    *("profile", "no-default-options", "options-file"),
)
_OPTIONS = {
    option.name[2:]: option
    for option in LISTED + UNLISTED
    if option.name.startswith("--") and option.name[2:] not in _NOT_SETTINGS
}
_REPORTS = ("--junit", "--json")


class Setting(NamedTuple):
    """An option, given once for each of `values`. A flag has None, or no value if it is off."""

    name: str
    values: tuple[str | None, ...]
    at: Location


class Layer(NamedTuple):
    settings: list[Setting]
    #: The value of each, as it would be spelled on the command line.
    variables: dict[str, str]


class SettingsFile(NamedTuple):
    start: Location
    base: Layer
    profiles: dict[str, Layer]

    def layers(self, profile: str | None) -> list[Layer]:
        if profile is None:
            return [self.base]
        if profile not in self.profiles:
            known = f"the profiles are: {', '.join(self.profiles)}" if self.profiles else None
            notes = suggestion(profile, self.profiles) or [known or "it has no profile at all"]
            name = os.path.basename(self.start.path)
            raise UsageError(f"unknown profile '{profile}' in {name}", None, notes)
        return [self.base, self.profiles[profile]]


def read_settings(paths: Iterable[str]) -> SettingsFile | None:
    """Read the first of some files that has settings."""
    for path in paths:
        source, table = _parse(path)
        if not path.endswith(NAMES[0]):
            tools = table.get("tool")
            if not isinstance(tools, dict) or "bdoit" not in tools:
                continue
            table = tools["bdoit"]
        return _Reader(source).read(table)
    return None


def _parse(path: str) -> tuple[Source, dict[str, Any]]:
    try:
        source = read_source(path, lambda warning: None)
        return source, tomllib.loads(source.text)
    except UserError as error:
        raise UsageError(error.message, error.at, error.notes) from None
    except RecursionError:
        raise UsageError("invalid TOML: it is nested too deeply", Location(source, 0)) from None
    except ValueError as error:
        message, _, place = str(error).rpartition(" (at ")
        offset = len(source.text) - 1
        if numbers := re.fullmatch(r"line (\d+), column (\d+)\)", place):
            before = source.text.split("\n")[: int(numbers[1]) - 1]
            offset = sum(len(line) + 1 for line in before) + int(numbers[2]) - 1
        raise UsageError(f"invalid TOML: {message or place}", Location(source, offset)) from None


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source = source

    def read(self, table: object) -> SettingsFile:
        start = Location(self._source, 0)
        if not self._source.path.endswith(NAMES[0]):
            header = re.search(r"tool\W+bdoit", self._source.text)
            start = Location(self._source, header.start() if header else 0)
        base = dict(self._table("tool.bdoit", table, start))
        at = self._find("profile", start)
        profiles = {
            name: self._layer(self._table(f"profile.{name}", inner, at), self._find(name, at))
            for name, inner in self._table("profile", base.pop("profile", {}), at).items()
        }
        return SettingsFile(start, self._layer(base, start, "profile"), profiles)

    def _find(self, key: str, after: Location) -> Location:
        """Return where a key most likely is, since the parser does not say."""
        pattern = re.compile(rf"""(?m)^[^#\n]*?(?<![\w-])({re.escape(key)})["']?\s*[=.\]]""")
        found = pattern.search(self._source.text, after.offset - after.column + 1)
        return Location(self._source, found.start(1)) if found else after

    @staticmethod
    def _table(name: str, value: object, at: Location) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise UsageError(f"{name} must be a table", at)
        return value

    def _layer(self, table: dict[str, Any], start: Location, *tables: str) -> Layer:
        layer = Layer([], {})
        for key, value in table.items():
            at = self._find(key, start)
            if key == "variables":
                layer.variables.update(self._variables("", self._table(key, value, at), at))
            elif option := _OPTIONS.get(key):
                layer.settings.append(Setting(option.name, self._values(option, value, at), at))
            elif key in _NOT_SETTINGS:
                raise UsageError(f"--{key} can only be given on the command line", at)
            else:
                notes = suggestion(key, [*_OPTIONS, "variables", *tables])
                usual = "the keys are the long options of b --help, and a table of variables"
                raise UsageError(f"unknown setting '{key}'", at, notes or [usual])
        return layer

    def _values(self, option: Option, value: object, at: Location) -> tuple[str | None, ...]:
        key = option.name[2:]
        if not option.value:
            if not isinstance(value, bool):
                raise UsageError(f"{key} takes true or false", at)
            return (None,) * value
        values = value if isinstance(value, list) and option.name in REPEATABLE else [value]
        if any(type(each) not in (str, int) for each in values):
            raise UsageError(f"{key} takes {'a number' if option.value == 'N' else 'a string'}", at)
        if option.name in _REPORTS and value != "-":
            return (os.path.join(os.path.dirname(self._source.path), str(value)),)
        return tuple(map(str, values))

    def _variables(
        self, prefix: str, table: dict[str, Any], start: Location
    ) -> Iterator[tuple[str, str]]:
        for key, value in table.items():
            at = self._find(key, start)
            if isinstance(value, dict):  # To TOML, a name with dots and no quotes is tables.
                yield from self._variables(f"{prefix}{key}.", value, at)
            elif not re.fullmatch(r"([^=]*/)?[!%]?\w+(\.\w+)*", prefix + key):
                raise UsageError(f"invalid variable name '{prefix}{key}'", at)
            elif isinstance(value, list):
                yield prefix + key, shlex.join(_text(each, at) for each in value)
            else:
                yield prefix + key, _text(value, at)


def _text(value: object, at: Location) -> str:
    if not isinstance(value, str | int | float):
        raise UsageError("a variable takes a string, a number, true, false or a list of them", at)
    return str(value).lower() if isinstance(value, bool) else str(value)
