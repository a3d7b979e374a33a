"""cram files: the verdicts are those that cram 0.7 gives."""

import os
import random

from bdoit.testing.formats.transcripts.cram import parse
from bdoit.testing.formats.transcripts.cram_settings import CramSettings
from bdoit.testing.formats.transcripts.saved_text import to_text
from buildscript.source.locations import Source

PASSING = {
    "state": b"Prose.\n\n  $ X=1; mkdir d; cd d\nMore.\n  $ echo $X \\\n  > ${PWD##*/}\n  1 d\n",
    "patterns": b"  $ echo 12; echo 'a*b'; false\n  \\d+ (re)\n  ?\\*b (glob)\n  \\[.] (re)\n",
    "escapes": b"  $ printf 'a\\tb\\n\\303\\251\\n\\201'\n"
    b"  a\tb\n  \\xc3\\xa9 (esc)\n  \x81 (no-eol)\n",
    "return": b"  $ printf 'a\\rb\\r\\n'\n  a\\r (no-eol) (esc)\n  b\\r (esc)\n",
    "literal": b"  $ echo '( (re)'\n  ( (re)\n",
    "windows": b"\xef\xbb\xbf  $ echo a\r\n  a\r\n  $ echo b\r\n  b",
    "wide": "  $ echo \u00e9\n  \u00e9\n".encode("utf-16"),
    "variables": b"  $ echo $TESTFILE $TESTSHELL $0 $TZ $LC_ALL $COLUMNS\n"
    b"  variables.t /bin/sh /bin/sh GMT C 80\n"
    b'  $ test -f "$TESTDIR/$TESTFILE" -a "$PWD" = "$CRAMTMP/$TESTFILE"; ls -A . "$TMPDIR"\n'
    b"  .:\n  \n  */tmp: (glob)\n",
    "stdin": b"  $ cat; test -p /dev/stdin\n" + b"  $ true\n" * 1000,
    "alias": b"  $ alias z='echo z'\n  > z\n  z\n",
    "last-exit": b"  $ true\n  $ exit\n",
    "program": b"  $ tool\n  hi\n",
}
#: Each with the line and the start of its error.
FAILING = {
    "first": (b"  $ true\n  $ echo a\n  b\n  $ echo c\n", "2:3: error: the output does not"),
    "status": (b"  $ false\n", "1:3: error: the command exited with status 1"),
    "no-eol": (b"  $ printf a\n  a\n", "1:3: error: the output does not"),
    "anchor": (b"  $ echo a\n  ^a (re)\n", "1:3: error: the output does not"),
    "stray": (b"  $ printf 'a\\n\\nb\\n'\n  a\n\n  b\n", "4:3: error: this indented line"),
    "quote": (b"  $ echo a\n  a\n  > true\n", "3:3: error: this line continues no command"),
    "exits": (b"  $ true\n  $ exit 0\n  $ true\n", "2:3: error: the shell exited with status 0"),
    "killed": (b"  $ true\n  $ kill -9 $$\n", "2:3: error: the shell was killed by SIGKILL"),
    "unclosed": (b"  $ true\n  $ cat <<END\n  $ true\n  $ true\n", "2:3: error: "),
}
SKIPPED = {"empty": b"", "skip": b"  stray\n  $ false\n  $ exit 80\n  $ false\n"}


def test_verdicts(stage):
    files = PASSING | SKIPPED | {name: text for name, (text, _) in FAILING.items()}
    stage.write({f"t/{name}.t": text for name, text in files.items()})
    stage.write({"buildfile": "exe{tool}: t/cram{*}\n", "tool": "#!/bin/sh\necho hi\n"})
    run = stage.test(status=1)
    kinds = {"passed": PASSING, "skipped": SKIPPED, "failed": FAILING}
    assert run.outcomes == {name: kind for kind, names in kinds.items() for name in names}
    for name, (_, error) in FAILING.items():
        assert f"t/{name}.t:{error}" in run.stderr
    assert "t/first.t:4:3: info: this one differs too" in run.stderr
    assert len(os.listdir(stage / "t")) == len(files)
    assert len(os.listdir(stage.env["TMPDIR"])) == len(FAILING)
    stage.b("clean")
    assert os.listdir(stage.env["TMPDIR"]) == []


def test_timeouts_retries_and_leaks(stage):
    stage.write(
        {
            "hangs.t": b"  $ true\n  $ echo waiting; sleep 600\n  $ true\n",
            "regex.t": b"  $ printf '%060d\\n' 0\n  (0*)*x (re)\n",
            "daemon.t": b"  $ sleep 600 &\n",
            "flaky.t": b'  $ ls\n  $ touch litter; ! mkdir "$STAGE/tried" 2>/dev/null\n',
            "buildfile": "./: cram{*}\ncram{flaky}: test.retries = 1\n",
        }
    )
    run = stage.test("-j4", "config.test.timeout=/3", status=1)
    outcomes = {"hangs": "timed-out", "regex": "timed-out", "daemon": "passed", "flaky": "flaky"}
    assert run.outcomes == outcomes
    assert "hangs.t:2:3: error: the command timed out after 3 s" in run.stderr
    assert "stdout:  waiting" in run.stderr
    assert "dir{./}@daemon leaked a process" in run.stderr


