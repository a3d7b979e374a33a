"""How builtins tell their options from their operands."""

import pytest

from buildscript.builtins.options import parse_options
from buildscript.source.diagnostics import UserError

FLAGS = {"-a": "all", "--all": "all", "-b": "brief"}
VALUED = {"-o": "out", "--out": "out"}


@pytest.mark.parametrize(
    ("arguments", "options", "operands"),
    [
        ("--all x -b", [("all", "")], ["x", "-b"]),
        ("-ba", [("brief", ""), ("all", "")], []),
        ("-o -a --out=x=y -o= z", [("out", "-a"), ("out", "x=y"), ("out", "")], ["z"]),
        ("-a -- -b --", [("all", "")], ["-b", "--"]),
        ("- -a", [], ["-", "-a"]),
    ],
)
def test_parsing(arguments, options, operands):
    assert parse_options(arguments.split(), FLAGS, VALUED) == (options, operands)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-ax", "there is no option -ax"),
        ("--al", "there is no option --al"),
        ("-o./file", "there is no option -o./file"),
        ("--out", "--out needs a value"),
        ("-ao file", "-o needs a value"),
        ("--all=yes", "--all takes no value, but is given 'yes'"),
    ],
)
def test_errors(arguments, message):
    with pytest.raises(UserError) as caught:
        parse_options(arguments.split(), FLAGS, VALUED)
    assert str(caught.value) == message
