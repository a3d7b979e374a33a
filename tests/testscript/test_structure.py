"""How lines nest into scopes in each dialect, and the errors when they do not."""

import textwrap
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from buildscript.expansion.expander import Expander
from buildscript.shell import flavors, lexer
from buildscript.shell.commands import assemble
from buildscript.shell.grammar import parse_in_full, parse_lines
from buildscript.shell.plain import assembled, spelled_out
from buildscript.shell.tree import CommandLine, Redirect
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Source
from buildscript.values.context import Context
from buildscript.values.names import Name
from buildscript.values.types import CMDLINE
from buildscript.values.value import untyped, words
from testscript import tree
from testscript.loading import load_script
from testscript.tree import Dialect

ONE, TWO, DRAFT = Dialect.ONE, Dialect.TWO, Dialect.DRAFT


class Buildfile(Context):
    def lookup(self, name):
        return words("on") if name == "switch" else None


def load(text, dialect=TWO, path="/nowhere/testscript"):
    source = Source(str(path), textwrap.dedent(text).removeprefix("\n"))
    return load_script(source, dialect, Buildfile(), pytest.fail)


def shape(scope):
    """Spell a tree: `id:N` is a test of N statements, and `id(+N ... -N)` a group."""
    match scope:
        case tree.Test():
            return f"{scope.heading.id}:{len(scope.body)}"
        case tree.Choice():
            return "|".join(map(shape, scope.scopes))
        case tree.Interlude():
            return "="
    setup = [f"+{len(scope.setup)}"] * bool(scope.setup)
    teardown = [f"-{len(scope.teardown)}"] * bool(scope.teardown)
    return f"{scope.heading.id}({' '.join([*setup, *map(shape, scope.members), *teardown])})"


@pytest.mark.parametrize(
    ("dialect", "text", "expected"),
    [
        (TWO, "", "()"),
        (TWO, "v = 1\n+up\nrun\n-down\nw = 2\n", "(+2 3:1 -2)"),
        (TWO, "v = 1;\nrun;\n\n# why\nrun : both\n", "(both:3)"),
        (TWO, ": g\n{{\n{\nrun\nrun\n}\n{{\n}}\n}}\n", "(g(3:2 7()))"),
        (TWO, "if a\n  run\nelif b\n{\nrun\nrun\n}\n", "(1:1|1:2)"),
        (TWO, "if a\n  run : named\n", "(named:1)"),
        (TWO, "if a\n  v = 1\nfor x: 1\n  v += $x\nrun\n", "(+2 5:1)"),
        (TWO, ": g\nifn $v\n{{\nrun\n}}\nelse\n{{\n}}\n", "(g(4:1)|g())"),
        (TWO, "while a\n{\nbreak\n};\nrun\n", "(1:2)"),
        (TWO, "+list | for -n x\n  run $x\n", "(+1)"),
        (TWO, "if = 1\nfor += 2\n'if' x\n", "(+2 3:1)"),
        (ONE, "{\nv = 1\nrun;\nrun\n}\n", "(1:3)"),
        (ONE, "{\nrun\nrun\n}\n", "(1(2:1 3:1))"),
        (ONE, "{\nrun : own\n}\n", "(1(own:1))"),
        (ONE, "{\n+up\nrun\n}\n", "(1(+1 3:1))"),
        (ONE, "if a\nrun\nelse\nrun\nend : it\n", "(it:1)"),
        (ONE, "if a\n{\nrun\n}\nelse\n{\nrun\n}\n", "(1:1|1:1)"),
        (ONE, "if a\n{\nrun\n}\nelse\n{\n+up\nrun\n}\n", "(1(3:1)|1(+1 8:1))"),
        (None, "{\nrun\nrun\n}\n", "(1(2:1 3:1))"),
        (None, "{{\n{\nrun\nrun\n}\n}}\n", "(1(2:2))"),
        (ONE, "# first\ntestscript.syntax = 2\n{\nrun\nrun\n}\n", "(3:2)"),
        (TWO, "testscript.syntax = draft\nrun ; it\n", "(it:1)"),
        (DRAFT, "{\nv = 1\nrun\nv = 2\nrun\n}\n", "(1:4)"),
        (DRAFT, "{\nrun ; a\nrun\n}\n", "(1(a:1 3:1))"),
        (DRAFT, "{\n+ up;\nrun;\n-down\n}\n", "(1:3)"),
        (DRAFT, "{\nrun\n-down\n}\n", "(1(2:1 -1))"),
        (DRAFT, "+up;\n+up\nrun\nv = 1\nrun\n", "(+2 3:1 = 5:1)"),
        (DRAFT, ".if ($switch == on)\nrun\nrun\n.else\nrun\n.end\n", "(2:1 3:1)"),
        (DRAFT, ".if false\n{\nrun\n}\nrun\n", "(5:1)"),
        (DRAFT, ".if false\nrun\n.if! false\nrun\n.end\n", "(4:1)"),
        (DRAFT, ".if true\n  .if false\n    run\n  run\n.end\n", "(4:1)"),
        (DRAFT, ".if false\n.{\nrun <<E\n.}\nE\n.}\n.elif true\n.{\nrun\n.}\n", "(9:1)"),
        (DRAFT, "v = true\n{{\nv = false\n}}\n.if $v\nrun\n", "(+1 2(+1) 6:1)"),
        (DRAFT, "v = true\nv = false;\nrun\n.if $v\nrun\n", "(+1 2:2 5:1)"),
        (DRAFT, ".if false\nrun $no.such()\n", "()"),
    ],
)
def test_shape(dialect, text, expected):
    assert shape(load(text, dialect).group) == expected


