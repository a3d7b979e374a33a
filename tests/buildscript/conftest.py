"""A place to evaluate values in, without a project."""

import pytest

from buildscript.buildfile.grammar import parse_value
from buildscript.expansion.assignment import assign
from buildscript.expansion.expander import Expander
from buildscript.source.diagnostics import UserError
from buildscript.values.context import Context
from buildscript.values.names import Patterns
from buildscript.values.targets import CORE_TYPES, FILE, TargetType
from buildscript.values.types import DIR_PATH


class Place(Context):
    """Has the variable `base`, a directory for patterns, and the target type `note{}`."""

    def __init__(self, root):
        self.root = root
        self.variables = {"base": DIR_PATH(f"{root}/")}

    def lookup(self, name):
        return self.variables.get(name)

    def pattern_base(self):
        return self.root and f"{self.root}/"

    def target_types(self):
        return CORE_TYPES | {"note": TargetType("note", FILE, "md")}

    def target_path(self, target, out):
        return f"/out/{out.text if out else ''}{target.value}"

    def touch(self, paths):
        for path in paths.split():
            (self.root / path).parent.mkdir(parents=True, exist_ok=True)
            (self.root / path).mkdir() if path.endswith("/") else (self.root / path).touch()

    def value(self, text, patterns=Patterns.SEARCH):
        """Evaluate `x = a ; x += b ; $x`: any assignments, and then a value."""
        *assignments, last = text.split(" ; ")
        expander = Expander(self, patterns)
        for assignment in assignments:
            name, operator, words = f"{assignment} ".split(" ", 2)
            values = parse_value("<test>", words)
            self.variables[name] = assign(expander, self.lookup(name), operator, values)
        return expander.value(parse_value("<test>", last))

    def show(self, text):
        return str(self.value(text))

    def error(self, text):
        with pytest.raises(UserError) as raised:
            self.value(text)
        assert raised.value.at is not None
        return raised.value


@pytest.fixture
def place(tmp_path):
    return Place(tmp_path.resolve())
