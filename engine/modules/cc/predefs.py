"""The rule that writes the compiler's macros into a header, a JSON file or a buildfile."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any

from buildscript.files.system import System
from buildscript.process.deadlines import Halt
from buildscript.source.diagnostics import UserError
from buildscript.values.names import pairs
from buildscript.values.types import BOOL, NAMES, STRING
from buildscript.values.value import ValueType

from ...model.rules import Rule, prerequisites
from ...model.steps import Given, Result
from ...model.targets import Target
from .headers import PreprocessingStep
from .languages import Language
from .target_types import HEADERS
from .tools import Driver
from .variables import options

_INTEGER = re.compile(r"([-+]?)(0[xX][0-9a-fA-F]+|[0-9]+)[uUlL]*")


class PredefsRule(Rule):
    def __init__(self, language: Language) -> None:
        self.name = f"{language.name}.predefs"
        self.language = language

    def matches(self, target: Target) -> bool:
        return target.rule_hint == self.name and target.type.is_a(*HEADERS, "json", "buildfile")

    def step(self, target: Target) -> "PredefsStep":
        language, driver = self.language, Driver.of(target, self.language)
        inputs = [n.target.file() for n in prerequisites(target) if n.target.type.is_a(*HEADERS)]
        with_poptions = self._variable(target, "poptions", BOOL)
        if inputs and with_poptions is None:
            raise UserError(f"{self.name}.poptions must be set for {target.name}", target.at).note(
                "it says whether the header is read with the options in *.poptions"
            )
        command = [
            *driver.program,
            *(options(target, language, "poptions") if with_poptions else ()),
            *options(target, language, "coptions"),
            *driver.mode,
            *("-dM", "-o", target.file(), "-E", "-x", language.title, [*inputs, os.devnull][0]),
        ]
        title = f"{language.title}-predefs {target.name}"
        step = PredefsStep(title, target, inputs, command, driver.checksum)
        step.form = next((form for form in ("json", "buildfile") if target.type.is_a(form)), "")
        step.default = self._variable(target, "default", STRING) or "1"
        if (macros := self._variable(target, "macros", NAMES)) is not None:
            step.macros = {macro.text: (name or macro).text for macro, name in pairs(macros)}
        elif step.form == "buildfile":
            raise UserError(f"{self.name}.macros must be set for {target.name}", target.at)
        return step

    def _variable(self, target: Target, name: str, kind: ValueType) -> Any:
        fallback = target.get(f"cc.predefs.{name}", kind)
        return target.get(f"{self.name}.{name}", kind, fallback)


class PredefsStep(PreprocessingStep):
    #: `json`, `buildfile`, or nothing for a header.
    form = ""
    #: The value of a macro that is defined as nothing.
    default = "1"
    #: The macros to keep, with the names to give them.
    macros: dict[str, str] | None = None

    def signature(self, system: System, halt: Halt | None) -> Mapping[str, str]:
        return {
            **super().signature(system, halt),
            "macros": json.dumps([self.macros, self.default]),
        }

    def build(self, given: Given) -> Result:
        result = super().build(given)
        if self.form and not result.failure and not result.discovered.unmade:
            with open(self.outputs[0], "r+", encoding="utf-8", errors="replace") as file:
                text = self._convert(file.read())
                file.seek(0)
                file.truncate()
                file.write(text)
        return result

    def _convert(self, header: str) -> str:
        found = re.findall(r"^#define (\w+)(?: (.*))?$", header, re.MULTILINE)
        defined = {name: _value(text.strip() or self.default) for name, text in sorted(found)}
        names = self.macros or dict(zip(defined, defined, strict=True))
        values = {name: defined.get(macro) for macro, name in names.items()}
        if self.form == "json":
            return json.dumps({k: v for k, v in values.items() if v is not None}, indent=2) + "\n"
        return "".join(f"{name} = {_spelled(value)}\n" for name, value in values.items())


def _value(text: str) -> bool | int | str:
    if text in ("true", "false"):
        return text == "true"
    if number := _INTEGER.fullmatch(text):
        sign, digits = number.groups()
        is_octal = re.fullmatch("0[0-7]+", digits)
        return int(sign + digits, 16 if "x" in digits.lower() else 8 if is_octal else 10)
    quoted = re.fullmatch(r'"((?:[^"\\]|\\.)*)"', text)
    return re.sub(r'\\(["\\])', r"\1", quoted[1]) if quoted else text


def _spelled(value: bool | int | str | None) -> str:
    match value:
        case None:
            return "[null]"
        case bool():
            return f"[bool] {str(value).lower()}"
        case int():
            return f"[{'int64' if value < 0 else 'uint64'}] {value}"
    return '[string] "' + re.sub(r'([\\"$(])', r"\\\1", value) + '"'