@pytest.mark.parametrize(
    ("text", "id", "summary"),
    [
        (": naïve-名前\nrun\n", "naïve-名前", ""),
        (": two words\nrun\n", "2", "two words"),
        (":\n: id\n: The summary\n:\n: Details\nrun\n", "id", "The summary"),
        (": not an id\n: and so details\nrun\n", "3", ""),
        (": tags: a\n: id\n: lock: db\n: The summary\nrun\n", "id", "The summary"),
        ("run : id # not a comment\n", "1", "id # not a comment"),
    ],
)
def test_description(text, id, summary):
    heading = load(text).group.members[0].heading
    assert (heading.id, heading.summary) == (id, summary)


@pytest.mark.parametrize(
    ("dialect", "text", "expected"),
    [
        (TWO, "run 'a\n", "1:5: missing the closing '"),
        (TWO, 'run "a $b\n', '1:5: missing the closing "'),
        (TWO, "run (a\n)\n", "1:5: missing the closing )"),
        (TWO, "run $ a\n", "1:5: expected a variable or function name after $"),
        (TWO, "run $12\n", "1:5: a numbered variable has one digit"),
        (TWO, "#\\\nrun\n", "1:1: missing the #\\ that closes this comment"),
        (TWO, "run |\n", "1:6: expected a command after |"),
        (TWO, "&& run\n", "1:1: expected a command"),
        (TWO, "run >\n", "1:6: expected an operand after the redirect"),
        (TWO, "run &?\n", "1:7: expected a path to clean up after &?"),
        (TWO, "run ==\n", "1:7: expected an exit status after =="),
        (TWO, "run == 1 x\n", "1:10: expected the end of the line instead of 'x'"),
        (TWO, "run x>y\n", "1:6: only 0, 1 or 2 may touch the start of a redirect"),
        (TWO, "run 2<x\n", "1:5: stream 2 cannot be redirected with <"),
        (TWO, "run <<\n", "1:5: expected the end marker of a here-document"),
        (TWO, "run <<E$x\n", "1:5: a here-document's end marker must be literal, and quoted whole"),
        (TWO, "run <<E\ntext\n", "3:1: missing the end marker E"),
        (TWO, "run >>~E\n", "1:5: expected the end marker between two E, as in /EOO/"),
        (TWO, "run >>~/E/x\n", "1:5: invalid regex flags 'x': the flags are i and d"),
        (
            TWO,
            "run <<E >>:E\nE\n",
            "1:9: redirects that share the here-document E must spell it alike",
        ),
        (
            TWO,
            "run <<E\n  a\n b\n  E\n",
            "3:1: this line is indented less than the end marker of its here-document",
        ),
        (TWO, 'run <<"E"\nfine\n $(\nE\n', "3:2: missing the closing )"),
        (TWO, "run;\n", "2:1: expected another line after ';' instead of the end of the script"),
        (TWO, "{{\nrun\n", "3:1: expected '}}' instead of the end of the script"),
        (TWO, "}}\n", "1:1: this '}}' closes no scope"),
        (TWO, "{\nrun;\nrun\n}\n", "2:4: ';' cannot be used inside a block"),
        (TWO, "{\n: d\nrun\n}\n", "2:1: a description cannot be used inside a test"),
        (TWO, "{\n+up\n}\n", "2:1: a setup command belongs directly in a group"),
        (TWO, "run\n+up\n", "2:1: a setup command must come before the tests and the teardown"),
        (TWO, "run\nv = 1\nrun\n", "3:1: a test or a group cannot follow the teardown"),
        (TWO, "+up : d\n", "1:5: a setup or teardown command cannot be continued or described"),
        (TWO, ": d\nv = 1\n", "2:1: only a test or a group can have a description"),
        (TWO, ": a\nrun : b\n", "2:5: this test already has a description before it"),
        (TWO, ":\nrun\n", "1:1: the description is empty"),
        (TWO, "run : 2\nrun\n", "2:1: the id '2' is used twice"),
        (TWO, "run : a/b\n", "1:5: 'a/b' cannot be an id, because an id names a directory"),
        (TWO, "run : ..\n", "1:5: '..' cannot be an id, because an id names a directory"),
        (TWO, ": x\n: tags: 9\nrun\n", "2:1: invalid tag '9'"),
        (TWO, ": retries: lots\nrun\n", "1:1: the mark retries takes a number, not 'lots'"),
        (TWO, "if\n  run\n", "1:1: expected a condition after 'if'"),
        (TWO, "else\n  run\n", "1:1: 'else' without an 'if' before it"),
        (TWO, "if a\n  b\nelse\n  c\nelse\n  d\n", "5:1: 'else' after 'else'"),
        (TWO, "if a\n{{\n}}\nelse\n  run\n", "5:3: expected a scope after 'else'"),
        (TWO, "break\n", "1:1: 'break' outside of a loop"),
        (TWO, ".inclde x\n", "1:1: unknown directive '.inclde'"),
        (TWO, ". run\n", "1:1: expected the name of a directive after '.'"),
        (TWO, "testscript.syntax = 3\n", "1:21: testscript.syntax must be 1, 2 or draft, not '3'"),
        (
            TWO,
            "v = 1\ntestscript.syntax = 2\n",
            "2:1: testscript.syntax can only be set on the first line of the script",
        ),
        (TWO, "{{\n" * 201, "201:1: more than 200 levels of nesting"),
        (TWO, "if a\n" * 201 + "b\n", "201:1: more than 200 levels of nesting"),
        (TWO, "run " + "(" * 201 + "\n", "1:205: more than 200 levels of nesting"),
        (ONE, "if a\n  run\n", "3:1: expected 'end' instead of the end of the script"),
        (ONE, "{{\n}}\n", "1:1: '{{' belongs to syntax 2; in syntax 1, a group is in '{'"),
        (DRAFT, ".if 1\nrun\n", "1:5: invalid bool value '1': expected true or false"),
        (DRAFT, "run\n.end\n", "2:1: '.end' without a '.if' before it"),
        (DRAFT, ".if true\n", "1:1: expected a line or a scope after this condition"),
        (DRAFT, ".if true\n.{\nrun\n", "2:1: this block is never closed"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_error(dialect, text, expected):
    with pytest.raises(UserError) as caught:
        load(text, dialect)
    assert str(caught.value) == f"/nowhere/testscript:{expected}"


def test_an_error_names_the_dialect_that_would_do():
    with pytest.raises(UserError) as caught:
        load("if a\n  run\nend\n")
    assert caught.value.notes[-1].message == (
        "the script is valid in syntax 1: "
        "set testscript.syntax = 1 in the buildfile, or in the script's first line"
    )


def test_includes(project):
    project.write(
        {
            "parts/on.inc": "run\n.include deeper.inc\n",
            "parts/deeper.inc": "# two\nrun\n",
            "steps.inc": "run\nrun\n",
        }
    )
    script = load(
        """
        .include parts/$(switch).inc
        .include --once parts/../parts/on.inc
        {
          .include steps.inc
        }
        """,
        path=project / "main.testscript",
    )
    assert shape(script.group) == "main(1-on-1:1 1-on-2-deeper-2:1 3:2)"
    assert len(script.sources) == 4


def test_an_include_cycle_is_shown(project):
    project.write({"a": ".include b\n", "b": "# two\n.include a\n"})
    with pytest.raises(UserError, match=r"/b:2:1: include cycle: a -> b -> a$"):
        load(".include a\n", path=project / "testscript")


def test_includes_that_double_at_each_level_are_refused(project):
    project.write({str(n): f".include {n + 1} {n + 1}\n" for n in range(40)} | {"40": ""})
    with pytest.raises(UserError, match="the included files come to more than 64 MB"):
        load(".include 0\n", path=project / "testscript")


lines = st.lists(st.text("ab $(\\'\"#:{}\t", max_size=8), max_size=5)


@given(lines, st.text(" \t", max_size=3))
def test_a_literal_document_is_its_lines_at_any_indentation(lines, indent):
    body = "".join(f"{indent}{line}\n" for line in lines)
    source = Source("testscript", f"run <<END\n{body}{indent}END\n")
    (command,) = load_script(source, TWO, Context(), pytest.fail).group.members[0].body
    assert isinstance(command, CommandLine) and isinstance(command.items[1], Redirect)
    assert command.items[1].document.parts[0].text == "".join(f"{line}\n" for line in lines)


SYNTAX = r"""
    run x E 2 $x $* $( $f( ( ) [ ] { } {{ }} ' " \ # #\ : ; + - = += == != | && & ? , @
    < << <<E <<"E" > >>E >>~/E/ >= >& >- ~ if elif! ifn else end for while break
    .if .else .end .{ .} true
"""
PIECES = [*SYNTAX.split(), "\u201c", "\u00a0", "\x0c", *" \n" * 12]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=25), st.sampled_from(Dialect))
def test_any_text_gives_a_tree_or_a_located_error(pieces, dialect):
    source = Source("/nowhere/testscript", "".join(pieces) + "\n")
    try:
        script = load_script(source, dialect, Context(), lambda warning: warning.at.line)
    except UserError as error:
        assert 1 <= error.diagnostic.at.line <= source.text.count("\n") + 1
    else:
        assert script.sources == (source,)


PLAIN = r"a 2 b=c -x 'q' '' $v $* $v.w $1 > 2> < >= >+ >: >~ : ~ ; == != 0 ! \ # [ é"
FLAVORS = [flavors.RECIPE, flavors.TESTSCRIPT, flavors.DRAFT]
LINE_STARTS = ["\n" + start for start in ("", " $* ", "$*", ": ", "{", "}}", "+", "+{", "-:")]


@settings(max_examples=900)
@given(
    st.lists(st.sampled_from([*PLAIN.split(), *LINE_STARTS, *" " * 12]), max_size=12),
    st.sampled_from(FLAVORS),
)
def test_the_shortcut_for_plain_lines_changes_nothing(pieces, flavor):
    source = Source("testscript", f"run {''.join(pieces)}\n")

    def parsed():
        try:
            return parse_in_full(source, flavor)
        except UserError as error:
            return str(error)

    shortcuts = {"plain_elements": lambda *call: ([], call[3]), "plain_lines": lambda *call: []}
    with mock.patch.multiple(lexer, **shortcuts):
        expected = parsed()
    assert repr(parsed()) == repr(expected)


class Variables(Context):
    def lookup(self, name):
        return {
            "*": CMDLINE((Name("program"), Name("", "dir/"))),
            "v": words("a b", "'", ">x"),
            "v.w": CMDLINE((Name(">-"),)),
            "1": untyped([Name("a", pair="@"), Name("b")]),
            "e": words("env"),
            "t": untyped([Name("a", type="file")]),
        }.get(name)


WORDS = "a env -- '' 'q' $* $v $v.w $1 $e $t $none >a 2>'' >=f >~'/a/' <:b >$v"


@settings(max_examples=600)
@given(
    st.lists(st.sampled_from(WORDS.split()), min_size=1, max_size=4),
    st.sampled_from(["", " == 1", " != 255", " == 256", " == 0001"]),
    st.sampled_from(FLAVORS[1:]),
)
def test_a_plain_line_comes_to_the_same_command_without_its_tree(pieces, status, flavor):
    def fields(command):
        return {name: getattr(command, name) for name in command.__slots__}

    (line,) = parse_lines(Source("testscript", f"{' '.join(pieces)}{status}\n"), flavor)
    if command := assembled(line.head, Variables(), flavor):
        (pipe,) = assemble(spelled_out(line.head, flavor), Expander(Variables()), flavor)
        assert list(map(fields, pipe.commands)) == [fields(command)]
    else:
        assert status or not {"a", "'q'", "$*", "$v"}.issuperset(pieces)
