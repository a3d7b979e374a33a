"""The regex over lines: its syntax, its errors, and where it says that output went wrong."""

import itertools
import re
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from buildscript.process.deadlines import Deadline, Expired, Timer
from buildscript.shell.line_regex import compile_lines, line_matches
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location, Source


def document(text, flags="", newline=True):
    at = Location(Source("script", f"cmd\n{text}\nEOO\n"), 4)
    return compile_lines(text, "/", flags, newline=newline, at=at, document=True)


def string(text, newline=True):
    at = Location(Source("script", text), 0)
    return compile_lines(text, "", "", newline=newline, at=at, document=False)


def match(regex, output):
    return regex.match(output.encode(errors="surrogateescape").split(b"\n"), Timer())


@pytest.mark.parametrize(
    ("text", "accepted", "rejected"),
    [
        ("a.c\n/a.c/", "a.c\nabc\n", "abc\nabc\n"),
        ("/ok/i", "OK\n", "OK"),
        (r"/a.\./d", "a.x\n", "axx\n"),
        ("one\n/?\ntwo", "two\n", "one\n"),
        ("/(\n/a+/|\nb\n/){2,}", "aa\nb\na\n", "aa\n"),
        ("a\n/{\n/2}", "a\na\n", "a\n"),
        ("//+\n\nend", "\n\nend\n", "\nend\n"),
        ("/.*\nend", "\n.\nend\n", "end\nmore\n"),
        ("/(\n/.+/\n/).*\\1", "x\ny\nx\n", "x\ny\nz\n"),
        ("/(?!\n/error.*/\n/).", "fine\n", "error: no\n"),
        ("/\\\na", "a\n", "[\n"),
        ("/1|\nb", "b\n", "1\n"),
        ("dos\n/d.s/+", "dos\r\ndos\r\r\n", "dos\r \ndos\n"),
        ("/caf./\n/é../", "café\néé\n", "café\né\n"),
        ("/a.b/", "a\udcffb\n", "a\udcff\udcffb\n"),
    ],
)
def test_documents(text, accepted, rejected):
    assert match(document(text), accepted) is None
    assert match(document(text), rejected) is not None


def test_the_flags_of_a_document_apply_to_regexes_alone():
    assert match(document("/a/\nb", "i"), "A\nb\n") is None
    assert match(document("/a/\nb", "i"), "A\nB\n") == (1, 1)


def test_strings_and_the_final_newline():
    assert match(string("%A/.%i"), "a/b\n") is None
    assert match(string("/a/", newline=False), "a") is None
    assert match(string("/a/", newline=False), "a\n") == (1, None)


def test_no_output():
    assert match(document(None), "") is None
    assert match(document(""), "") is not None
    assert match(document("/.*"), "") is None
    assert match(document("/.*", newline=False), "") is None
    assert match(string("/.*/", newline=False), "") == (0, 0)


@pytest.mark.parametrize(
    ("text", "output", "failure"),
    [
        ("a\n/b/\nc", "a\nx\nc\n", (1, 1)),
        ("a\nb", "a\n", (1, 1)),
        ("a", "a\nb\n", (1, None)),
        ("a", "a", (0, None)),
        ("/a/+\nb\n/c/", "a\na\nb\nx\n", (3, 2)),
        ("/(\na\nb\n/)+", "a\nb\na\nx\n", (3, 2)),
        ("/.*\nfound\n/.*\nmissing", "x\nfound\ny\n", (3, 3)),
        ("a\n/?", "a\nb\n", (1, None)),
    ],
)
def test_a_failure_names_the_lines(text, output, failure):
    assert match(document(text), output) == failure


