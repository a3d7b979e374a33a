"""How a difference in output is shown."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bdoit.report.diffs import mismatch_lines
from bdoit.report.text import Look
from buildscript.process.spools import Excerpt
from buildscript.shell.failures import Mismatch


def whole(text):
    data = text.encode(errors="surrogateescape")
    return Excerpt(data, len(data))


def diff(expected, actual, color=False, **fields):
    mismatch = Mismatch(1, whole(expected), whole(actual), **fields)
    return mismatch_lines(mismatch, Look("/p", color))[2:]


def numbered(count):
    return "".join(f"{number}\n" for number in range(1, count + 1))


def test_a_diff_is_labelled_and_counts_the_lines_that_were_skipped():
    mismatch = Mismatch(2, whole("a\nb\n"), whole("a\nc\n"), 100, "/p/tests/expected")
    assert mismatch_lines(mismatch, Look("/p")) == [
        "--- expected stderr (tests/expected)",
        "+++ actual stderr",
        "@@ -101,2 +101,2 @@",
        " a",
        "-b",
        "+c",
    ]


@pytest.mark.parametrize(
    ("expected", "actual", "shown"),
    [
        ("a b\n", "a b \n", ["-a b", "+a b·"]),
        ("a b\n", "a\tb\n", ["-a·b", "+a→b"]),
        ("a b\n", "a b\r\n", ["-a b", "+a b\\r"]),
        ("a b\n", "a b", ["-a b", "+a b", "\\ No newline at the end"]),
        ("é\n", "e\u0301\n", ["-\\u00e9", "+e\\u0301"]),
        ("a\n", "\0\x1b[2J\udcff\n", ["-a", "+\\x00\\x1b[2J\\xff"]),
    ],
)
def test_what_the_eye_would_miss_is_made_visible(expected, actual, shown):
    assert diff(expected, actual) == ["@@ -1 +1 @@", *shown]


def test_colour_picks_out_the_part_that_changed():
    assert diff("Hello, World\n", "Hello, world\n", color=True)[2] == (
        "\x1b[32m+Hello, \x1b[0m\x1b[7;32mw\x1b[0m\x1b[32morld\x1b[0m"
    )


def test_a_long_line_is_cut_around_the_difference():
    lines = diff(f"{'a' * 5000}X{'b' * 5000}\n", f"{'a' * 5000}Y{'b' * 5000}\n")
    assert lines[2] == f"+...{'a' * 50}Y{'b' * 149}..."


def test_changes_far_apart_are_hunks_of_their_own():
    actual = numbered(9000).replace("\n2\n", "\n").replace("\n8000\n", "\n8000\nnew\n")
    assert diff(numbered(9000), actual) == [
        *("@@ -1,5 +1,4 @@", " 1", "-2", " 3", " 4", " 5"),
        *("@@ -7998,6 +7997,7 @@", " 7998", " 7999", " 8000", "+new", " 8001", " 8002", " 8003"),
    ]


@pytest.mark.parametrize(
    ("expected", "actual"),
    [("a\n" * 30_000, "a\nb\n" * 15_000), ("", "y\n" * 30_000), (numbered(9000), "\n" * 60_000)],
    ids=["repetitive", "endless", "unrelated"],
)
def test_any_output_makes_a_short_diff(expected, actual):
    lines = diff(expected, actual)
    assert len(lines) < 200
    assert re.fullmatch(r"\+?\.\.\. (more differences follow|[\d,]+ more lines)", lines[-1])


def test_the_end_of_an_excerpt_is_no_difference():
    text = numbered(20)
    expected, actual = Excerpt(text.encode(), 1000), Excerpt(f"new\n{text}".encode()[:51], 1004)
    assert mismatch_lines(Mismatch(1, expected, actual), Look(""))[2:] == [
        *("@@ -1,3 +1,4 @@", "+new", " 1", " 2", " 3"),
        "... the rest is not shown: expected 1,000 bytes, got 1,004",
    ]


@pytest.mark.parametrize(
    ("actual", "output_line", "regex_line", "shown"),
    [
        ("a\nc\n", 1, 1, [" a", "-/b+/", "+c"]),
        ("a\n", 1, 1, [" a", "-/b+/", "\\ The output ends here"]),
        ("a\nb\nc\n", 2, None, [" a", " b", "+c", "\\ The regex allows no line here"]),
        ("a\nb", 1, None, [" a", "+b", "\\ No newline at the end"]),
        ("a\nb\n", 2, None, [" a", " b", "\\ The regex allows no newline at the end"]),
    ],
)
def test_a_regex_shows_the_first_line_that_failed(actual, output_line, regex_line, shown):
    lines = diff("a\n/b+/\n", actual, output_line=output_line, regex_line=regex_line)
    assert lines == [f"@@ line {output_line + 1} of the output @@", *shown]


@given(*[st.lists(st.sampled_from("abc"), max_size=25)] * 2)
def test_a_diff_turns_the_expected_into_the_actual(expected, actual):
    patched, position = [], 0
    for line in diff(*("".join(f"{c}\n" for c in side) for side in (expected, actual))):
        if header := re.match(r"@@ -(\d+)(,0)?", line):
            start = int(header[1]) - (not header[2])
            patched += expected[position:start]
            position = start
            continue
        if line[0] != "+":
            assert expected[position] == line[1:]
            position += 1
        if line[0] != "-":
            patched.append(line[1:])
    assert patched + expected[position:] == actual
