"""Rarely used parts of the language, where it matters that build2's rule is followed exactly."""

import pytest


def lines(text):
    return text.replace(" ¶ ", "\n")


@pytest.fixture(autouse=True)
def tree(project):
    project.write(dict.fromkeys(["src/a.c", "src/b.h", "lib/c.c", "top.c", "odd.."], ""))


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("print $type([string] !false) ([strings] !!true)", "string true"),
        ("print $type(true || false) v(false && true)", "vfalse"),
        ('print $size([string] "ab$\\0") ([string,] a)', "3 a"),
        ("e = [path] ¶ l = [paths] a ¶ l += $e ¶ l =+ $e ¶ print $l ¶ print a $e", "{} a {} ¶ a"),
        ("e = [string] ¶ [strings] l = $e ¶ print $size($l) $size([strings] $e)", "1 1"),
        ("e = [strings] ¶ l = [paths] $e ¶ l += $e ¶ print $size($l)", "0"),
        ("s = [string] b ¶ l = a ¶ file{*}: l += $s ¶ t: ¶ print $(t: l)", "a b"),
        ("n = [strings, null] ¶ n += ([path] a) ¶ print $type($n)", "path"),
        ("n = [uint64] 7 ¶ for e: $n ¶ print v$e v($n[0])", "v7 v7"),
        ("n = [uint64] 7 ¶ s = [string] v ¶ print $s$n $n$s", "v7 7v"),
        ("d = [abs_dir_path] /opt ¶ n = [uint64] 2 ¶ print $d/$n/bin", "/opt/2/bin"),
        ("l = [paths, null] ¶ print $type($l[0]) $null($absent[3])", "path true"),
        (
            "s = [string_set, null] ¶ j = [json] k@null ¶ print ($s[a]) $null($j[k][x])",
            "false true",
        ),
        ("print {l*/ -x/}{*.c} {s*/}{file}{*.h}", "lib/c.c src/file{b.h}"),
        ("e = ¶ print {none*/}{a} {$e}{a} {}{b}", "b"),
        ("print k@{*.none} k@src/{*.c} k@{}", "k@src/a.c k@{}"),
        ("print {a +b} unknown{+*} file{l*/}", "a unknown{+*} file{lib/}"),
        ("print a[/]", "a[/]"),
        ("*: v = 1 ¶ a alias{b}: ¶ print $(a: v) $null($(alias{b}: v))", "1 true"),
        ("*: v = 1 ¶ *: v += [uint64] 2 ¶ a: ¶ print $(a: v)", "3"),
        ("e = ¶ print {t* -$e}", "top.c"),
        (
            "print ($extension(file{a..}) == '') $null($extension(file{a..})) o*....",
            "true false odd....",
        ),
        ("print $regex.find_search(a file{b}, a)", "true"),
        ("\\ ¶ print zip% ¶ file{~ab}: ¶ print 2", "zip%{} ¶ 2"),
        ("using build@0.16.0 build2 ¶ print fine", "fine"),
    ],
)
def test_prints(loader, text, printed):
    assert "\n".join(loader(lines(text), "noop")) == lines(printed)


