"""How a diagnostic reads, and how names and output are made safe to show."""

import os
import subprocess

import pytest

from bdoit.report.diagnostics import diagnostic_text
from bdoit.report.text import Look, shell_line, visible
from buildscript.source.diagnostics import Diagnostic, Note
from buildscript.source.locations import Location, Source

LOOK = Look("/home/ann/project")


def at(line, word, path="/home/ann/project/tests/testscript"):
    return Location(Source(path, f"{line}\n", 12), line.index(word))


def test_an_error_quotes_its_line_and_those_of_its_notes():
    notes = (Note("included here", at(".include x", ".", "/home/ann/all")), Note("one\ntwo"))
    assert diagnostic_text(Diagnostic("error", "bad", at("cmd >x", ">"), notes), LOOK) == (
        "tests/testscript:12:5: error: bad\n"
        "  12 | cmd >x\n"
        "     |     ^\n"
        "  ../all:12:1: info: included here\n"
        "    12 | .include x\n"
        "       | ^\n"
        "  info: one\n"
        "    two\n"
    )


@pytest.mark.parametrize(
    ("severity", "look", "first"),
    [
        ("warning", LOOK._replace(columns=False), "tests/testscript:12: warning: it"),
        ("error", LOOK._replace(lines=False), "tests/testscript: error: it"),
        ("error", Look("/a/b/c/d/e"), "/home/ann/project/tests/testscript:12:1: error: it"),
    ],
)
def test_places(severity, look, first):
    assert diagnostic_text(Diagnostic(severity, "it", at("x", "x")), look).split("\n")[0] == first


def test_what_a_buildfile_says_is_one_line():
    said = [diagnostic_text(Diagnostic(s, "hi", at("x", "x")), LOOK) for s in ("info", "text")]
    assert said == ["tests/testscript:12:1: info: hi\n", "tests/testscript:12:1: hi\n"]


@pytest.mark.parametrize(
    ("line", "shown", "cells"),
    [
        ("\ta\t!", "    a   !", 8),
        ("日本 !", "日本 !", 5),
        ("e\u0301 !", "e\u0301 !", 2),
        ("\x1b[1m\u00a0!", "\\x1b[1m\\u00a0!", 13),
        ("a" * 9000 + "!" + "b" * 9000, f"...{'a' * 50}!{'b' * 49}...", 53),
    ],
    ids=["tabs", "wide", "combining", "escaped", "long"],
)
def test_the_caret_is_under_the_place(line, shown, cells):
    text = diagnostic_text(Diagnostic("error", "bad", at(line, "!")), LOOK)
    assert text.split("\n")[1:3] == [f"  12 | {shown}", f"     | {' ' * cells}^"]


def test_nothing_that_a_terminal_would_obey_gets_through():
    assert visible("a\0\x1b\r\n\x7f\x9b\u202e\udcffé\t") == (
        "a\\x00\\x1b\\r\\n\\x7f\\u009b\\u202e\\xffé\t"
    )


def test_a_quoted_command_gives_a_shell_the_same_words():
    words = ["exe{a b}@it's", "$(x) `y` \\", "\x1b1\n'\\\udcff", "", "é"]
    line = shell_line(["printf", "%s|", *words])
    assert line.isprintable()
    printed = subprocess.run(["bash", "-c", line], capture_output=True, check=True).stdout
    assert printed == b"".join(os.fsencode(word) + b"|" for word in words)
