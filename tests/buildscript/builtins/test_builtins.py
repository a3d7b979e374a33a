"""The builtins, called in process in a real working directory."""

import errno
import itertools
import os
import re
import shlex
import time
from pathlib import Path

import pytest

from buildscript.builtins import NAMES, find_builtin
from buildscript.builtins.call import Call
from buildscript.builtins.cleanups import Cleanups
from buildscript.builtins.find import Primaries
from buildscript.builtins.registry import REGISTRY
from buildscript.process.deadlines import Deadline, Expired, Timer
from buildscript.source.locations import Location, Source

MANUAL = Path(__file__).parents[3] / "docs" / "builtins.md"
AT = Location(Source("script", ""), 0)
LAYOUT = ["box", "box/nut", "empty", "poem", "portal"]


class Scope:
    """A test's directory, test/1/, which starts with the entries of LAYOUT."""

    def __init__(self, path):
        self.path = path
        (path / "box").mkdir(parents=True)
        (path / "empty").mkdir()
        (path / "box/nut").write_text("nut\n")
        (path / "poem").write_text("red rose\nblue\n")
        (path / "portal").symlink_to("box")
        self.cleanups = Cleanups(f"{path}/", f"{path.parent}/")

    def call(self, line, stdin=(), write=None, timer=None):
        """Return the status, stdout and stderr, in which @ stands for the directory."""
        name, *arguments = shlex.split(line)
        out, err = bytearray(), bytearray()
        streams = iter(stdin), write or out.extend, err.extend
        call = Call(name, arguments, f"{self.path}/", *streams, self.cleanups, timer or Timer(), AT)
        status = find_builtin(name)(call)
        return (
            status,
            out.decode(errors="surrogateescape"),
            err.decode().replace(str(self.path), "@"),
        )

    def run(self, lines, stdin=()):
        results = [self.call(line, stdin) for line in lines.split("; ")]
        assert [(status, err) for status, _, err in results] == [(0, "")] * len(results)
        return results[-1][1]

    def changes(self):
        now = {str(path.relative_to(self.path)) for path in self.path.rglob("*")}
        added, removed = sorted(now - set(LAYOUT)), sorted(set(LAYOUT) - now)
        return " ".join([*added, *("-" + name for name in removed)])


@pytest.fixture
def scope(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Scope(tmp_path.resolve() / "test" / "1")


@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("echo -n '' -- x", "-n  -- x\n"),
        ("cat", "abc"),
        ("cat box/nut - - portal/nut", "nut\nabcnut\n"),
        ("sha256sum", "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad  -\n"),
        ("xxh64sum -b - -", "44bc2cf5ad770999 *-\nef46db3751d8e999 *-\n"),
        ("xxh64sum --sum-only", "44bc2cf5ad770999\n"),
        ("sed -e s/b/X/", "aXc\n"),
        ("sed -e s/R/_/i poem", "_ed rose\nblue\n"),
        ("sed -e s,r,_,g -e s/_o/O/ poem", "_ed Ose\nblue\n"),
        ("sed -e s/red/tea/p -e s/e/E/ poem", "tea rose\nbluE\n"),
        (r"sed -n -e 's/(.+) (.+)/\u$2\n\1/p' poem", "Rose\nred\n"),
        ("find .", ".\n./box\n./box/nut\n./empty\n./poem\n./portal\n"),
        ("find portal portal//", "portal\nportal/\nportal/nut\n"),
        ("find . -type f -name '*t'", "./box/nut\n"),
        ("find ./ -mindepth 1 -maxdepth 1 -type d", "./box\n./empty\n"),
        ("find . -type l", "./portal\n"),
        ("date -u '+%z 100%% %%[N]'", "+0000 100% %[N]\n"),
        ("sleep 0", ""),
    ],
)
def test_output(scope, line, output):
    assert scope.run(line, [b"a", b"bc"]) == output