def test_a_timeout_names_the_command_that_hung_though_the_shell_goes_on(stage):
    transcript = b"  $ trap : TERM\n  $ sleep 600\n  $ true\n  $ true\n"
    stage.write({"a.t": transcript, "buildfile": "./: cram{a}\n"})
    run = stage.test("config.test.timeout=/2", status=1)
    assert "a.t:2:3: error: the command timed out after 2 s" in run.stderr


def test_settings(stage):
    stage.write(
        {
            ".cramrc": "[cram]\nindent = 4\nshell = bash\nshell-opts = -u\n",
            "a.t": b"  Prose.\n    $ [[ $- == *u* ]] && echo ${TESTSHELL##*/}\n    bash\n",
            "b.t": b" $ echo $0\n /bin/sh\n $ false\n [1]\n",
            "buildfile": "./: cram{a b}\ncram{b}: cram.indent = 1\ncram{b}: cram.shell = /bin/sh\n",
        }
    )
    run = stage.test()
    assert run.outcomes == {"a": "passed", "b": "passed"}
    assert "warning" not in run.stderr


def test_accept_changes_no_other_byte(stage):
    before = (
        b"\xef\xbb\xbfCaf\xe9 \x81\r\n  $ echo 12; echo new; echo '$ x'\r\n  \\d+ (re)\r\n  old\r\n"
        b"Prose.\r\n  $ echo $PWD/*\r\n  $ printf '\\t'; false"
    )
    after = (
        b"\xef\xbb\xbfCaf\xe9 \x81\r\n  $ echo 12; echo new; echo '$ x'\r\n  \\d+ (re)\r\n  new\r\n"
        b"  \\x24 x (esc)\r\nProse.\r\n  $ echo $PWD/*\r\n  */a.t/\\* (glob)\r\n"
        b"  $ printf '\\t'; false\r\n  \\t (no-eol) (esc)\r\n  [1]"
    )
    varying = b'  $ echo . >>"$STAGE/count"; cat "$STAGE/count"\n'
    stage.write({"a.t": before, "b.t": varying})
    run = stage.b("test", "a.t", "b.t", "--accept", "--repeat", "2", status=1)
    assert ((stage / "a.t").read_bytes(), (stage / "b.t").read_bytes()) == (after, varying)
    assert "a.t:7:3: info: accepted the new output" in run.stderr
    assert "b.t:1:3: error: cannot accept the new output: it ran more than once" in run.stderr
    stage.b("test", "a.t")


def test_a_cached_pass_rests_on_what_the_commands_name(stage):
    stage.write(
        {
            "t/a.t": b'  $ . "$TESTDIR/setup.sh"\n  $ tool\n',
            "t/setup.sh": 'alias tool="$TESTDIR/../tool"\n',
            "t/b.t": b"  $ other\n",
            "t/c.t": b"  $ true\n",
            "tool": "#!/bin/sh\n",
            "bin/other": "#!/bin/sh\n",
            "buildfile": "./: t/cram{*}\n",
        }
    )
    stage.until(lambda: set(stage.test("--cached").outcomes.values()) == {"cached"})
    stage.write({"tool": "#!/bin/sh\nexit 1\n", "bin/other": "#!/bin/sh\nexit 1\n"})
    run = stage.test("--cached", status=1)
    assert run.outcomes == {"a": "failed", "b": "failed", "c": "cached"}


def test_any_output_can_be_written_down_and_read_back():
    chance = random.Random(7)
    pieces = [b"\n", b"\n", b"\r", b"$ ", b"> ", b"\\", b"\xff", b"a", b" (re)", b" (esc)", b"[1]"]

    def command(lines):
        text = to_text(b"".join(b"  " + line for line in [b"$ x\n", *lines]))
        transcript = parse(Source("a.t", text), CramSettings())
        assert (transcript.flaws, len(transcript.commands)) == ((), 1)
        return transcript.notation, transcript.commands[0]

    lines = []
    for _ in range(1000):
        *whole, last = b"".join(chance.choices(pieces, k=chance.randrange(8))).split(b"\n")
        output, status = [line + b"\n" for line in whole] + [last] * bool(last), chance.randrange(2)
        notation, old = command(lines)
        revised = notation.revised(old, output, status)
        lines = [lines[item] if isinstance(item, int) else item for item in revised]
        assert notation.holds(command(lines)[1], output, status), (output, lines)
