"""Habits from sh: the warnings when a script is read, and the hints when it fails."""

import json

import pytest

from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Source
from buildscript.values.context import Context
from buildscript.values.types import STRING
from testscript.loading import load_script
from testscript.tree import Dialect


class Buildfile(Context):
    def lookup(self, name):
        return STRING("set") if name == "GIVEN" else None


def warnings(text, path="/nowhere/testscript", dialect=Dialect.TWO):
    found = []
    load_script(Source(str(path), text + "\n"), dialect, Buildfile(), found.append)
    return [f"{w.at.line}:{w.at.column}: {w.message}; {w.notes[0].message}" for w in found]


@pytest.mark.parametrize(
    ("text", "place", "said"),
    [
        ("LC_ALL=C sort", "1:1", "write env LC_ALL=C -- sort"),
        ("A=1 B='x y' $* >'a'", "1:1", "write env A=1 B='x y' -- $*"),
        ("http_proxy=none fetch", "1:1", "does not run fetch"),
        ("TZ= date", "1:1", "write env TZ= -- date"),
        ("LANG=C $*\necho $LANG", "1:1", "does not run $*"),
        ("run host:80", "1:9", "quote that"),
        ("run error: no such file", "1:10", "quote that"),
        ("run a : b >'c'", "1:7", "not run or checked"),
        ("run 'a':b == 1", "1:8", "not run or checked"),
        ("run a#b >'c'", "1:6", "'#' starts a comment"),
        ("color = a#fff", "1:10", "'#' starts a comment"),
        ("run $HOME $HOME", "1:5", "$getenv(HOME)"),
        ('run "$(USER)x"', "1:6", "$getenv(USER)"),
        ('run <<"E"\n$HOME\nE', "2:1", "$getenv(HOME)"),
        ("{\nexport KEY=1\nrun $KEY\n}", "3:5", "$getenv(KEY)"),
        ("here = $(pwd)/x", "1:8", "write $~"),
        ("run $(uname)", "1:5", "uname | set NAME"),
        ("if test -e f\n  run", "1:4", "^test"),
        ("if! test $a = b\n  run", "1:5", "^test"),
        (": tag: slow\nrun", "1:1", "'tags:'"),
        (": Skip: later\nrun", "1:1", "'skip:'"),
        (": xfail : later\nrun", "1:1", "'xfail:'"),
        ("run : retry: 2", "1:5", "'retries:'"),
        ("run <<E\nE \nrun <<E\nE", "2:2", "runs on to line 4"),
    ],
)
def test_a_habit_draws_one_warning(text, place, said):
    (warning,) = warnings(text)
    assert warning.startswith(place + ": ")
    assert said in warning


@pytest.mark.parametrize(
    "text",
    [
        "files=a b\nrun $files",
        "FLAGS=-O2 -g",
        "NAMES = a b",
        "test.arguments=a b",
        "run 'host:80' 'a#b' # a comment",
        "run a: id",
        "run: what it does",
        "run >'a': what it does",
        "run : when a > b, or a == b",
        "sh -c 'echo $HOME $(pwd)'",
        "run <<E\n$HOME\nE",
        "run $GIVEN $optional $getenv(HOME)",
        "DIR = a\nrun $DIR",
        "{\nrun | set -n OUT\nrun $OUT\n}",
        "for ITEM: a b\n  run $ITEM",
        "if! $null($EXTRA)\n  run $EXTRA",
        "if test -f a\n  run",
        ": Note: block: tasks\n: tags: slow\nrun",
        "run <<E \ntext \nE",
    ],
)
def test_what_is_meant_draws_none(text):
    assert warnings(text) == []


def test_included_files_are_checked_and_may_set_variables(tmp_path):
    (tmp_path / "common.testscript").write_text("DIR = a\nrun a#b $names\n")
    text = "names=a b\n.include common.testscript\nrun $DIR"
    assert [w[:4] for w in warnings(text, tmp_path / "testscript")] == ["2:6:"]


def test_the_warning_is_given_when_the_habit_leads_to_an_error():
    found = []
    with pytest.raises(UserError, match="cannot be an id"):
        load_script(Source("/t", "fetch http://host/\n"), None, Context(), found.append)
    assert "starts a description" in found[0].message


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("true; false", "write &&"),
        ("$* a ; $* b", "write &&"),
        ("if true; then", "no then or do"),
        ('echo "${HOME}"', "$getenv(NAME)"),
        ("echo $?", "COMMAND == STATUS"),
        ("server &", ".start NAME PROGRAM"),
        ("run &>/dev/null", ">- 2>-"),
        ("echo a >> log.txt", ">+FILE"),
    ],
)
def test_a_syntax_error_has_the_spelling_to_use(text, hint):
    with pytest.raises(UserError) as caught:
        warnings(text)
    notes = " ".join(note.message for note in caught.value.notes)
    assert hint in notes
    assert "draft" not in notes


HINTS = {
    "cd d": "env -c DIR -- COMMAND",
    "! false": "COMMAND != 0",
    "umask 077": "sh -c 'umask ...'",
    "echo a | LC_ALL=C sort": "env LC_ALL=C -- COMMAND",
    "$* --version": "test = PROGRAM",
    "'./tool'": "$src_base/tool",
    "echo a > /dev/null": "write >-",
    "echo a >&2 2>/dev/null": "write 2>-",
    "echo a > out": "write >=out",
    "cat < data.txt >'x'": "<<<$src_base/data.txt",
    "cat data.txt": "write $src_base/data.txt",
    "ls *.txt": "$path_search('*.txt', $~)",
    "ls ~/none": "$getenv(HOME)",
    "cat -n": "write ^cat",
    "mkdir a -p/ b/c": "options before its operands",
    "sed s/a/b/": "write ^sed",
    "sed -e 1d": "write ^sed",
    "test a = b": "write ^test",
    "find . -print": "write ^find",
    "sleep 0.1": "write ^sleep 0.1",
    "echo -n a >:'a'": "write printf",
    "mkdir d && touch f && cp f d": "end it with a slash: d/",
    "timeout 5 true": "env -t SECONDS -- COMMAND",
    "set -eu": "leave it out",
    "seq 1000000 | head -n 1 >'1'": "head stopped reading",
    # These are no habits.
    "ls '*.txt'": None,
    "echo a >'out.txt'": None,
    "echo a >b": None,
    "cat none": None,
    "sh -c 'exit 1' <'text'": None,
}


def test_a_failure_teaches_the_fix(project):
    project.write({"data.txt": "x\n", "tool": "#!/bin/sh\n"}).script("\n".join(HINTS) + "\n")
    records = map(json.loads, project.b("test", "--json", "-", status=1).stdout.splitlines())
    texts = {r["line"]: r["failure"]["text"] for r in records if r["event"] == "test"}
    for number, (line, hint) in enumerate(HINTS.items(), 1):
        notes = [note for note in texts[number].splitlines() if note.startswith("  info: ")]
        assert any(hint in note for note in notes) if hint else not notes, (line, texts[number])


def test_a_block_in_the_default_syntax_points_to_syntax_2(project):
    project.script("{\n  echo a >=f\n  cat f >'a'\n}\n", syntax=1)
    assert "testscript.syntax = 2" in project.b("test", status=1).stderr
