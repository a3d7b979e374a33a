"""The additions to Testscript: how they are read, how they fail, and what `--accept` does."""

import json
import os
import re
import textwrap

import pytest
from hypothesis import given
from hypothesis import strategies as st

from buildscript.process.deadlines import Timer
from buildscript.shell import matchers
from buildscript.shell.json_matcher import json_differences
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Source
from buildscript.values.context import Context
from buildscript.values.value import words
from testscript.accept.matchers import laid_out
from testscript.loading import load_script
from testscript.tree import Dialect

BLOCK = "{\n  a\n}\n"


class Buildfile(Context):
    def lookup(self, name):
        return words("/src") if name == "src_base" else None


def load(text, dialect=None, path="/src/t/testscript"):
    return load_script(Source(str(path), text), dialect, Buildfile(), pytest.fail)


def failures(project, *options, status=1):
    """Run the tests, and return the report of each step that failed by its id path."""
    report = project.b("test", "--json", "-", "--no-column", *options, status=status).stdout
    events = (json.loads(line) for line in report.splitlines())
    return {e["name"].partition("@")[2]: e["failure"]["text"] for e in events if e.get("failure")}


def assert_shows(text, expected):
    """The lines of `expected` must be in the text, in that order."""
    lines = map(str.strip, textwrap.dedent(expected).strip().splitlines())
    assert re.search(".*".join(map(re.escape, lines)), text, re.DOTALL), text


@pytest.mark.parametrize(
    "line",
    [
        ".file f",
        "+.start s a",
        "a && .skip why",
        "a 2>~lacks b",
        "if a == SIGTERM\nb",
        "env -i -- a",
        "env --tty -- a",
        "p = $free_port()",
        ".each x: 1\na",
        f".before\n{BLOCK}",
    ],
)
def test_an_addition_means_syntax_2(line):
    assert load(f"{line}\n").dialect is Dialect.TWO
    for older in (Dialect.ONE, Dialect.DRAFT):
        with pytest.raises(UserError, match="belongs to syntax 2") as caught:
            load(f"{line}\n", older)
        assert "testscript.syntax = 2" in caught.value.notes[-1].message


def test_what_only_looks_like_one_does_not(tmp_path):
    text = "a .file SIGTERM >'~json' # .each\n^env -i a\nenv -- a -i\na <<E\n.skip\nE\n"
    assert load(text).dialect is Dialect.ONE
    (tmp_path / "lib").write_text(f".define f\n{BLOCK}")
    assert load(".include lib\n", path=tmp_path / "testscript").dialect is Dialect.TWO


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (".fiel f\n", "1:1: unknown directive '.fiel'"),
        (".define f {\n", "1:1: expected a block after '.define'"),
        (f".define\n{BLOCK}", "1:1: expected the name of the helper"),
        (f".define set\n{BLOCK}", "1:9: this cannot be the name of a helper"),
        (f".define f $a\n{BLOCK}", "1:11: expected the name of a variable"),
        (f".define f a a...\n{BLOCK}", "1:13: the name 'a' is given twice"),
        (f".define f a... b\n{BLOCK}", "1:11: only the last parameter of a helper can end in ..."),
        (f".define f\n{BLOCK}" * 2, "5:1: the helper 'f' is defined twice"),
        (f": id\n.define f\n{BLOCK}", "2:1: only a test or a group can have a description"),
        (f"+.finally\n{BLOCK}", "1:1: a directive takes no + before it"),
        (f".finally now\n{BLOCK}", "1:10: '.finally' takes nothing but a block"),
        ("for x: 1\n  .finally\n  {\n    break\n  }\n", "4:5: 'break' outside of a loop"),
        (f"a\n.before\n{BLOCK}", "2:1: '.before' must come ahead of the tests of its group"),
        ("{\n.before\n", "2:1: '.before' belongs directly in a group, ahead of its tests"),
        (".each x: $none\na\n", "1:1: '.each' has no values, so its test would never run"),
        (".each x <<E\n# no\nE\na\n", "1:1: '.each' has no rows, so its test would never run"),
        (".each x y <<E\n1 2\n  3\nE\na\n", "3:3: this row has 1 word, but needs 2: x y"),
        (".each x <<E\n'a\nE\na\n", "2:1: missing the closing ' in this row"),
        (".each x 1 2\na\n", "1:9: expected the name of a variable"),
        (".each x\na\n", "1:1: expected names and a here-document after '.each'"),
        (".each x: 1\n{{\n}}\n", "2:1: expected a test after '.each'"),
        (".each x: 1\n: id\na\n", "2:1: the description of a test goes before its '.each'"),
        ("{\n.each x: 1\na\n}\n", "2:1: '.each' goes before a test, not inside one"),
        ("v = 1\n.each x: 0 $v\na\n", "2:12: '.each' cannot see the script's own $v"),
        (
            ".each x: a b c d\n" * 9 + "a\n",
            "1:1: '.each' comes to more than 100,000 tests or 20 levels",
        ),
        ("a >~contain b\n", "1:3: 'contain' is neither a matcher nor a /regex/"),
        ("test.sandbox = yes\n", "1:16: test.sandbox must be true or false, not 'yes'"),
    ],
    ids=lambda value: value[:30],
)
def test_error(text, expected):
    with pytest.raises(UserError) as caught:
        load(text, Dialect.TWO)
    assert str(caught.value) == f"/src/t/testscript:{expected}"


