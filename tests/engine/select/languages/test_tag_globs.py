"""Tag globs, held against a matcher that simply tries every way."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdoit.base.options import UsageError
from bdoit.select.languages.tag_globs import parse_tag_glob
from buildscript.source.locations import Source


def parse(text):
    return parse_tag_glob(Source("<tags>", text))


def chain(text):
    return tuple(frozenset(tags.split()) for tags in text.split("/"))


# Unstructured on purpose: Python's operators have the precedence that a glob's should have.
conditions = st.recursive(
    st.sampled_from(["a", "b", "c", "<empty>"]),
    lambda inner: st.one_of(
        inner.map("!{}".format),
        inner.map("({})".format),
        st.builds("{} && {}".format, inner, inner),
        st.builds("{}||{}".format, inner, inner),
    ),
    max_leaves=5,
)
parts = st.one_of(
    st.sampled_from(["*", "**"]),
    conditions,
    conditions.map("[{}]".format),
    conditions.map("[{}]*".format),
)
chains = st.lists(st.frozensets(st.sampled_from("abc")), min_size=1, max_size=4).map(tuple)


def satisfies(condition, tags):
    for ours, pythons in {"!": " not ", "&&": "and", "||": " or ", "<empty>": "empty"}.items():
        condition = condition.replace(ours, pythons)
    return eval(condition, {"empty": not tags} | {tag: tag in tags for tag in "abc"})


def reference(glob, objects):
    if not glob:
        return not objects
    part, *rest = glob
    least = 0 if part == "**" or part.endswith("]*") else 1
    most = len(objects) if part == "**" or part.startswith("[") else min(1, len(objects))
    condition = part.strip("[]*") or "True"
    return any(
        all(satisfies(condition, tags) for tags in objects[:count])
        and reference(rest, objects[count:])
        for count in range(least, most + 1)
    )


@settings(max_examples=200)
@given(st.lists(parts, min_size=1, max_size=4), st.lists(chains, min_size=3, max_size=3))
def test_a_glob_matches_what_the_reference_does(glob, several):
    parsed = parse("::".join(glob))
    for objects in several:
        expected = reference(glob, objects)
        assert parsed.matches(objects) == expected
        assert parsed.foresee(objects[0]) in (None, expected)


@given(st.text("ab*:[]()!&|<> -1", max_size=10))
def test_any_text_is_a_glob_or_a_located_error(text):
    try:
        assert parse(text).matches(chain("a/b")) in (True, False)
    except UsageError as error:
        assert 0 <= error.at.offset <= len(text)


def test_the_empty_glob_matches_everything():
    assert parse("").matches(chain("a/b/")) and parse("  ").matches(chain(""))


def test_the_first_object_can_settle_the_match():
    globs = ["**::net::**", "net::*", "disk::**", "**::disk"]
    assert [parse(g).foresee(frozenset(["net"])) for g in globs] == [True, None, False, None]


def test_a_glob_that_would_backtrack_for_ever_does_not():
    glob = parse("::".join(["[a]*", "**"] * 200) + "::b")
    assert not glob.matches(chain("/".join("a" * 200)))


def test_nesting_has_a_limit():
    assert parse("(b || a && " * 200 + "a" + ")" * 200).matches(chain("a"))
    for text in ("(" * 201 + "a" + ")" * 201, "!" * 5000 + "a"):
        with pytest.raises(UsageError, match=r"^<tags>:1:201: more than 200 levels of nesting$"):
            parse(text)


@pytest.mark.parametrize(
    ("text", "column", "message", "notes"),
    [
        ("[quick", 7, "expected ']' instead of the end of the tag glob", []),
        ("[(a]", 4, "expected ')' instead of ']'", []),
        ("a::", 4, "expected a tag, '[', '*' or '**' instead of the end of the tag glob", []),
        ("a && *", 6, "expected a tag instead of '*'", []),
        ("[a]**", 4, "expected '::' instead of '**'", []),
        ("a and b", 3, "expected '::' instead of 'and'", ["did you mean '&&'?"]),
        ("a:b", 2, "unexpected ':' in a tag glob", ["did you mean '::'?"]),
        ("a | b", 3, "unexpected '|' in a tag glob", ["did you mean '||'?"]),
        ("9lives", 1, "unexpected '9' in a tag glob", []),
        ("<emtpy>", 1, "unknown class '<emtpy>'", ["did you mean '<empty>'?"]),
    ],
)
def test_errors(text, column, message, notes):
    with pytest.raises(UsageError) as caught:
        parse(text)
    assert str(caught.value) == f"<tags>:1:{column}: {message}"
    assert [note.message for note in caught.value.notes] == notes
