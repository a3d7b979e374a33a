"""Matching output against globs, and rewriting a glob for new output."""

import itertools
import random
import re
import tracemalloc

import pytest

from buildscript.patterns.output_globs import Mismatch, find_mismatch
from testscript.accept.output_globs import accept_glob

PATTERNS = ["a", "b", "ab", "", "...", "...", "[..]", "a[..]", "[..]b", "a[..]a", "[..]b[..]a[..]"]
LINES = ["a", "b", "ab", "", "aa", "aba", "ba"]


def lines(text):
    return text.replace("|", "\n").encode().splitlines(keepends=True)


def reference(expected, output):
    regex = b"".join(
        rb"(?:.*\n|.+\Z)*" if line == b"...\n" else b".*".join(map(re.escape, line.split(b"[..]")))
        for line in expected
    )
    return re.fullmatch(regex, b"".join(output)) is not None


def samples(count):
    chance = random.Random(15)
    for _ in range(count):
        expected = "".join(f"{p}|" for p in chance.choices(PATTERNS, k=chance.randrange(6)))
        output = "|".join(chance.choices(LINES, k=chance.randrange(7))) + chance.choice(
            ["", *"|||"]
        )
        yield lines(expected), lines(output)


def accepted(expected, output):
    return [expected[i] if isinstance(i, int) else i for i in accept_glob(expected, output)]


def test_the_verdict_is_that_of_a_regex():
    verdicts = []
    for expected, output in samples(5000):
        verdicts.append(find_mismatch(expected, iter(output)) is None)
        assert verdicts[-1] == reference(expected, output), (expected, output)
    assert 200 < sum(verdicts) < 4800


@pytest.mark.parametrize(
    ("expected", "output", "mismatch"),
    [
        ("a|b|", "a|c|", Mismatch(1, 1, b"c\n")),
        ("a|b|", "a|", Mismatch(1, 1, None)),
        ("a|", "a|b|", Mismatch(1, 1, b"b\n")),
        ("a[..]", "ab|", Mismatch(0, 0, b"ab\n")),
        ("...|x|...|", "a|b|", Mismatch(1, 2, None)),
        ("...|a|b|c|...|", "a|x|a|b|y|a|", Mismatch(3, 4, b"y\n")),
        ("...|a|", "x|a|y|", Mismatch(2, 2, b"y\n")),
        ("...|a|a|b|", "a|a|a|b|", None),
    ],
)
def test_where_it_fails(expected, output, mismatch):
    assert find_mismatch(lines(expected), lines(output)) == mismatch


def test_long_output_is_not_held():
    expected = lines("...|" + "[..]y[..]|" * 500 + "n|...|")
    output = itertools.chain((b"%100dy\n" % n for n in range(3000)), [b"n\n"])
    tracemalloc.start()
    try:
        assert find_mismatch(expected, output) is None
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()


def test_what_is_accepted_matches():
    for expected, output in samples(800):
        assert reference(accepted(expected, output), output), (expected, output)


@pytest.mark.parametrize("filler", [5, 5000])
@pytest.mark.parametrize(
    ("expected", "output", "result"),
    [
        ("pid [..]|old|...|", "pid 1|new|@", "pid [..]|new|...|"),
        ("...|3 passed|...|", "@4 passed|@", "...|4 passed|...|"),
        ("a|...|took [..]|old|", "a|@took 1|x|y|", "a|...|took [..]|x|y|"),
        ("...|a|b|...|", "@a|new|b|@", "...|a|new|b|...|"),
    ],
)
def test_accepting_keeps_what_still_matches(expected, output, result, filler):
    output = output.replace("@", "".join(f"{n}|" for n in range(filler)))
    assert accepted(lines(expected), lines(output)) == lines(result)
