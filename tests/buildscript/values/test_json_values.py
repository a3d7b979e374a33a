import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from buildscript.source.diagnostics import UserError
from buildscript.values.json_text import parse, serialize

DIALECTS = st.sampled_from(["json", "json5", "json5e"])
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("[json] null", ""),
        ("[json] -0x2A", "-0x2a"),
        ("[json] 1.5", '"1.5"'),
        ("[json] red 7 true null", '["red",7,true,null]'),
        (
            "[json] w@3 tags@([json] a b) none@([json] null) blank@",
            '{"w":3,"tags":["a","b"],"none":null,"blank":""}',
        ),
        ("[json] \"{max-size: 0x10, s: 'it', /* why */ }\"", '{"max-size":16,"s":"it"}'),
        ("[json_array]", "[]"),
        ("[json_array] 1", "[1]"),
        ("[json_array] '[1, 2]'", "[1,2]"),
        ("[json_object]", "{}"),
        ("[json_set] b 2 null 0x2", 'null 2 "b"'),
        ("[json_map] k@([json] 1 2) 1@null", '1@null "k"@[1,2]'),
    ],
)
def test_construction(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("j = [json] 2 3 ; j += 4 5 ; j =+ 1 ; j += k@v ; $j", '[1,2,3,4,5,{"k":"v"}]'),
        ("j = [json] a@1 b@2 ; j += a@3 ; j =+ b@4 c@5 d@6 ; $j", '{"d":6,"c":5,"a":3,"b":2}'),
        ("j = [json] null ; j += 0x10 ; j += -1 ; j += null ; $j", "0xf"),
        ("j = [json] b ; j =+ a ; $j", '"ab"'),
        ("j = [json] false ; j += true ; $j", "true"),
    ],
)
def test_adding(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("j = [json] k@([json] x -5) ; ($j[k][1]) $type($j[k][1]) $type($j[k])", "-5 int64 json"),
        ("j = [json] k@1 ; ($j[other][deeper])", "[null]"),
        ("j = [json] 0@a k@b ; ($j[0]) ($j[([uint64] 1)])", 'a {"k":"b"}'),
        ("s = [json_set] ([json] x@1 y@2) ; ($s[([json] y@2 x@1)])", "true"),
    ],
)
def test_subscripts(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "(([json] null) < false) (([json] true) < 0) (([json] 9) < a) (([json] z) < a b)",
            "true true true true",
        ),
        (
            "(([json] a@1 b@2) == ([json] b@2 a@1)) (([json] 0xa) == 10) (([json] 1) == true)",
            "true true false",
        ),
        (
            "$null([json] null) $empty([json] null) $empty([json] 0) $null([json, null])",
            "false true false true",
        ),
    ],
)
def test_comparison(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[json] k@1 k@2", "invalid json value 'k@1 k@2': duplicate member 'k'"),
        ("[json] k@1 x", "invalid json value 'k@1 x': expected name@value instead of 'x'"),
        ("[json] x k@1", "invalid json value 'x k@1': an element of an array cannot be a pair"),
        ("[json] file{x}", "invalid json value 'file{x}': it has a target type"),
        ("[json_object] 1", "invalid json_object value '1': expected name@value instead of '1'"),
        (
            "[json] 18446744073709551616",
            "the JSON number 18446744073709551616 does not fit in 64 bits",
        ),
        ("j = [json] text ; j += 1 ; $j", "cannot add a JSON number to a JSON string"),
        ('j = [json] text ; "$j"', "a value of type json cannot be part of a string"),
    ],
)
def test_invalid_values(place, text, message):
    assert place.error(text).message == message


def test_iteration_unwraps_simple_values(place):
    value = place.value("[json] null 0x10 word '[1]'")
    elements = [(str(each.type), str(each)) for each in value.type.elements(value.data)]
    assert elements == [("None", "[null]"), ("uint64", "16"), ("string", "word"), ("json", "[1]")]


def test_values_survive_pickling(place):
    value = place.value("[json_map] null@([json] k@0x1)")
    assert pickle.loads(pickle.dumps(value)) == value


def test_json5e_reads_like_a_configuration_file():
    text = "# Limits.\nretry.max: 3\nhosts: [\n  'a\\\nb'\n  \"\\x41\"\n]\n"
    assert serialize(parse(text, "json5e")) == '{"retry.max":3,"hosts":["ab","A"]}'


@pytest.mark.parametrize(
    ("text", "dialect", "message"),
    [
        ("", "json", "expected a value at line 1, column 1"),
        ("[1,]", "json", "expected a value at line 1, column 4"),
        ("0x1", "json", "expected a value at line 1, column 1"),
        ("{k: 1}", "json", "expected the name of a member at line 1, column 2"),
        ("[1] 2", "json", "expected the end of the text at line 1, column 5"),
        ("[2.5]", "json", "only integers are supported, and 2.5 is not one at line 1, column 2"),
        ('"\\ud800"', "json", "invalid Unicode in the string at line 1, column 1"),
        ("[1\n2]", "json5", "expected ',' or ']' at line 2, column 1"),
        ("{a-b: 1}", "json5", "expected ':' at line 1, column 3"),
        ("'open", "json5", "unterminated string or invalid escape sequence at line 1, column 1"),
        ("k: 1\nk: 2", "json5e", "duplicate member 'k' at line 2, column 1"),
        ("a: 1 b: 2", "json5e", "expected ',' or a new line at line 1, column 6"),
        ("[" * 300, "json", "more than 200 levels of nesting at line 1, column 202"),
    ],
)
def test_invalid_text(text, dialect, message):
    with pytest.raises(UserError) as raised:
        parse(text, dialect)
    assert raised.value.message == f"{message} of JSON text"


@given(DOCUMENTS, DIALECTS, st.integers(0, 2))
def test_every_dialect_reads_and_writes_json(document, dialect, indentation):
    text = serialize(parse(json.dumps(document, indent=indentation), dialect), indentation)
    assert json.loads(text) == document


@given(st.text("[]{}:,'\"\\/*#\n ux01.-", max_size=12), DIALECTS)
def test_any_text_is_read_or_refused(text, dialect):
    try:
        value = parse(text, dialect)
    except UserError as error:
        assert error.message.endswith("of JSON text")
    else:
        assert serialize(parse(serialize(value), "json")) == serialize(value)