@pytest.mark.parametrize(
    ("values", "ids"),
    [
        ("a 'b c' d/e '' .. café", "a 2 3 4 5 café"),
        ("a b a", "1 b 3"),
        ("2 'a b'", "1 2"),
    ],
)
def test_the_ids_of_values(values, ids):
    (group,) = load(f".each x: {values}\na : id\n").group.members
    assert group.heading.id == "id"
    assert [test.heading.id for test in group.members] == ids.split()


def test_inputs_that_are_known_beforehand():
    text = (
        ".copy in to\n.compare a ../want\n.compare a $src_base/f\n.compare a $~/b\n"
        '.each x: 1 2\ntrue && .copy "cases/n-$x"\n'
    )
    assert load(text).inputs == ("/src/t/in", "/src/want", "/src/f", "/src/t/cases")
    assert load(".define f d\n{\n.copy $d\n}\n").inputs == ("/src/t",)


def test_the_draft_leaves_a_skipped_document_unread():
    text = ".if {}\ncat <<EOI\nprice (in $\nEOI\n.end\ntrue\n"
    assert len(load(text.format("false"), Dialect.DRAFT).group.members) == 1
    with pytest.raises(UserError, match="testscript:3:"):
        load(text.format("true"), Dialect.DRAFT)


TEXT = st.text("ab\n", max_size=12).map(str.encode)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers(0, 1) | st.text('a,"[', max_size=2),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text("k:", max_size=1), inner),
    max_leaves=4,
)


@given(st.lists(TEXT), TEXT.filter(bool))
def test_text_is_found_however_the_output_is_cut(chunks, text):
    whole = b"".join(chunks)
    expected = whole[: whole.find(text)].count(b"\n") if text in whole else None
    assert matchers._line_of(text, chunks, Timer()) == expected


@given(JSON, JSON)
def test_json_differs_when_its_canonical_text_does(left, right):
    one, other = json.dumps(left, sort_keys=True), json.dumps(right, sort_keys=True)
    assert bool(json_differences(one.encode(), other.encode())) == (one != other)
    assert laid_out(one) == json.dumps(left, sort_keys=True, indent=2) + "\n"