NUL = "a path cannot hold a NUL character"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("print ($absent[one])", "1:8: expected a number as the subscript, not 'one'; if the"),
        ("l = a ¶ print ($l[])", "2:8: expected a number as the subscript, not nothing"),
        ("print {*.c +}", "1:12: expected a name or a pattern after '+'"),
        ("file{.}:", "1:1: '.' is a directory, and cannot be a file{}"),
        ("v = [string null]", "1:13: expected ',' or ']' instead of 'null]'; commas separate"),
        ("print $path_match(a, b)", "1:7: $path_match() is not supported; it is now $path.match()"),
        ("print $process_path.checksum(a)", "1:7: $process_path.checksum() is not supported"),
        ("define [member_hint] g: group", "1:1: the attribute member_hint is not supported"),
        ("[exe@rule_hint=a] b:", "1:19: the attribute exe@rule_hint is not supported"),
        ("[rule_hint=a test@c] b:", "1:22: another rule for test is not supported"),
        ("for n[uint64]: 1 ¶ break", "1:1: expected a variable name instead of 'n[uint64]'; put a"),
        ("using build@1.0.0", "1:1: the project needs build2 >= 1.0.0; this is the language of"),
        ('source "a$\\0"', f"1:1: {NUL}"),
        ('include "a$\\0"', f"1:1: {NUL}"),
        ('file{"a$\\0"}:', f"1:1: {NUL}"),
        ('d = "a$\\0" ¶ print $d/*', f"2:7: {NUL}"),
        ('print $json.load("a$\\0")', f"1:7: {NUL}"),
        ("a: ¶ {{ ¶ buildscript.syntax = 3 ¶ }}", "3:1: expected buildscript.syntax = 1 or 2"),
        ("a: ¶ {{ ¶ true ¶ buildscript.syntax = 1 ¶ }}", "4:1: buildscript.syntax can only be set"),
        (
            "a: ¶ {{ ¶ buildscript.syntax = 2 ¶ if true ¶ true ¶ end ¶ }}",
            "6:1: 'end' belongs to syntax 1",
        ),
    ],
)
def test_errors(loader, text, expected):
    assert loader.error(lines(text), "noop").startswith(f"buildfile:{expected}")


def test_a_recipe_may_choose_its_own_syntax(project):
    recipe = "buildscript.syntax = 1 ¶ if true ¶ echo a >$path($>) ¶ echo b >>$path($>) ¶ end"
    project.write({"buildfile": lines(f"buildscript.syntax = 2 ¶ out: ¶ {{{{ ¶ {recipe} ¶ }}}}\n")})
    project.b()
    assert (project / "out").read_text() == "a\nb\n"


@pytest.mark.parametrize("hint", ["link", "update@link", "link clean@link", "other update@link"])
def test_spellings_of_a_rule_hint(loader, hint):
    loader(f"./: a\n[rule_hint={hint}] a:")
    assert [target.rule_hint for target in loader.needs()] == ["link"]


RECIPE = "{{ ¶ true ¶ }}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"a: ¶ % configure(update) ¶ {RECIPE}", [(2, "recipes run only to perform update, ")]),
        (f"for n: a b ¶ $n: ¶ % update-for-test ¶ {RECIPE}", [(3, "recipes run only to")]),
        (f"<a b>: ¶ b: ¶ {RECIPE}", [(3, "file{b} is made together with file{a}")]),
        (f"b: ¶ {RECIPE} ¶ <a b>:", [(2, "file{b} is made together with file{a}")]),
        (f"a: ¶ % perform(update) configure(update) dist(update) ¶ {RECIPE}", []),
        (f"a: ¶ % configure(update) ¶ if false ¶ {RECIPE}", []),
        (f"<a b>: ¶ {RECIPE} ¶ b: ¶ % test ¶ {RECIPE}", []),
    ],
)
def test_a_recipe_that_can_never_run_gets_one_warning(loader, text, expected):
    loader(lines(text), "noop")
    assert len(loader.diagnostics) == len(expected)
    for warning, (line, why) in zip(loader.diagnostics, expected, strict=True):
        assert (warning.severity, warning.at.line) == ("warning", line)
        assert warning.message.startswith(f"this recipe will never run: {why}")


def test_recipes_that_fail_when_they_run(project):
    project.write(
        {
            "buildfile": """
                buildscript.syntax = 2
                flavor = sweet
                name = flavor
                ./: merged untracked tracked
                merged:
                {{
                  echo a 2>&1
                }}
                untracked:
                {{
                  value = $($name)
                  depdb env HOME
                  echo $value >$path($>)
                }}
                tracked:
                {{
                  value = $($name)
                  depdb hash $value
                  echo $value 2>&1 >$path($>)
                }}
                """
        }
    )
    stderr = project.b(status=1).stderr
    assert "buildfile:7:10: error: stdout and stderr are merged into each other" in stderr
    assert "buildfile:11:11: error: a change of the variable flavor would go unnoticed" in stderr
    assert (project / "tracked").read_text() == "sweet\n"