def test_date(scope, monkeypatch):
    monkeypatch.setattr(time, "time_ns", lambda: 86_400 * 10**9 + 42)
    assert re.fullmatch("Fri Jan  2 00:00:00 (GMT|UTC) 1970\n", scope.run("date -u"))
    assert scope.run("date -u '+%F %S%[.N] %[N]'") == "1970-01-02 00.000000042 000000042\n"
    monkeypatch.setattr(time, "time_ns", lambda: 0)
    assert scope.run("date -u +%S%[.N]") == "00\n"


def test_conditions(scope):
    lines = ["true -x", "false", "test -f poem", "test -f box", "test -d portal", "test -d poem/x"]
    assert [scope.call(line) for line in lines] == [(n, "", "") for n in (0, 1, 0, 1, 0, 1)]


@pytest.mark.parametrize(
    ("lines", "changes", "after_cleanup"),
    [
        ("touch a poem; touch --no-cleanup b", "a b", "b"),
        ("mkdir a; mkdir -p a/b/c box", "a a/b a/b/c", ""),
        ("cp poem a; cp poem box/nut", "a", ""),
        ("cp -r portal a", "a a/nut", ""),
        ("cp -R box/ poem empty/.", "empty/box empty/box/nut empty/poem", ""),
        ("cp --no-cleanup poem a", "a", "a"),
        ("ln poem a; ln -s box b; ln -s ../poem empty/", "a b empty/poem", ""),
        ("ln box a", "a a/nut", ""),
        ("mkdir a b; touch a/f; mv a b/", "b b/a b/a/f", ""),
        ("touch a; mv a poem", "", ""),
        ("touch a; mv a ../../a", "", ""),
        ("mv portal/ a", "a -portal", "a -portal"),
        ("rm poem portal/; rm -f none; rm -f", "-poem -portal", "-poem -portal"),
        ("rm -r box; rmdir empty; rmdir -f ../../none", *["-box -box/nut -empty"] * 2),
    ],
)
def test_changes_and_their_cleanups(scope, lines, changes, after_cleanup):
    scope.run(lines)
    assert scope.changes() == changes
    scope.cleanups.run()
    assert scope.changes() == after_cleanup


