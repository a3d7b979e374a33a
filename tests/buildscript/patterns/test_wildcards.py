import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from buildscript.patterns.wildcards import is_wildcard, match_name, match_path, search

# Each token, and the characters of the alphabet that it stands for.
TOKENS = {"a": "a", "b": "b", "?": "abc", "[a-b]": "ab", "[!a]": "bc", "*": None}
COMPONENTS = st.sampled_from(["a", "b", "*", "?b", "**", "a**", "***", "b***"])
DIRECTORIES = ["a/", "b/", "a/a/", "a/b/", "b/ab/", "a/b/a/"]
FILES = ["ab", "a/ab", "b/a", "b/b", "a/b/b", "b/ab/a", "a/b/a/ab"]


def reference(tokens, name):
    if not tokens:
        return not name
    if tokens[0] == "*":
        return any(reference(tokens[1:], name[i:]) for i in range(len(name) + 1))
    return bool(name) and name[0] in TOKENS[tokens[0]] and reference(tokens[1:], name[1:])


@given(st.lists(st.sampled_from(list(TOKENS)), max_size=5))
def test_names_match_as_a_simple_matcher_says(tokens):
    for size in range(5):
        for name in map("".join, itertools.product("abc", repeat=size)):
            assert match_name("".join(tokens), name) == reference(tokens, name)


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    root = tmp_path_factory.mktemp("tree")
    for directory in DIRECTORIES:
        (root / directory).mkdir()
    for file in FILES:
        (root / file).touch()
    return f"{root}/"


@given(components=st.lists(COMPONENTS, min_size=1, max_size=4), slash=st.sampled_from(["", "/"]))
def test_a_search_finds_what_matches(tree, components, slash):
    pattern = "/".join(components) + slash
    expected = [path for path in ["", *DIRECTORIES, *FILES] if match_path(pattern, path, tree)]
    assert sorted(search(pattern, tree)) == sorted(expected)


@pytest.mark.parametrize(
    ("pattern", "path", "matches"),
    [
        ("*.c", "src/a.c", False),
        ("**.c", "src/a.c", True),
        ("**/a.c", "a.c", False),
        ("***/a.c", "a.c", True),
        ("src/*", "src/sub/", False),
        ("src/***/", "src/", True),
        ("to***/", "", True),
        ("*.c", "/top/a.c", True),
        ("*.c", "/other/a.c", False),
        ("/top/*.c", "a.c", True),
    ],
)
def test_match_path(pattern, path, matches):
    assert match_path(pattern, path, "/top/") == matches


def test_is_wildcard():
    assert all(map(is_wildcard, ["*", "a?", "[a]", "[]]", "[!]]"]))
    assert not any(map(is_wildcard, ["a", "[a", "[]", "[!]", "a]["]))


def test_patterns_that_would_backtrack_for_ever():
    assert not match_name("*a" * 50 + "b", "a" * 200)
    assert not match_path("**/" * 50 + "b", "a/" * 200 + "a")


def test_contents_come_before_their_directory(tree):
    assert list(search("***/", tree)) == ["a/a/", "a/b/a/", "a/b/", "a/", "b/ab/", "b/", ""]


def test_absolute_patterns_ignore_the_start(tree):
    assert list(search(tree + "b/?", "/nowhere/")) == [tree + "b/a", tree + "b/b"]


def test_hidden_and_marked_directories(place):
    place.touch(".dot/f out/.buildignore out/f src/f src/.f")
    start = f"{place.root}/"
    assert list(search("**f", start)) == [".dot/f", "out/f", "src/.f", "src/f"]
    assert list(search("**f", start, hidden=False, ignore_marked=True)) == ["src/f"]


def test_links(place):
    place.touch("src/f")
    for link, target in {
        "alias": "src",
        "broken": "absent",
        "self": "self",
        "src/up": "..",
    }.items():
        (place.root / link).symlink_to(target)
    start = f"{place.root}/"
    assert list(search("*/f", start)) == ["alias/f", "src/f"]
    assert list(search("**", start)) in (["alias/f"], ["src/f"], ["alias/f", "src/f"])
    unfollowed = ["alias", "broken", "self", "src/f", "src/up"]
    assert list(search("**", start, follow_links=False)) == unfollowed


def test_directories_that_all_link_to_each_other(place):
    place.touch(" ".join(f"{n}/f" for n in range(15)))
    for source, target in itertools.permutations(range(15), 2):
        (place.root / f"{source}/to{target}").symlink_to(f"../{target}")
    found = {(place.root / path).resolve() for path in search("**", f"{place.root}/")}
    assert len(found) == 15
