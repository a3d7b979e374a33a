"""The statements of a buildfile. In the tables, ` ¶ ` separates lines."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from buildscript.source.diagnostics import UserError

PRINTS = [
    ("x = a ¶ x += b ¶ x =+ c ¶ print $x", "c a b"),
    ("x = 1 ¶ d/ ¶ { ¶ x += 2 ¶ print $x ¶ } ¶ print $x", "1 2 ¶ 1"),
    ("d/ x = 1 ¶ d/e/y = $x ¶ print $(d/ x) $(d/e/ y) $(d/e/ src_base)", "1 1 d/e/"),
    ("[uint64] n = 07 ¶ d/ n = 08 ¶ print $n $(d/ n)", "7 8"),
    ("[visibility=scope] x = 1 ¶ d/ ¶ { ¶ print $x ¶ }", "[null]"),
    ("x = s ¶ file{a}: x += t ¶ file{a}: y = $x ¶ print $(file{a}: y) $x", "s t s"),
    ("file{a b}: ¶ { ¶ x = 1 ¶ x += 2 ¶ } ¶ print $(file{b}: x)", "1 2"),
    ("./: file{a}: file{b} ¶ { ¶ x = 1 ¶ } ¶ print $(file{a}: x) ($(./: x) == [null])", "1 true"),
    ("x = s ¶ file{b*}: x += w ¶ file{bar}: ¶ x = S ¶ print $(file{bar}: x)", "S w"),
    ("file{*}: x = 1 ¶ file{ab*}: x = 3 ¶ file{a*}: x = 2 ¶ abc: ¶ print $(abc: x)", "3"),
    (
        "file{~/a.*/}: x = 1 ¶ file{~/.*C/i}: x = 2 ¶ file{abc*}: x = 3 ¶ abc: ¶ print $(abc: x)",
        "2",
    ),
    ("exe{*}: x = 1 ¶ file{a*}: x = 2 ¶ exe{a}: ¶ print $(exe{a}: x)", "1"),
    ("x = 0 ¶ file{*}: x += 1 ¶ file{a*}: x += 2 ¶ a: ¶ print $(a: x)", "0 2"),
    ("*: x = 0 ¶ d/ ¶ { ¶ *: x += 1 ¶ *: x += 2 ¶ a: ¶ print $(a: x) ¶ }", "0 1 2"),
    ("file{*.txt}: x = 1 ¶ a.txt: ¶ print $(a.txt: x)", "1"),
    ("<file{a} file{b}>: x = 1 ¶ print $(file{b}: x)", "1"),
    ("define g: group ¶ g{a}<file{b c}>: x = 1 ¶ print $(file{c}: x)", "1"),
    ("define csv: file ¶ csv{*}: extension = csv ¶ csv{a}: ¶ print $path(csv{a})", "a.csv"),
    ("define json: file ¶ print fine", "fine"),
    ("if false ¶ print a ¶ elif! false ¶ print b ¶ else ¶ print c", "b"),
    ("e = ¶ ifn $e ¶ print null ¶ elife $e ¶ print empty ¶ ifn! $e ¶ print set", "empty ¶ set"),
    ("switch b, 2 ¶ { ¶ case a ¶ print 1 ¶ case c ¶ case a | b, 2 ¶ print 2 ¶ }", "2"),
    ("switch AB: regex.match icase ¶ { ¶ case 'a.' ¶ print 1 ¶ default ¶ print 2 ¶ }", "1"),
    ("switch $x ¶ { ¶ case '' ¶ print empty ¶ case [null] ¶ print null ¶ }", "null"),
    ("for p: a@b c ¶ print $p ¶ print $p", "a@b ¶ c ¶ c"),
    ("for n [uint64]: 01 02 03 ¶ { ¶ if ($n == 1) ¶ continue ¶ print $n ¶ break ¶ }", "2"),
    ("n = [uint64] 0 ¶ while! ($n == 3) ¶ n += 1 ¶ print $n", "3"),
    ("assert true $never() ¶ assert! false ¶ print fine", "fine"),
    ("run echo 'x = 1' ¶ print $x", "1"),
    ("print = 1 ¶ print $print", "1"),
    (
        "using? absent ¶ print $absent.build.loaded $absent.configured $test.loaded",
        "false false true",
    ),
    (
        "print $project $build.version $build.meta_operation $build.mode",
        "sample 0.18.1 noop normal",
    ),
    ("config.environment CC CXX ¶ print fine", "fine"),
]

ERRORS = [
    ("pritn a", "1:1: expected ':' or '=' after 'pritn a'; did you mean 'print'?"),
    ("a b = 1", "1:1: expected a variable name instead of 'a b'"),
    ("_x = 1", "1:1: the variable name '_x' is reserved; no part of a name may start with an"),
    ("build.x = 1", "1:1: the variable name 'build.x' is reserved"),
    ("x ?= 1", "1:1: only a config directive takes a default with ?=; put the assignment under"),
    ("[uint64] x = 1 ¶ [string] x = 1", "2:10: the variable x has the type uint64, not string"),
    ("[strnig] x = 1", "1:10: unknown variable attribute 'strnig'; did you mean 'string'?"),
    ("clean = false", "1:1: the variable clean cannot be set on a scope; to set it on all"),
    ("a: include = false", "1:4: the variable include can only be set on a prerequisite"),
    ("a: ¶ { ¶ print 1 ¶ }", "3:1: the block of a declaration can only assign variables"),
    ("a: b:", "1:5: expected a block of variables for the prerequisites"),
    ("a: $none: c", "1:11: the middle of a dependency chain cannot be empty"),
    ("$none: a", "1:1: expected a target before ':'"),
    ("./: fiel{a}", "1:5: unknown target type fiel{}; did you mean 'file'?"),
    ("[hint=x] a:", "1:10: unknown target attribute 'hint'"),
    ("file{a}<file{b}>:", "1:1: file{a} is not a group"),
    ("<a b>: ¶ <c b>:", "2:1: file{b} is already a member of file{a}"),
    ("file{*}: b", "1:1: a wildcard pattern cannot have prerequisites or recipes"),
    ("file{~/a/z}: x = 1", "1:1: unknown flag 'z' in the pattern '/a/z'"),
    ("file{~/a/}: b", "1:1: expected the recipe of this pattern rule"),
    ("a: ¶ % updat ¶ {{ ¶ }}", "2:3: unknown operation 'updat'; did you mean 'update'?"),
    ("a: ¶ % test perform(test) ¶ {{ ¶ true ¶ }}", "2:1: more than one recipe for test"),
    ("a: ¶ {{ c++ 1 ¶ }}", "2:1: recipes in C++ are not supported"),
    ("define a: file ¶ define a: exe", "2:1: the target type a{} is already defined"),
    ("define [see_through] a: file", "1:1: only a group can be see_through"),
    ("if maybe ¶ x = 1", "1:4: invalid bool value 'maybe'"),
    ("break", "1:1: 'break' outside of a loop"),
    ("assert (1 == 2) 'one is not two'", "1:1: one is not two"),
    ("fail no $project", "1:1: no sample"),
    ("print $(nowhere/ x)", "1:7: there is no scope nowhere/; is its buildfile included?"),
    ("source missing.build", "1:8: cannot read missing.build: No such file or directory"),
    ("include /", "1:9: ../"),
    ("using tets", "1:7: unknown module 'tets'; did you mean 'test'?"),
    ("using bash", "1:7: the bash module is not supported"),
    ("export a", "1:1: 'export' outside of an export stub"),
    ("config config.sample.x", "1:1: a config directive belongs in the project's build/root.build"),
]


def lines(text):
    return text.replace(" ¶ ", "\n")


@pytest.mark.parametrize(("text", "expected"), PRINTS)
def test_prints(loader, text, expected):
    assert loader(lines(text), "noop") == expected.split(" ¶ ")


@pytest.mark.parametrize(("text", "expected"), ERRORS)
def test_errors(loader, text, expected):
    assert loader.error(lines(text)).startswith(f"buildfile:{expected}")


def test_the_first_target_is_the_default(loader):
    loader("file{a}: x = 1\nalias{b}: alias{c}: alias{d}\nalias{e}:")
    (first,) = loader.needs()
    assert first.name == "alias{b}"
    assert [target.name for target in loader.needs(loader.needs(first)[0])] == ["alias{d}"]


def test_each_target_has_prerequisite_variables_of_its_own(loader):
    loader("alias{a}: x = 1\nalias{a b}: file{c}:\n{\nx += 2\n}\n./: alias{a b}")
    assert [str(t.prerequisites[0].variables["x"]) for t in loader.needs()] == ["1 2", "2"]


def test_diagnostics_and_dump(loader):
    loader("info a\nwarn b\nfile{t}: file{u}: x = 1\nfile{t}: y = 'a b'\ndump file{t}")
    assert [(d.severity, d.message, d.at.line) for d in loader.diagnostics] == [
        ("info", "a", 1),
        ("warning", "b", 2),
        (
            "text",
            "dump:\n  file{t}: file{u}\n  {\n    y = 'a b'\n  }\n  file{t}: file{u}: x = 1",
            5,
        ),
    ]


def test_include_reads_once_in_its_own_scope_and_source_each_time_here(project, loader):
    project.write({"d/buildfile": "include ../\nprint $src_base\n", "d/part.build": "x += 1\n"})
    assert loader("include d/ d/\nsource d/part.build d/part.build\nprint $x") == ["d/", "1 1"]
    assert loader.workspace.buildfiles[f"{project.root}/d/part.build"] == [
        loader.workspace.projects[0].scope
    ]


def test_a_cycle_of_sources_is_shown(project, loader):
    project.write({"a.build": "source b.build\n", "b.build": "source a.build\n"})
    expected = "b.build:1:8: a file sources itself: a.build -> b.build -> a.build"
    assert loader.error("source a.build") == expected


def test_sources_nest_only_so_deep(project):
    project.write({f"{n}.build": f"source {n + 1}.build\n" for n in range(250)})
    project.write({"buildfile": "source 0.build\n"})
    assert "error: more than 200 levels of nesting" in project.b(status=1).stderr


def test_recipes_are_chosen_read_from_files_and_shared(project, loader):
    project.write({"make.buildscript": "echo from-file\n"})
    loader(
        lines(
            "./: alias{a b} ¶ alias{a b}: ¶ % [diag=one] ¶ if false ¶ {{ ¶ echo no ¶ }} ¶ else ¶ "
            "recipe buildscript make.buildscript ¶ % test ¶ switch 1 ¶ { ¶ case 1 ¶ {{ ¶ echo yes"
            " ¶ }} ¶ } ¶ % update-for-test ¶ {{ ¶ echo unused ¶ }}"
        )
    )
    a, b = loader.needs()
    assert a.recipes == b.recipes
    texts = {name: (recipe.start.text, recipe.diag) for name, recipe in a.recipes.items()}
    assert texts == {"update": ("echo from-file", "one"), "test": ("echo yes", None)}


def test_a_second_recipe_points_at_the_first(loader):
    text = "alias{a}:\n{{\necho\n}}\nalias{a}:\n{{\necho\n}}"
    expected = "buildfile:6:1: alias{a} already has a recipe for update; the first is here"
    assert loader.error(text) == expected


def test_update_makes_a_file_while_loading(project):
    text = "buildfile{made}:\n{{\necho 'x = 42' >$path($>)\n}}\n"
    text += "update buildfile{made}\nsource $path(buildfile{made})\nprint $x\n"
    assert project.write({"buildfile": text}).b("noop").stdout == "42\n"


def test_a_long_chain(loader):
    loader("./: " + ": ".join(f"alias{{t{n}}}" for n in range(3000)))
    assert sum(len(target.prerequisites) for target in loader.workspace.targets()) == 3000


WORDS = """
    a b x d/ ./ ../ / file{a} file{*} file{~/a/} file{^/a/} dir{a} alias{a} */ <a b> pp%exe{a}
    a@b a@./ {} '' $x $none ($x) $(a:x) $(d/x) $src_base : : : = = += =+ ?= [uint64] [null] []
    [visibility=target] [rule_hint=a] [once] , | true false 1 buildfile{a} group extension
"""
STARTS = """
    if ife elif else for switch case default break print assert include source define import
    import? import! config using? dump export update info recipe % { } {{ }} x x a ./ file{a}
"""
LINES = st.builds(
    lambda first, rest: " ".join([first, *rest]),
    st.sampled_from((STARTS + WORDS).split()),
    st.lists(st.sampled_from(WORDS.split()), max_size=5),
)


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(LINES, min_size=1, max_size=3))
def test_any_buildfile_loads_or_gives_a_located_error(loader, text):
    try:
        loader("\n".join(text), "noop")
    except UserError as error:
        assert error.at is not None