FAILING = {
    "call": (
        "{\n.define f x\n{\necho $x >'a'\n}\nf b\n}",
        "error: stdout of echo does not match\ninfo: in this call of 'f'\n| f b\n-a\n+b",
    ),
    "count": ("{\n.define f a b...\n{\n}\nf\n}", "'f' takes at least 1 argument, not 0"),
    "piped": ("{\n.define f\n{\n}\nf | cat\n}", "the helper 'f' must be a whole line"),
    "condition": ("{\n.define f\n{\n}\nif f\ntrue\n}", "the helper 'f' must be a whole line"),
    "deep": ("{\n.define f\n{\nf\n}\nf\n}", "more than 200 calls of helpers\nand 188 more calls"),
    "row/2": (".each a b <<E\n1 1\n2 3\nE\necho $a >$b", "info: with a = 2, b = 3\n| 2 3"),
    "both": (
        "{\n.finally\n{\nexit 'second'\n}\nexit 'first'\n}",
        "error: first\nerror: second\ninfo: in this .finally block",
    ),
    "late": (
        "{\n.finally\n{\necho after >''\n}\ntimeout 0.1\nsleep 100\n}",
        "sleep timed out\n+after",
    ),
    "skip-late": ("{\n.finally\n{\n.skip x\n}\n}", "'.skip' belongs in a test, or in the setup"),
    "json": (
        """echo '{"a": [1, {"k y": 3}], "b": 1}' >~json '{"a": [1, {"k y": 4}, 5]}'""",
        '@@ .a[1]["k y"] @@\n-4\n+3\n@@ .a[2] @@\n-5\n@@ .b @@\n+1',
    ),
    "twice": ("""echo '{"a": 1, "a": 1}' >~json '{"a": 1}'""", 'the key "a" comes twice'),
    "not-json": ("echo 1 >~json '{'", "the expected text is not JSON"),
    "searches": (
        "seq 5 >~contains x >~lacks 4",
        "does not contain\n-x\n@@ is not in the output @@\n(lacks)\n@@ line 4 of the output @@\n+4",
    ),
    "empty": ("echo a >~contains ''", "the text of ~contains is empty"),
    "glob": ("seq 5 >>~glob E\n1\n...\n4\nx[..]\nE", "@@ line 5 of the output @@\n-x[..]\n+5"),
    "unordered": ("seq 2 >>~unordered E\n2\n2\nE", "does not have the expected lines\n-2\n+1"),
    "written": ("echo a >~lacks b >=f", "cannot be matched too"),
    "tree": (
        "{\n.copy want w\n.file w/a <new\nrm w/b\ntouch w/c\n.compare w want\n}",
        "w differs from want\nw/b is missing\nw/c is not expected\n+++ actual w/a\n-old\n+new",
    ),
    "itself": ("{\n.file f\n.compare f $~/f\n}", "both operands are"),
    "no-fixture": (".copy nowhere", ".copy: there is no directory nowhere"),
    "usage": (".file", ".file: too few arguments\nwrite .file [-x] PATH <<END"),
    "ended": (
        "{\n.start s sh -c 'echo in use >&2; exit 3'\n.expect -t 100 s ready\n}",
        "s exited with status 3, and did not print 'ready'\nstderr:  in use",
    ),
    "silent": ("{\n.start s sleep 100\n.expect -t 0.1 s x\n}", "s did not print 'x' in 0.1 s"),
    "unnoticed": (
        "{\n.start s sh -c 'exit 3'\n.expect s never != 0\n}",
        "s exited with status 3, and nothing waited for it",
    ),
    "crash": ("{\n.start s sleep 100\n.signal s TERM\n.wait s != 0\n}", "s was killed by SIGTERM"),
    "other-signal": ("sh -c 'kill $$' == SIGINT", "killed by SIGTERM\nexpected SIGINT"),
    "no-signal": ("true == SIGTREM", "unknown signal 'SIGTREM'\ndid you mean 'SIGTERM'?"),
    "same-name": ("{\n.start s cat\n.start s cat\n}", "named 's' has been started already"),
    "unknown": (".wait s", "no program named 's' has been started"),
    "redirected": (".start s cat >~lacks x", "its output cannot be redirected"),
    "bad-script": (
        "{\n.file -x f <'#!/none'\n.start s ./f\n}",
        "cannot run ./f: No such file\ncheck its #! line",
    ),
    "on-terminal": ("{\n.file -x f <'#!/none'\nenv --tty -- ./f 2>- != 0\n}", "cannot run ./f"),
    "no-stderr": ("env --tty -- true 2>~lacks x", "a program on a terminal has no stderr"),
    "sandbox": ("{\ntest.sandbox = true\ntrue\n}", "test.sandbox holds for a whole script"),
}


def test_failures(project):
    script = "".join(f": {id.partition('/')[0]}\n{text}\n" for id, (text, _) in FAILING.items())
    reports = failures(project.script(script).write({"want/a": "old\n", "want/b": ""}))
    assert set(reports) == set(FAILING)
    for id, (_, expected) in FAILING.items():
        assert_shows(reports[id], expected)


def test_a_group_ends_in_order_when_its_setup_fails(project):
    script = """
        +.start s sh -c 'echo up; exec sleep 100'
        +.expect s up
        +false
        true
        .finally
        {
          .signal s CONT
          echo released >|
        }
        """
    run = project.script(script).b("test", status=1)
    assert run.stdout == "released\n" and "leak" not in run.stderr
    assert_shows(run.stderr, "testscript:3:2: error\nprogram: s was still running\nstdout:  up")


