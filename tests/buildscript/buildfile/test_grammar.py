"""The grammar of buildfiles."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdoit.load.assignments import item_names
from buildscript.buildfile.grammar import parse_buildfile
from buildscript.buildfile.tree import Assignment, Declaration, Definition, Directive, If, Script
from buildscript.expansion.expander import Expander
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Source
from buildscript.values.context import Context


def parse(text):
    return parse_buildfile(Source("buildfile", text + "\n"))


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("print a", Directive),
        ("print(a)", Directive),
        ("print = a", Assignment),
        ("print += a", Assignment),
        ("print: a", Declaration),
        ("print.x = a", Assignment),
        ("config.environment A", Directive),
        ("import! x = a%b{c}", Definition),
        ("a b: c: [uint64] d =+ 1", Assignment),
        ("<a b> g{c}<d>: e \\\n  f # comment", Declaration),
    ],
)
def test_kinds_of_line(line, kind):
    assert [type(statement) for statement in parse(line)] == [kind]


def test_an_else_belongs_to_the_nearest_if():
    (outer,) = parse("if a\nif b\nx = 1\nelse\nx = 2")
    assert [len(outer.branches), len(outer.branches[0].body[0].branches)] == [1, 2]


def test_a_recipe_is_kept_as_text_and_may_be_a_choice():
    text = "a:\n{{{\n}}\n}}}\n% test\nif x\n{{\none\n}}\nelse\nrecipe buildscript f\nif y\nz = 1"
    declaration, following = parse(text)
    first, second = declaration.recipes
    assert text[first.script.begin : first.script.end] == "}}\n"
    assert [type(branch.body[0]) for branch in second.script.branches] == [Script, Script]
    assert type(following) is If


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("else\nx = 1", "1:1: 'else' without an 'if' before it"),
        ("if a", "2:1: expected a line or a block"),
        ("if a\n{\nx = 1", "4:1: expected '}' instead of the end of the file"),
        ("}", "1:1: this '}' closes no block"),
        ("x = a}", "1:6: expected the end of the line instead of '}'"),
        ("x = [string] }", "1:14: expected the end of the line instead of '}'"),
        ("x = {a (b}", "1:10: expected ')' instead of '}'"),
        ("x = ({a, b})", "1:8: expected '}' instead of ','"),
        ("x = 1\n{{\n}}", "2:1: a recipe must follow the declaration of its targets"),
        ("a:\n{{\necho", "4:1: expected '}}' instead of the end of the file"),
        ("a:\n% test\nx = 1", "3:1: expected the {{ of a recipe after its % line"),
        ("switch\n{\n}", "1:1: expected a value to switch on"),
        ("switch a\n{\nx = 1\n}", "3:1: expected 'case' or 'default'"),
        ("switch a\n{\ncase a\n}", "4:1: expected a line or a block"),
        ("switch a\n{\ncase\nx = 1\n}", "3:1: expected a pattern"),
        ("switch a\n{\ncase a, b\nx = 1\n}", "3:1: this case has more patterns than the switch"),
        ("switch a\n{\ndefault\ncase a\nx = 1\n}", "4:1: nothing can follow the 'default'"),
        ("d/\n{\n" * 201, "402:1: more than 200 levels of nesting"),
    ],
)
def test_errors(text, expected):
    with pytest.raises(UserError) as raised:
        parse(text)
    assert str(raised.value).startswith(f"buildfile:{expected}")


PIECES = [*"{}()[]<>:=+?@$%#\\'\",|! \n\n\n", "a", "{{\n", "}}\n", "{\n", "}\n", "if ", "else"]
PIECES += ["switch ", "case ", "default", "for ", "import ", "recipe ", "print "]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_parses_or_gives_a_located_error(text):
    try:
        assert all(statement.at.offset <= len(text) for statement in parse(text))
    except UserError as error:
        assert error.at.offset <= len(text) + 1


WORDS = ["a", "d/", "./", "d/a.b", "file{a}", "d/file{e/a}", "d/{a}", "dir{d/}", "é{é}", "a{b}c"]
LINKS = st.lists(st.sampled_from(WORDS), min_size=1, max_size=3).map(" ".join)


@given(st.lists(LINKS, min_size=1, max_size=3), st.sampled_from([":", ": ", " :\t"]))
def test_a_plain_line_means_what_it_would_with_a_comment(links, colon):
    def names(line):
        (declaration,) = parse(line)
        return [
            [(name, item.at.offset) for item in link.items for name in item_names(expander, item)]
            for link in declaration.chain
        ]

    expander, line = Expander(Context()), colon.join(["first", *links])
    assert names(line) == names(line + " # comment")
