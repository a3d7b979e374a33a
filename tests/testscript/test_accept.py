"""--accept: what it writes, what it leaves alone, and what it refuses."""

import codecs
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from buildscript.builtins.cleanups import Cleanups
from buildscript.process.processes import Processes
from buildscript.shell.blocks import Blocks
from buildscript.shell.flavors import DRAFT, RECIPE, TESTSCRIPT
from buildscript.shell.grammar import parse_lines
from buildscript.shell.shell import Shell
from buildscript.source.locations import Location
from buildscript.source.reading import read_source
from buildscript.values.context import Context
from testscript import directories
from testscript.accept import apply_corrections


class Folder:
    """Holds a script, whose commands get their output from the file `out` with `cat out`."""

    def __init__(self, root, script, output="", flavor=TESTSCRIPT):
        self.root, self.flavor, self.script = root, flavor, root / "testscript"
        for path, content in ((self.script, script), (root / "out", output)):
            path.write_bytes(content.encode() if isinstance(content, str) else content)

    def run(self, accepting=True):
        source = read_source(str(self.script), lambda warning: None)
        lines = parse_lines(source, self.flavor)
        body = Blocks(lines, Location(source, len(source.text)), False).script()
        directory = f"{self.root}/"
        shell = Shell(Context(), self.flavor, directory, Cleanups(directory, None), Processes())
        shell.corrections = [] if accepting else None
        shell.run(body)
        return shell.corrections

    def accept(self, corrections=None):
        diagnostics = apply_corrections(corrections or self.run())
        return [f"{d.at.line}:{d.at.column}: {d.severity}: {d.message}" for d in diagnostics]

    def accepted(self):
        """Accept, check that this settles the matter, and return the script."""
        said = self.accept()
        assert not any(": error: " in line for line in said), said
        self.run(accepting=False)
        after = self.script.read_bytes()
        assert self.accept() == []
        assert self.script.read_bytes() == after
        return after