ERRORS = r"""
cat -u                  | there is no option -u
cat ''                  | a path cannot be empty
cat /..                 | '/..' leads above the root directory
cat box/../none         | unable to print '@/none': no such file or directory
cat box                 | unable to print '@/box': is a directory
cp                      | expected at least two paths, of which the last is the destination
cp a                    | expected at least two paths, of which the last is the destination
cp a b c                | for several entries to go into 'c', end it with a slash
cp box a                | cannot copy '@/box' to '@/a': is a directory
cp poem none/           | cannot copy '@/poem' to '@/none/poem': no such file or directory
cp -r box empty         | cannot copy the directory '@/box' to '@/empty': file exists
cp -r box portal/a      | cannot copy the directory '@/box' into itself
date %F                 | a format starts with +, and '%F' does not
date +a b               | 'b' is one operand too many
date +%[.x]             | a %[ in '+%[.x]' is not closed by N]
find                    | expected a path to search
find ''                 | a path cannot be empty
find none               | there is no entry 'none'
find poem/              | there is no directory 'poem'
find . -print           | there is no primary -print
find . -name            | -name needs a value
find . -type ''         | -type takes f, d or l, not ''
find . -maxdepth two    | -maxdepth takes a number, not 'two'
ln a                    | expected at least two paths, of which the last is the destination
ln a b c                | for several entries to go into 'c', end it with a slash
ln none a               | cannot link to '@/none': no such file or directory
ln -s poem empty/       | cannot link to '@/empty/poem': no such file or directory
ln poem box             | cannot make '@/box' a link to '@/poem': file exists
mkdir                   | expected a directory to make
mkdir box               | cannot make the directory '@/box': file exists
mkdir -p poem/a         | cannot make the directory '@/poem/a': file exists
mv poem ./              | '@/poem' is both the source and the destination
mv empty box            | unable to move entry '@/empty' to '@/box': directory not empty
mv ../../a b            | 'a' is out of working directory 'test/'
mv box ../1             | 'test/1' contains test working directory 'test/1/'
rm                      | expected a path to remove
rm none                 | cannot remove '@/none': no such file or directory
rm -f box               | removing the directory '@/box' takes -r
rm -rf ../..            | './' contains test working directory 'test/1/'
rmdir                   | expected a directory to remove
rmdir box               | cannot remove '@/box': directory not empty
rmdir ../../a           | 'a/' is out of working directory 'test/'
sed poem                | expected a script, after -e
sed -e ''               | the script is empty
sed -e 1d               | '1d' is not s/REGEX/REPLACEMENT/, which is the only command
sed -e s                | expected /REGEX/REPLACEMENT/ after the s
sed -e 's\a'            | a backslash or a newline cannot separate the parts of 's\a'
sed -e s/a              | the regex in 's/a' is not closed by /
sed -e s/a/b            | the replacement in 's/a/b' is not closed by /
sed -e s//b/            | the regex in 's//b/' is empty
sed -e s/a/b/g2         | 's/a/b/g2' has the flag 2, but the flags are g, i and p
sed -e s/[b-a]//        | the regex in 's/[b-a]//' is malformed: invalid range in bracket expression
sed -i -e s/a/b/        | -i needs a file to rewrite
sed -i -e s/a/b/ box    | cannot edit '@/box': is a directory
sed -i -e s/a/b/ none   | cannot edit '@/none': no such file or directory
sha256sum -bt           | -b and -t exclude each other
sha256sum box           | cannot read '@/box': is a directory
sleep                   | expected a number of seconds
sleep 0.5               | '0.5' is not a whole number of seconds
test poem               | say what to look for: -f for a file, or -d for a directory
test -fd poem           | -f and -d exclude each other
test -f                 | expected a path to look at
touch                   | expected a file to touch
touch none/a            | cannot touch '@/none/a': no such file or directory
touch --after none a    | cannot read the time of '@/none': no such file or directory
"""


@pytest.mark.parametrize("row", ERRORS.strip().splitlines(), ids=lambda row: row[:23].strip())
def test_errors(scope, row):
    line, message = row.split(" | ")
    name = line.split()[0]
    assert scope.call(line) == (2 if name == "test" else 1, "", f"{name}: {message}\n")
    assert scope.changes() == ""


def test_a_nul_is_no_path(scope):
    assert scope.call("cat a\0b") == (1, "", "cat: an argument holds a NUL character\n")


def test_rm_needs_force_to_leave_through_a_link(scope, tmp_path):
    (tmp_path / "precious").touch()
    (scope.path / "exit").symlink_to(tmp_path)
    message = "rm: 'test/1/exit/precious' is out of working directory 'test/'\n"
    assert scope.call("rm exit/precious") == (1, "", message)
    scope.run("rm -f exit/precious")
    assert not (tmp_path / "precious").exists()


def test_a_recipe_may_remove_anything_but_its_directory(scope, tmp_path):
    scope.cleanups = Cleanups(f"{scope.path}/", None)
    scope.run("touch ../../a; rm ../../a")
    assert scope.call("rm -r .")[2] == "rm: 'test/1/' contains current directory 'test/1/'\n"


def test_copies_keep_permissions_and_on_request_times(scope):
    nut = scope.path / "box/nut"
    nut.chmod(0o757)
    os.utime(nut, (1000, 1000))
    scope.run("cp box/nut poem; cp -rp box kept; cp box/nut portal/nut")
    plain, kept = (scope.path / "poem").stat(), (scope.path / "kept/nut").stat()
    assert (plain.st_mode & 0o777, kept.st_mode & 0o777) == (0o757, 0o757)
    assert plain.st_mtime > kept.st_mtime == 1000
    assert scope.run("cat poem kept/nut box/nut") == "nut\n" * 3


