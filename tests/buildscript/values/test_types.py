import pickle

import pytest

from buildscript.values.types import TYPES


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("[bool] true", "true"),
        ("[uint64] 0x1F", "31"),
        ("[uint64] 010", "10"),
        ("[int64] -9223372036854775808", "-9223372036854775808"),
        ("[string] docs/", "docs/"),
        ("[string] docs/{index}", "docs/index"),
        ("[path] docs//", "docs/"),
        ("[dir_path] docs", "docs/"),
        ("[dir_path] //", "/"),
        ("[dir_path] ''", ""),
        ("[abs_dir_path] /usr/lib/../bin", "/usr/bin/"),
        ("[dir_paths] src docs/", "src/ docs/"),
        ("[strings] key@value ''", "key@value {}"),
        ("[string_set] pear fig pear", "fig pear"),
        ("[string_map] z@1 k@2 z@3", "k@2 z@3"),
        ("[name_pair] left@right", "left@right"),
        ("[project_name] libz++", "libz++"),
        ("[string, null]", "[null]"),
    ],
)
def test_conversion(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[bool] yes", "invalid bool value 'yes': expected true or false"),
        ("[uint64] -1", "invalid uint64 value '-1': out of range"),
        ("[int64] 9223372036854775808", "invalid int64 value '9223372036854775808': out of range"),
        ("[uint64] ten", "invalid uint64 value 'ten': expected a number"),
        ("[string] two words", "invalid string value 'two words': it is a list"),
        ("[path] file{x}", "invalid path value 'file{x}': it has a target type"),
        ("[name] a@b", "invalid name value 'a@b': it is a pair"),
        ("[string_map] key", "invalid string_map value 'key': expected key@value instead of 'key'"),
        ("[strnig] a", "unknown value attribute 'strnig'"),
        ("[string, path] a", "a value cannot be both string and path"),
        ("[null] a", "a null value cannot have anything in it"),
    ],
)
def test_invalid_values(place, text, message):
    assert place.error(text).message == message


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("v = [strings] x y ; ($v[1]) $type($v[1])", "y string"),
        ("v = [strings] x y ; ($v[2])", "[null]"),
        ("v = k@v w ; ($v[0])", "k@v"),
        ("v = [string_set] x y ; ($v[y]) ($v[q])", "true false"),
        ("v = [string_map] k@v ; ($v[k]) $null($v[q]) $type($v[q])", "v true string"),
    ],
)
def test_subscript(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize("name", ["x", "1st", "lib_", "build", "caféine"])
def test_invalid_project_names(place, name):
    message = place.error(f"[project_name] {name}").message
    assert message.startswith(f"invalid project_name value '{name}': a project name has")


def test_types_keep_their_identity_when_pickled():
    assert all(pickle.loads(pickle.dumps(kind)) is kind for kind in TYPES.values())