@pytest.mark.parametrize(
    ("before", "output", "after"),
    [
        # Here-strings keep their quotes while those can hold the text.
        (">old\n", "new\n", ">new\n"),
        (">old\n", "two words\n", ">'two words'\n"),
        (">old\n", "-x\n", ">'-x'\n"),
        (">'old' # why\n", "new\n", ">'new' # why\n"),
        ('>"old"\n', 'a $b (c) "\\"\n', '>"a \\$b \\(c) \\"\\\\\\""\n'),
        (">'old'\n", "it's\n", '>"it\'s"\n'),
        ("1> 'old' == 0\n", "new\n", "1> 'new' == 0\n"),
        (">'old'\n", "\n", ">''\n"),
        (">'a\nb'\n", "c\nd\n", ">'c\nd'\n"),
        # The modifier comes and goes with the final newline.
        (">'old'\n", "new", ">:'new'\n"),
        (">/'old'\n", "", ">:/''\n"),
        (">:'old'\n", "new\n", ">'new'\n"),
        (">>E\nold\nE\n", "a\nb", ">>:E\na\nb\nE\n"),
        (">>:E\na\nE\n", "a\n", ">>E\na\nE\n"),
        (">>:E\nold\nE\n", "", ">>E\nE\n"),
        # Several lines make a here-document.
        (">'old' != 1 # c\n", "a\n$b\n", ">>EOO != 1 # c\na\n$b\nEOO\n"),
        (">>>?'old'\n", "a\nEOO", ">>?:EOO2\na\nEOO\nEOO2\n"),
        (">old <<I\ni\nI\n", "a\nb\n", ">>EOO <<I\na\nb\nEOO\ni\nI\n"),
        ("<<I >old\ni\nI\n", "a\nb\n", "<<I >>EOO\ni\nI\na\nb\nEOO\n"),
        (">old \\\n\n", "a\nb\n", ">'a\nb' \\\n\n"),
        # Here-documents.
        (">>E\n\told\n\tE\n", "a\n\n  b\n", ">>E\n\ta\n\n\t  b\n\tE\n"),
        (">>E\n  a\n \n  b\n  E\n", "a\n\nc\n", ">>E\n  a\n \n  c\n  E\n"),
        (">>'E'\nold\nE\n", " E\n", ">>'E2'\n E\nE2\n"),
        ('>>"E"\nold\nE\n', "$a \\ (b)\n", '>>"E"\n\\$a \\\\ \\(b)\nE\n'),
        ('>>"E"\na\\\nb\nold\nE\n', "ab\nnew\n", '>>"E"\na\\\nb\nnew\nE\n'),
        # Expansions stay while they hold.
        ('>>"E"\n$x!\nold\nE\n', "0\n1!\nnew\n", '>>"E"\n0\n$x!\nnew\nE\n'),
        ('>>"E"\n$two\nold\nE\n', "a\nb\nnew\n", '>>"E"\n$two\nnew\nE\n'),
        ('>>"E"\n$x\nE\n', "2\n", '>>"E"\n2\nE\n'),
        ('>"is $x"\n', "is 1", '>:"is $x"\n'),
        ('>"is $x"\n', "is 1\n$\n", '>>"EOO"\nis $x\n\\$\nEOO\n'),
        # So do regexes.
        (">>~/E/\n/v\\d/\nold\nE\n", "v1\nnew\n", ">>~/E/\n/v\\d/\nnew\nE\n"),
        (">>~/E/\n/v\\d/\nold\nE\n", "v1\r\nnew\r\n", ">>~/E/\n/v\\d/\nnew\nE\n"),
        (">>~/E/\n/v\\d/\n/w./\nE\n", "vx\nw1\n", ">>~/E/\nvx\n/w./\nE\n"),
        (">>~/E/\n/w./+\nold\nE\n", "w1\nw2\nnew\n", ">>~/E/\n/w./+\nnew\nE\n"),
        (">>~/E/\nx\n/.*\nold\nE\n", "x\n1\n2\nnew\n", ">>~/E/\nx\n/.*\nnew\nE\n"),
        (">>~/E/\n/(\na\n/|\nb\n/)+\nc\nE\n", "b\na\nd\n", ">>~/E/\n/(\na\n/|\nb\n/)+\nd\nE\n"),
        (">>~/E/\nold\nE\n", "/a.b\n", ">>~/E/\n/\\x2fa\\.b/\nE\n"),
        (">>~%E%d\nold\nE\n", "%a.b\nE\n", ">>~%E2%d\n%\\x25a.b%\nE\nE2\n"),
        (">>~/E/\n/a/\nE\n", "", ">>~/E/\nE\n"),
        (">~'/v\\d/'\n", "v1", ">:~'/v\\d/'\n"),
        (">~'/v\\d/'\n", "other\n", ">'other'\n"),
        (">~'/v\\d/'\n", "v1\nmore\n", ">>~/EOO/\n/v\\d/\nmore\nEOO\n"),
    ],
)
def test_rewrites(tmp_path, before, output, after):
    start = "x = 1\ntwo = 'a\nb'\ncat out "
    folder = Folder(tmp_path, start + before + "true\n", output)
    assert folder.accepted().decode() == start + after + "true\n"


def test_new_documents_follow_the_line_in_order_and_with_its_indentation(tmp_path):
    script = "  cat out >a && cat out >b && cat out 2>c >&2\n"
    assert Folder(tmp_path, script, "1\n2\n").accepted().decode() == (
        "  cat out >>EOO && cat out >>EOO2 && cat out 2>>EOE >&2\n"
        "  1\n  2\n  EOO\n  1\n  2\n  EOO2\n  1\n  2\n  EOE\n"
    )


def test_in_the_draft_a_bare_marker_expands_and_the_command_sets_the_indentation(tmp_path):
    folder = Folder(tmp_path, "  cat out >>E\n  old\nE\n", " $a\n", DRAFT)
    assert folder.accepted() == b"  cat out >>E\n   \\$a\nE\n"


def test_a_long_document_keeps_its_regexes(tmp_path):
    lines = [f"line {number}\n" for number in range(2000)]
    script = f"cat out >>~/E/\nold\n{''.join(lines)}/t\\d/\nold\nE\n"
    folder = Folder(tmp_path, script, f"new\n{''.join(lines)}t1\nnew\n")
    assert folder.accepted().decode() == script.replace("old", "new")