def test_a_failed_sandbox_is_kept_until_the_next_run_or_a_clean(project, tmp_path):
    (temporary := tmp_path / "tmp").mkdir()
    project.env |= {"TMPDIR": str(temporary), "SECRET": "1", "PASSED": "1"}
    project.write(
        {
            "buildfile": "./: testscript{*}\ntestscript{boxed}@./: test.sandbox = true\n",
            "plain.testscript": 'echo $~ >"$out_base/test/plain/1/"\n',
            "boxed.testscript": """
                test.environment = PASSED
                sh -c 'test "${SECRET-}$PASSED" = 1 && mktemp -p . >/dev/null; false' : fails
                """,
        }
    )
    for _ in range(2):
        report = project.b("test", status=1).stderr
        kept = project / re.search(r"kept: +(.*)", report)[1]
        assert kept.resolve().is_relative_to(temporary.resolve()) and len(os.listdir(kept)) == 1
        assert "1 passed, 1 failed" in report and "warning" not in report
    (root,) = temporary.iterdir()
    assert root.stat().st_mode & 0o777 == 0o700
    project.b("clean")
    assert not root.exists()


ACCEPTED = [
    ("seq 3 >>~glob E\n[..]\nold\n...\nE", "seq 3 >>~glob E\n[..]\n2\n...\nE"),
    (
        "printf 'took 1\\nmore\\n' >~glob 'took [..]'",
        "printf 'took 1\\nmore\\n' >>~glob EOO\ntook [..]\nmore\nEOO",
    ),
    ("seq 3 >>~unordered E\n3\n9\n1\nE", "seq 3 >>~unordered E\n3\n1\n2\nE"),
    ("printf [1.50] >~json ''", "printf [1.50] >~json '[1.50]'"),
    ("printf [1,2] >>~json E\n[\n  1\n]\nE", "printf [1,2] >>~json E\n[\n  1,\n  2\n]\nE"),
    ("echo \"in $~/f\" >''", 'echo "in $~/f" >"in $~/f"'),
    (
        "printf '(1)\\n%s\\n' $~ >>~glob l\n([..])\nl",
        "printf '(1)\\n%s\\n' $~ >>~glob \"l\"\n\\([..])\n$~/\nl",
    ),
]


def test_accept(project):
    before, after = ("".join(f"{pair[side]}\n" for pair in ACCEPTED) for side in (0, 1))
    trees = """\
        {
          .file -x out/run <'new'
          .file out/was-a-file/f <'inner'
          ^ln -s run out/link
          .compare out want
          .compare out/run made/run
        }
        """
    start = "test.sandbox = true\n" + textwrap.dedent(trees)
    project.script(start + before)
    project.write({"want/run": "old\n", "want/was-a-file": "", "want/gone/f": ""})
    project.b("test", "--accept")
    assert (project / "testscript").read_text() == start + after
    found = sorted(
        str(path.relative_to(project / "want")) for path in project.root.glob("want/**/*")
    )
    assert found == ["link", "run", "was-a-file", "was-a-file/f"]
    assert (project / "made/run").read_text() == "new\n"
    project.b("test")


def test_what_accept_refuses(project):
    script = """\
echo a >~contains b : search
echo nope >~json 1 : not-json
.each a b <<E
  1 2
  E
echo $a >"$b"
.compare . .
.each text: one two
.file f <"$text";
.compare f shared
"""
    project.script(script).write({"shared": "old\n"})
    assert_shows(
        project.b("test", "--accept", "-j", "1", status=1).stderr,
        """
        --accept cannot tell what ~contains should say
        The output is not JSON
        the script itself is in it
        the commands that expect it find different things
        what is expected comes from a variable
        """,
    )
    assert (project / "testscript").read_text() == script
    assert (project / "shared").read_text() == "old\n"


def test_fixtures_are_inputs_of_a_cached_test(project):
    project.script(".copy in out;\n.compare out want\n").write({"in/d/f": "1", "want/d/f": "1"})
    project.b("test", "--cached")
    assert "1 cached" in project.b("test", "--cached").stderr
    project.write({"in/d/new": ""}).b("test", "--cached", status=1)
    project.write({"want/d/new": ""}).b("test", "--cached")
    project.write({"want/d/f": "2"}).b("test", "--cached", status=1)


def test_a_space_may_follow_the_dot_of_include(tmp_path):
    (tmp_path / "lib").write_text("true : included\n")
    (test,) = load(".  include lib\n", path=tmp_path / "testscript").group.members
    assert test.heading.id == "included"


def test_a_recipe_cannot_merge_its_streams_into_each_other(project):
    project.write({"buildfile": "./:\n{{\n  diag merge\n  echo a 2>&1\n}}\n"})
    assert "leave out the 2>&1" in project.b(status=1).stderr
