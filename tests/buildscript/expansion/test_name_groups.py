import pytest

from buildscript.values.names import Pattern, Patterns


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("src/{a b}", "src/a src/b"),
        ("{a {b c}}", "a b c"),
        ("src/file{a sub/{b}}", "src/file{a} src/sub/file{b}"),
        ("{x/ y/}{doc file}{a}", "x/doc{a} x/file{a} y/doc{a} y/file{a}"),
        ("zip%lib{z} zip%{a b}", "zip%lib{z} zip%a zip%b"),
        ("v = a b ; file{$v}", "file{a} file{b}"),
        ("v = ; file{$v}", ""),
        ("v = src/ ; $v/file{a}", "src/file{a}"),
        ("dir{a/b/}", "a/dir{b/}"),
    ],
)
def test_groups(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("k@ @v", "k@{} {}@v"),
        ("k@{a b}", "k@a k@b"),
        ("v = a b ; k@$v", "k@a b"),
        ("v = ; k@$v", "k@{}"),
        ("v = a@b ; src/{$v}", "src/a@src/b"),
    ],
)
def test_pairs(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file{}", "expected a name between the braces of file{}"),
        ("file{doc{a}}", "file{doc} cannot be given another target type"),
        ("v = doc{a} ; file{$v}", "doc{a} cannot also have the target type file{}"),
        ("one%{two%a}", "two%a cannot also belong to the project one"),
        ("{a b}@c", "more than one name on the left of a pair"),
    ],
)
def test_invalid_groups(place, text, message):
    assert place.error(text).message == message


@pytest.mark.parametrize(
    ("text", "value", "pattern"),
    [
        ("file{*.c}", "*.c", Pattern.WILDCARD),
        ("file{'*.c'}", "*.c", None),
        ("file{~'/a+/'}", "/a+/", Pattern.REGEX),
        ("file{^'/b/'}", "/b/", Pattern.SUBSTITUTION),
    ],
)
def test_kept_patterns(place, text, value, pattern):
    (name,) = place.value(text, Patterns.KEEP).names
    assert (name.value, name.pattern) == (value, pattern)