def test_each_place_is_reported_where_it_now_is(tmp_path):
    folder = Folder(tmp_path, "cat out >a\ncat out 2>~'/b/' >&2\n", "1\n2\n")
    assert folder.accept() == [
        "1:9: info: accepted the new stdout",
        "5:9: info: accepted the new stderr, "
        "in place of a regex or expansion that no longer matched",
    ]


@pytest.mark.parametrize(
    ("mark", "encoding", "end"),
    [
        (b"", "utf-8", "\r\n"),
        (b"", "utf-8", "\r"),
        (codecs.BOM_UTF8, "utf-8", "\n"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "\n"),
        (b"", "windows-1252", "\r\n"),
    ],
)
@pytest.mark.parametrize("last", ["\n", ""])
def test_the_file_is_saved_as_it_was(tmp_path, mark, encoding, end, last):
    def saved(text):
        return mark + text.replace("\n", end).encode(encoding)

    folder = Folder(tmp_path, saved(f"# café\ncat out >old{last}"), "thé\n€\n")
    assert folder.accepted() == saved(f"# café\ncat out >>EOO\nthé\n€\nEOO{last}")


def test_mixed_line_ends_stay_line_by_line(tmp_path):
    folder = Folder(tmp_path, "#\r\ncat out >>E\na\r\nb\nc\r\nd\nE\r\n", "a\nB\nC\nc\nd\ne\n")
    assert folder.accepted() == b"#\r\ncat out >>E\na\r\nB\nC\nc\r\nd\ne\r\nE\r\n"


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_links_and_permissions_stay(tmp_path, link):
    folder = Folder(tmp_path, "cat out >old\n", "new\n")
    real = folder.script.rename(tmp_path / "real")
    real.chmod(0o750)
    link(real, folder.script)
    assert folder.accepted() == real.read_bytes() == b"cat out >new\n"
    assert folder.script.samefile(real)
    assert real.stat().st_mode & 0o777 == 0o750
    assert sorted(os.listdir(tmp_path)) == ["out", "real", "testscript"]


def test_an_expected_file_takes_any_bytes(tmp_path):
    folder = Folder(tmp_path, "cat out >>>expected\n", b"\0\xff\r\n")
    (tmp_path / "expected").write_text("old\n")
    assert folder.accept() == ["1:9: info: accepted the new stdout into expected"]
    assert (tmp_path / "expected").read_bytes() == b"\0\xff\r\n"


DIFFERENT = "this line ran more than once, and printed different things"


@pytest.mark.parametrize(
    ("script", "output", "reason"),
    [
        ("cat out >a\n", b"\0\n", "a script cannot hold a NUL"),
        ("cat out >a\n", b"a\r\n", "a script cannot hold a carriage return"),
        ("cat out >a\n", b"\xff\n", "the output is not UTF-8 text"),
        (b"cat out >\xe9\n", "\u65e5\n", "the file's encoding, windows-1252, has no U+65E5"),
        (b"cat out >\xe9\n", "\xc3\xa9\n", "the script would not read back as it should"),
        ("cat out <<E >>E\na\nE\n", "b\n", "another redirect shares this here-document"),
        ("cat - out <<E | cat >>E\na\nE\n", "b\n", "another redirect shares this here-document"),
        ("for x: b c\necho $x >a\nend\n", "", DIFFERENT),
        ("for x: a b\necho $x >a\nend\n", "", DIFFERENT),
        ("c = [cmdline] cat out '>a'\n$c\n", "b\n", "the redirect comes from a variable"),
        (
            "x = a\ncat out >$x'!'\n",
            "a!\nb\n",
            "its expansion still holds, but cannot move to a here-document",
        ),
        ("echo a <<<out >>>out\n", "b\n", "the expected file is also the command's input"),
        (
            "echo a >>>out\necho b >>>out\n",
            "b\n",
            "the commands that expect this file print different things",
        ),
    ],
)
def test_refusals(tmp_path, script, output, reason):
    folder = Folder(tmp_path, script, output)
    before = folder.script.read_bytes(), (tmp_path / "out").read_bytes()
    (said,) = folder.accept()
    assert said.partition(": ")[2] == f"error: cannot accept the new stdout: {reason}"
    assert (folder.script.read_bytes(), (tmp_path / "out").read_bytes()) == before