def test_links(scope):
    scope.run("ln poem hard; ln -s ./../box/../poem empty/soft")
    assert (scope.path / "hard").samefile(scope.path / "poem")
    assert os.readlink(scope.path / "empty/soft") == "../poem"


def test_mv_across_filesystems(scope, monkeypatch):
    def rename(source, destination, rename=os.rename):
        if os.path.dirname(source) == str(scope.path):
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        rename(source, destination)

    monkeypatch.setattr(os, "rename", rename)
    scope.run("mv box poem empty/")
    assert scope.changes() == "empty/box empty/box/nut empty/poem -box -box/nut -poem"


def test_touch_after(scope):
    soon = time.time_ns() + 30_000_000
    os.utime(scope.path / "poem", ns=(soon, soon))
    scope.run("touch --after poem a")
    assert (scope.path / "a").stat().st_mtime_ns > soon


def test_sed_in_place(scope):
    (scope.path / "poem").chmod(0o751)
    assert scope.run("sed -i -e s/blue/sky/ poem") == ""
    assert scope.run("cat poem") == "red rose\nsky\n"
    assert (scope.path / "poem").stat().st_mode & 0o777 == 0o751


def test_sed_takes_any_bytes_in_any_chunks(scope):
    chunks = [b"\xff\0a\r", b"\n\xc3", b"\xa9a\n", b"", b"\na"]
    assert scope.run("sed -e s/a$/b/", chunks) == "\udcff\0b\r\néb\n\nb\n"


@pytest.mark.parametrize("line", ["cat", "sed -e s/y/n/"])
def test_endless_input_streams_until_nobody_reads(scope, line):
    def write(data):
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        scope.call(line, itertools.repeat(b"y\n"), write)


@pytest.mark.parametrize(
    "line",
    ["sleep 600", "sha256sum", "cat fifo", "cp fifo a", r"sed -i -e 's/(a|aa)+\1(?=b)//' poem"],
)
def test_a_deadline_stops_it(scope, line):
    os.mkfifo(scope.path / "fifo")
    (scope.path / "poem").write_text("a" * 200)
    with pytest.raises(Expired):
        scope.call(line, itertools.repeat(b"y"), timer=Timer(Deadline.after(0.1, "the test")))
    assert scope.changes() == "fifo"
    assert (scope.path / "poem").read_text() == "a" * 200


def test_other_names_are_programs():
    assert [find_builtin(name) for name in ("diff", "^cat", "/bin/cat", "")] == [None] * 4


def test_the_manual_lists_every_builtin_with_its_options():
    text = MANUAL.read_text()
    rows = re.findall(r"^\| `([a-z]\w+)[^|]*\|([^|]*)\|[^|]*\|$", text, re.MULTILINE)
    listed = {name: set(re.findall(r"`(-[-\w]+)( \w)?", options)) for name, options in rows}
    assert all(map(find_builtin, NAMES))
    general = {name: builtin for name, builtin in REGISTRY.items() if not name.startswith(".")}
    assert set(listed) == {*general, "env", "exit", "export", "set", "timeout"}
    for name, builtin in general.items():
        assert {option for option, value in listed[name] if not value} >= set(builtin.flags), name
        assert {option for option, _ in listed[name]} == {*builtin.flags, *builtin.valued}, name
    assert all(f"`-{primary} " in text for primary in Primaries._fields)


@pytest.mark.parametrize(
    ("lines", "changes"),
    [
        ("cp -r box/. .", "nut"),
        ("cp -r box/./ empty", "empty/nut"),
        ("cp -r box/. new", "new new/nut"),
        ("mkdir -p a/box; touch a/box/pea; cp -r a/. ./; rm -r a", "box/pea"),
    ],
)
def test_a_source_that_ends_in_a_dot_is_the_contents_of_a_directory(scope, lines, changes):
    scope.run(lines)
    assert scope.changes() == changes


def test_contents_are_not_copied_into_themselves(scope):
    assert scope.call("cp -r . box") == (1, "", "cp: cannot copy the directory '@' into itself\n")
    assert scope.changes() == ""
