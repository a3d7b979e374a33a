import subprocess
import sys
from pathlib import Path

import pytest

from buildscript.functions import function, is_pure, load_all, registry
from buildscript.values.types import STRING, UINT64

REFERENCE = Path(__file__).parents[3] / "docs/functions.md"


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("$size(abc) $size([string] abc) $size([dir_path] ab) $size([bool] true)", "1 3 2 1"),
        ("$directory(a/b/) $directory([path] a/b/c) $path.directory(a b)", "a/ a/b/ {} {}"),
        ("$icasecmp(a, [string] A) $path.leaf([string] a/b)", "true b"),
    ],
)
def test_the_type_of_an_argument_picks_the_overload(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "message", "notes"),
    [
        ("$path.laef(a)", "unknown function $path.laef()", ["did you mean 'path.leaf'?"]),
        ("$trim(a)", "no function matches $trim(untyped)", ["there is $string.trim(text)"]),
        (
            "$type(a, b)",
            "no function matches $type(untyped, untyped)",
            ["there is $builtin.type(value)"],
        ),
        ("$size([strings, null])", "argument 1 is null", ["while calling $size(strings)"]),
        (
            "$sort(a, dedupe)",
            "unknown flag 'dedupe'",
            ["did you mean 'dedup'?", "while calling $sort(untyped, untyped)"],
        ),
    ],
)
def test_errors(place, text, message, notes):
    error = place.error(text)
    assert (error.message, [note.message for note in error.notes]) == (message, notes)


def test_another_module_can_add_a_family(place, monkeypatch):
    load_all()
    monkeypatch.setitem(registry.OVERLOADS, "demo.repeat", [])
    monkeypatch.setitem(registry.OVERLOADS, "repeat", [])

    @function("demo.repeat", STRING, UINT64, returns=STRING)
    def repeat(variable, times=2, *, context):
        return str(context.lookup(variable)) * times

    assert place.show("v = ab ; $demo.repeat(v) $repeat([string] v, 3)") == "abab ababab"


def test_purity():
    assert all(map(is_pure, ["path", "regex.match", "json.parse", "string.trim"]))
    assert not any(map(is_pure, ["getenv", "file_exists", "json.load", "process.run"]))


def test_usual_functions_do_not_load_the_rare_ones():
    program = "import sys, buildscript.functions as f; f.is_pure('path'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "buildscript.functions.name" in loaded
    assert not {"json", "regex", "subprocess", "buildscript.values.json_values"} & set(loaded)


def reference_rows():
    load_all()
    for name, overloads in sorted(registry.OVERLOADS.items()):
        for overload in overloads if "." in name else ():
            if overload.body.__module__.startswith("buildscript."):
                flags = [f"`{flag}`" for each in overload.parameters for flag in each.flags]
                summary = overload.summary + ("" if overload.pure else " Not pure.")
                summary += f" Flags: {', '.join(flags)}." if flags else ""
                yield f"| `{overload.synopsis}` | {overload.unqualified} | {summary} |"


def test_the_reference_lists_every_function():
    listed = [line for line in REFERENCE.read_text().splitlines() if line.startswith("| `$")]
    assert sorted(listed) == sorted(reference_rows())