@pytest.mark.parametrize(
    ("make", "error"),
    [
        (lambda: string(""), "expected a regex between two introducers, as in /fo+/"),
        (lambda: string("/a"), "the regex /a lacks its closing /"),
        (lambda: string("//"), "the regex // is empty"),
        (lambda: string("/a/+"), "invalid regex flags '+': the flags are i and d"),
        (lambda: document("a\n/"), "script:3:1: expected a regex or syntax characters after /"),
        (
            lambda: document(None, newline=False),
            "script:2:1: the regex of this here-document is empty",
        ),
    ],
)
def test_errors_before_the_command_runs(make, error):
    with pytest.raises(UserError) as caught:
        make()
    assert str(caught.value) == error


@pytest.mark.parametrize(
    ("regex", "error"),
    [
        (string("/[b-a]/"), "invalid regex '[b-a]': invalid range in bracket expression"),
        (
            document("a\n/[b-a]/"),
            "script:3:1: invalid regex '[b-a]': invalid range in bracket expression",
        ),
        (
            document("/a/x"),
            r"script:2:1: 'x' is not one of the syntax characters .()|*+?{}\0123456789,=!",
        ),
        (
            document("/usr"),
            r"script:2:1: 'u' is not one of the syntax characters .()|*+?{}\0123456789,=!; "
            "is the closing / missing?",
        ),
        (
            document("/(\na"),
            "script:4:1: invalid regex over lines: mismatched '(' and ')' in regular expression",
        ),
    ],
)
def test_errors_on_matching(regex, error):
    with pytest.raises(UserError) as caught:
        match(regex, "a\n")
    assert str(caught.value) == error


def test_one_line_alone():
    assert line_matches("/a+/*", "/", "i", "AA")
    assert line_matches("a+", "/", "", "a+")
    assert not line_matches("a+", "/", "", "aa")
    assert not line_matches("/.*", "/", "", "a")
    assert not line_matches("/(/", "/", "", "(")


def test_lines_are_not_kept():
    regex = document("/(\n/\\d+ x+/|\nother\n/)*")
    lines = (b"%d %s" % (number, b"x" * 200) for number in range(30_000))
    tracemalloc.start()
    try:
        assert regex.match(itertools.chain(lines, [b""]), Timer()) is None
        assert tracemalloc.get_traced_memory()[1] < 3_000_000
    finally:
        tracemalloc.stop()


def test_a_deadline_stops_endless_output():
    with pytest.raises(Expired):
        document("/.*").match(itertools.repeat(b"y"), Timer(Deadline.after(0.05, "the test")))


# Lines are drawn with a regex that means the same over one letter a line, with _ for an empty one.
LINES = [(["a"], "a"), (["/a|b/"], "[ab]"), (["/B/i"], "b"), (["/."], "."), ([""], "_")]
DOCUMENTS = st.recursive(
    st.sampled_from(LINES),
    lambda inner: (
        st.builds(lambda x, y: (x[0] + y[0], x[1] + y[1]), inner, inner)
        | st.builds(
            lambda x, y: (["/(", *x[0], "/|", *y[0], "/)"], f"({x[1]}|{y[1]})"), inner, inner
        )
        | st.builds(lambda x: (["/(?!", *x[0], "/)"], f"(?!{x[1]})"), inner)
        | st.builds(
            lambda x, repeat: (["/(", *x[0], "/)" + repeat], f"({x[1]}){repeat}"),
            inner,
            st.sampled_from(["*", "+", "?", "{2}"]),
        )
    ),
    max_leaves=5,
)


@settings(max_examples=200)
@given(DOCUMENTS, st.booleans(), st.lists(st.text("abc_", max_size=4), min_size=5, max_size=5))
def test_lines_behave_as_characters(drawn, twice, outputs):
    lines, reference = drawn
    if twice:
        lines, reference = ["/(", *lines, "/)\\1"], f"({reference})\\1"
    for letters in outputs:
        output = "".join(letter.strip("_") + "\n" for letter in letters)
        failure = match(document("\n".join(lines)), output)
        assert (failure is None) == bool(re.fullmatch(reference + "_", letters + "_"))
        assert failure is None or failure.output_line <= len(letters)