def test_a_file_in_a_working_directory_is_not_accepted_into(tmp_path):
    directories.make_root(str(tmp_path / "work"))
    (said,) = Folder(tmp_path / "work", "echo a >>>out\n", "b\n").accept()
    assert said.endswith("the expected file is one that the test itself made")


def test_iterations_that_agree_are_accepted(tmp_path):
    script = 'for x: a b\necho $x | cat - out >>"E"\n$x\nold\nE\nend\n'
    assert Folder(tmp_path, script, "new\n").accepted().decode() == script.replace("old", "new")


def test_one_refusal_does_not_hold_up_the_rest(tmp_path):
    folder = Folder(tmp_path, "cat out >a\necho c >b\n", "\0")
    assert [line.split(": ")[1] for line in folder.accept()] == ["error", "info"]
    assert folder.script.read_text() == "cat out >a\necho c >c\n"


def test_what_changed_during_the_run_is_left_alone(tmp_path):
    folder = Folder(tmp_path, "echo b >a\necho b >>>out\n", "a\n")
    corrections = folder.run()
    folder.script.write_text("echo c >a\n")
    (tmp_path / "out").write_text("mine\n")
    assert folder.accept(corrections) == [
        "2:8: error: cannot accept the new stdout: the expected file has changed since it was read",
        "1:8: error: cannot accept the new stdout: the file has changed since it was read",
    ]
    assert folder.script.read_text() == "echo c >a\n"
    assert (tmp_path / "out").read_text() == "mine\n"


def test_a_read_only_script_is_left_alone(tmp_path):
    folder = Folder(tmp_path, "echo b >a\n")
    folder.script.chmod(0o444)
    reason = f"{folder.script.resolve()} is read-only"
    assert folder.accept() == [f"1:8: error: cannot accept the new stdout: {reason}"]


def test_recipes_are_left_alone(tmp_path):
    assert Folder(tmp_path, "echo b >>>?a\n", flavor=RECIPE).accept() == [
        "1:8: error: cannot accept the new stdout: only testscripts are rewritten, not recipes"
    ]


REDIRECTS = [
    *(">old\n", ">:'old'\n", '>"a $x"\n', ">'a\nb'\n", ">~'/a+/'\n", ">:~'%a|1%'\n"),
    *(">>E\n  a\n\n  E\n", ">>:'E'\nE\n", '>>"E"\n\t$x\n\ta\\\n\ta\n\tE\n', ">old <<EOO\nEOO\n"),
    *(">>~/E/\n /a*/\n /.*\n 1\n E\n", '>>:~"%E%d"\n%$x.%+\n%\\(\na\n%|\nE \n%)?\nE\n'),
]
FRAGMENTS = [*"aa1 \t'\"$(\\/%.#é\x1b{;:", "\n", "\n", "\n", "E\n", "EOO\n", "a 1\n", "$x"]


@settings(max_examples=300)
@given(
    redirects=st.lists(st.sampled_from(REDIRECTS), min_size=1, max_size=3),
    output=st.lists(st.sampled_from(FRAGMENTS), max_size=12).map("".join),
    flavor=st.sampled_from([TESTSCRIPT, DRAFT]),
    end=st.sampled_from(["\n", "\r\n"]),
)
def test_after_accepting_the_run_passes_and_accepting_again_changes_nothing(
    redirects, output, flavor, end
):
    script = "x = 1\n" + "".join(f"  cat out {redirect}# kept\n" for redirect in redirects)
    with tempfile.TemporaryDirectory() as root:
        after = Folder(Path(root), script.replace("\n", end), output, flavor).accepted()
    assert after.count(f"# kept{end}".encode()) == len(redirects)
