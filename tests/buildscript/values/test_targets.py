import pytest
from hypothesis import given
from hypothesis import strategies as st

from buildscript.source.diagnostics import UserError
from buildscript.values.names import Name
from buildscript.values.targets import CORE_TYPES, identify, join_extension, split_extension


@pytest.mark.parametrize(
    ("leaf", "parts"),
    [
        ("notes", ("notes", None)),
        ("notes.", ("notes", "")),
        ("data.tar.gz", ("data.tar", "gz")),
        ("data...tar.gz", ("data", "tar.gz")),
        ("v1.2...", ("v1.2", None)),
        ("v1..2", ("v1.2", None)),
        (".profile", (".profile", None)),
    ],
)
def test_split_extension(leaf, parts):
    assert split_extension(leaf) == parts


@pytest.mark.parametrize(
    ("leaf", "message"),
    [
        ("a.....b", "invalid sequence of dots in the target name 'a.....b'"),
        ("a...b...c", "invalid use of three dots in the target name 'a...b...c'"),
        ("...a", "invalid use of three dots in the target name '...a'"),
    ],
)
def test_invalid_dots(leaf, message):
    with pytest.raises(UserError) as raised:
        split_extension(leaf)
    assert raised.value.message == message


@given(st.text("a.", min_size=1, max_size=7), st.sampled_from([None, "", "c", "tar.gz"]))
def test_a_joined_name_stands_for_the_same_file(stem, extension):
    split = split_extension(join_extension(stem, extension))
    assert ".".join(filter(None, split)) == ".".join(filter(None, (stem, extension)))
    assert stem.endswith(".") or split == (stem, extension)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (Name("src/main.c"), ("file", "src/", "main", "c")),
        (Name("", "src/"), ("dir", "src/", "", None)),
        (Name(".."), ("dir", "../", "", None)),
        (Name("sub", "src/", "fsdir"), ("fsdir", "src/sub/", "", None)),
        (Name("sub/buildfile"), ("buildfile", "sub/", "buildfile", None)),
        (Name("v1.2", "", "alias"), ("alias", "", "v1.2", None)),
    ],
)
def test_identify(name, expected):
    kind, *rest = identify(name, CORE_TYPES)
    assert (kind.name, *rest) == expected


def test_an_unknown_type_gets_a_suggestion():
    with pytest.raises(UserError, match=r"^unknown target type flie\{\}$") as raised:
        identify(Name("x", "", "flie"), CORE_TYPES)
    assert raised.value.notes[0].message == "did you mean 'file'?"
