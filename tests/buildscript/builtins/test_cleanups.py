"""Cleanups and the removal of trees, on real directories."""

import os
import pickle
from pathlib import Path

import pytest

from buildscript.builtins.cleanups import Cleanups
from buildscript.files.removal import list_leftovers, remove_tree
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location, Source

AT = Location(Source("script", "first\nsecond\n"), 6)


@pytest.fixture
def cleanups(tmp_path, monkeypatch):
    """The cleanups of a test whose directory has wildcards in its name. It is the current one."""
    root = tmp_path.resolve() / "w[or]k"
    (root / "t[1]*").mkdir(parents=True)
    monkeypatch.chdir(root / "t[1]*")
    return Cleanups(f"{root}/t[1]*/", f"{root}/")


def make(names):
    for name in names.split():
        os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
        if not name.endswith("/"):
            Path(name).touch()


def left():
    return " ".join(sorted(str(path) for path in Path().rglob("*")))


def clean(cleanups, words, log=None):
    for word in words.split():
        operator = word[:2] if word[1] in "?!" else "&"
        cleanups.add(cleanups.directory + word.removeprefix(operator), operator, AT)
    cleanups.run(log)


@pytest.mark.parametrize(
    ("entries", "words", "rest"),
    [
        ("d/f", "&d/ &./d/../d/f", ""),
        ("f", "&?f &?none &?none/ &?f/x &?x*", ""),
        ("f g", "&f &g &!f", "f"),
        ("d/f", "&d/ &d/f &d/", ""),
        ("f .hidden d/f", "&*", "d d/f"),
        ("a1 a22 b1", "&a?", "a22 b1"),
        ("f d/ e/", "&*/", "f"),
        ("f d/e/f", "&**", "d d/e"),
        ("d/e/f/", "&d/**/", "d"),
        ("d/e/f/", "&d/***/", ""),
        ("d1/e/f d2/.f other", "&d?/***", "other"),
        ("f d/e/f", "&***", ""),
        ("d/e/", "&***/", ""),
        ("", "&*** &./", ""),
        (".buildignore d/.buildignore f", "&***", ".buildignore"),
        (".buildignore f", "&*", ".buildignore"),
    ],
)
def test_what_is_removed(cleanups, entries, words, rest):
    make(entries)
    clean(cleanups, words)
    assert left() == rest
    assert os.path.isdir(cleanups.directory)


@pytest.mark.parametrize(
    ("entries", "words", "message", "notes"),
    [
        ("", "&f", "the file f, due for cleanup, does not exist", []),
        ("", "&?d/ &d/", "the directory d/, due for cleanup, does not exist", []),
        ("d/f d/e/", "&d/", "the directory d/, due for cleanup, is not empty", ["e/", "f"]),
        ("d/e/f", "&d/**/", "the directory d/e/, due for cleanup, is not empty", ["f"]),
        ("d/", "&*", "the cleanup * matches nothing", []),
        ("", "&d/***", "the cleanup d/*** matches nothing", []),
        ("f", "&?f/***", "cannot clean up f/: not a directory", []),
        (
            "d/",
            "&d",
            "cannot clean up d: is a directory",
            ["the cleanup of a directory ends in a slash"],
        ),
        (
            "",
            "&?../../f",
            "the cleanup ../../f is outside the script's working directory ../",
            ["to remove something outside it, use rm -f or rmdir -f"],
        ),
    ],
)
def test_errors(cleanups, entries, words, message, notes):
    make(entries)
    with pytest.raises(UserError) as caught:
        clean(cleanups, words)
    assert str(caught.value) == f"script:2:1: {message}"
    assert [note.message for note in caught.value.notes] == notes


def test_the_log_shows_the_order(cleanups):
    make("d/f tree/f")
    log = []
    clean(cleanups, "&d/ &d/f &tree/***", log.append)
    assert log == ["rm -r tree/", "rm d/f", "rmdir d/"]


def test_an_implicit_cleanup_is_literal_and_yields_to_an_explicit_one(cleanups):
    make("a* ab kept ../../outside")
    cleanups.add(cleanups.directory + "kept", "&!", AT)
    for name in ("a*", "kept", "../../outside"):
        cleanups.created(cleanups.directory + name, AT)
    cleanups.run()
    assert left() == "ab kept"
    assert os.path.exists("../../outside")


def test_a_recipe_keeps_what_it_creates_and_cleans_anywhere(cleanups):
    make("made ../../outside")
    recipe = Cleanups(cleanups.directory, None)
    recipe.created(recipe.directory + "made", AT)
    clean(recipe, "&../../outside")
    assert left() == "made"
    assert not os.path.exists("../../outside")


def test_entries_travel(cleanups):
    make("f")
    cleanups.created(cleanups.directory + "f", AT)
    entries = pickle.loads(pickle.dumps(cleanups.entries()))
    assert str(entries[0].at) == "script:2:1"
    Cleanups(cleanups.directory, cleanups.root, entries).run()
    assert left() == ""


@pytest.mark.parametrize("word", ["&link/f", "&link/*", "&link/***", "&link/d/***", "&l*/f"])
def test_no_cleanup_leaves_through_a_link(cleanups, word):
    make("../../precious/f ../../precious/d/f")
    os.symlink("../../precious", "link")
    with pytest.raises(UserError):
        clean(cleanups, word)
    assert os.path.exists("link/f")
    assert os.path.exists("link/d/f")


def test_a_link_that_stays_inside_may_be_crossed(cleanups):
    make("d/f")
    os.symlink("d", "link")
    clean(cleanups, "&link &link/f")
    assert left() == "d"


def test_remove_tree_takes_links_and_not_their_targets(cleanups):
    make("precious/f tree/locked/f")
    os.symlink("../precious", "tree/link")
    os.symlink("precious", "link")
    os.chmod("tree/locked", 0)
    os.chmod("tree", 0o500)
    for path in ("tree/", "link/", "absent"):
        remove_tree(cleanups.directory + path)
    assert left() == "precious precious/f"


def test_remove_tree_goes_deeper_than_a_path_can(cleanups):
    for _ in range(1500):
        os.mkdir("deep")
        os.chdir("deep")
    os.chdir(cleanups.directory)
    remove_tree(cleanups.directory + "deep")
    assert left() == ""


def test_leftovers_are_cut_short(cleanups):
    make(" ".join("abcdefghijkl"))
    assert list_leftovers(cleanups.directory) == [*"abcdefghi", "and 3 more"]
