import pytest


@pytest.fixture(autouse=True)
def tree(place):
    place.touch("intro.md v1.2.md main.c LICENSE .draft.md guide/use.md guide/old/past.md")
    place.touch(".git/log.md out/.buildignore out/made.md odd/two..dots odd/end.")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("*.md", "intro.md v1.2.md"),
        ("**.md", "guide/old/past.md guide/use.md intro.md v1.2.md"),
        ("[strings] [iv]*.md", "intro.md v1.2.md"),
        (".*.md .git/*", ".draft.md .git/log.md"),
        ("out/*", "out/made.md"),
        ("*/", "guide/ odd/"),
        ("guide/***/", "guide/old/ guide/"),
        ("missing/*", ""),
        ("note{*}", "note{intro} note{v1.2...}"),
        ("note{*.md}", "note{intro.md} note{v1.2.md}"),
        ("note{v*...2.md}", "note{v1...2.md}"),
        ("note{*.c}", "note{main.c}"),
        ("guide/note{**}", "guide/note{old/past} guide/note{use}"),
        ("file{*.}", "file{LICENSE.}"),
        ("odd/*", "odd/end.. odd/two....dots"),
        ("dir{* -odd}", "dir{guide/}"),
        ("{note doc}{i*}", "note{intro} doc{intro.md}"),
    ],
)
def test_generation(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("note{* -intro}", "note{v1.2...}"),
        ("note{i* +intro +main.c +absent}", "note{intro} note{main.c}"),
        ("note{i* -intro +in*}", "note{intro}"),
        ("note{** -***/old/** -*}", "note{guide/use}"),
        ("note{+intro}", "note{intro}"),
        ("v = 'i*' 'v*' ; note{+{$v} -{v1.2.md}}", "note{intro}"),
        ("v = ; note{+{$v}}", ""),
        ("{i* m* -x*}", "intro.md main.c"),
    ],
)
def test_inclusions_and_exclusions(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("'*.md' \"i\"*", "*.md i*"),
        ("v = '*' ; note{$v}", "note{*}"),
        ("zip%*.md", "zip%*.md"),
        ("unknown{* -a +b}", "unknown{*} unknown{-a} unknown{+b}"),
    ],
)
def test_what_is_not_searched(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "{*/ -odd}",
            "a pattern matches either files or directories, but '*/' and 'odd' differ in that",
        ),
        ("note{*/}", "the pattern '*/' matches directories, not note{} files"),
        ("{* -a b}", "expected an inclusion (+name) or an exclusion (-name)"),
        ("{* +file{a}}", "'file{a}' cannot be included in or excluded from a pattern"),
    ],
)
def test_invalid_patterns(place, text, message):
    assert place.error(text).message == message


def test_absolute_patterns_give_absolute_names(place):
    assert (
        place.show("$base/note{i*} $base/*.c") == f"{place.root}/note{{intro}} {place.root}/main.c"
    )


def test_relative_patterns_stay_without_a_base(place):
    place.root = None
    assert place.show("note{* -intro} $base/guide/*").startswith("note{*} note{-intro} /")
