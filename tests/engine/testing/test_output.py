"""Output of any size and any bytes, and the places where it cannot go."""

import os
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

LINES = f"sh -c 'yes {'x' * 199} | head -c 200000000'"
ZEROS = "head -c 200000000 /dev/zero"

#: Each with the outcome that it comes to.
FLOODS = {
    "unexpected": (ZEROS, "failed"),
    "on-stderr": (f"{ZEROS} 1>&2", "failed"),
    "compared": (f"{LINES} >'x'", "failed"),
    "same-as-file": (f"{ZEROS} >>>$src_base/zeros", "passed"),
    "unlike-file": (f"{LINES} >>>$src_base/zeros", "failed"),
    "matched": (f"{LINES} >>~/EOO/\n/x+/*\nEOO", "passed"),
    "unmatched": (f"{LINES} >>~/EOO/\n/x+/*\nend\nEOO", "failed"),
    "one-line": (f"{ZEROS} >~'/.*/'", "failed"),
    "through-builtins": (f"{LINES} | cat | sha256sum >-", "passed"),
    "variable": (f"{ZEROS} | set x;\ntrue", "failed"),
    "edited": ("cat /dev/zero | sed -e 's/a/b/'", "failed"),
    "endless": ("env -t 1 -- yes", "timed-out"),
    "endless-compared": ("env -t 1 -- yes >'y'", "timed-out"),
}


def test_a_flood_of_output_does_not_grow_memory(stage):
    stage.script("".join(f": {id}\n{command}\n" for id, (command, _) in FLOODS.items()))
    with open(stage / "zeros", "wb") as zeros:
        zeros.truncate(200_000_000)
    # A process starts with the peak of its parent, which therefore must be small.
    measure = "import os, sys; print(os.wait4(os.spawnvp(1, 'b', sys.argv[1:]), 0)[2].ru_maxrss)"
    command = [sys.executable, "-c", measure, "b", "test", "-j2", "--json", "-", "--junit", "x.xml"]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=stage.root, env=stage.env, **streams) as process:
        run = stage.finish(process)
    assert run.outcomes == {id: outcome for id, (_, outcome) in FLOODS.items()}
    peak = int(run.stdout.splitlines()[-1]) * (1 if sys.platform == "darwin" else 1024)
    assert peak < 150_000_000
    assert max(len(run.stderr), len(run.stdout), (stage / "x.xml").stat().st_size) < 1_000_000
    assert run.tests["one-line"]["failure"]["message"] == (
        "a line of more than 16 MB cannot be read whole"
    )


def test_output_is_bytes_and_reaches_no_report_raw(stage):
    stage.write({"bytes": b"a\0b\x1b[2J\xff\xfe\r\n"}).script(r"""
        printf 'a\0b\033[2J\377\376\r\n' >>>$src_base/bytes : same
        printf 'a\0b\033[2J\376\377\r\n' >>>$src_base/bytes : swapped
        printf 'a\0b\033[2J\377\376\n' >>>$src_base/bytes : no-return
        printf 'a\0\n' >'a' : nul
        printf '\033]0;title\a<&]]>\377' 1>&2 : escape
        printf '\377\n' >~'/x/' : regex
        """)
    run = stage.test("--junit", "junit.xml", status=1, errors="strict")
    assert [id for id, outcome in run.outcomes.items() if outcome == "passed"] == ["same"]
    assert "  +a\\x00b\\x1b[2J\\xfe\\xff\\r\n" in run.stderr
    assert not re.search("[\0-\x09\x0b-\x1f]", run.stderr)
    failures = list(ElementTree.parse(stage / "junit.xml").iter("failure"))
    assert len(failures) == 5
    assert any("\\x1b]0;title\\x07<&]]>\\xff" in failure.text for failure in failures)


def test_500_tests_at_once_mix_nothing_lose_nothing_and_leak_nothing(stage):
    speak = "#!/bin/sh\nfor i in 1 2 3; do echo out-$1; (echo err-$1 >&2); done\n"
    stage.write({"bin/speak": speak})
    lines = (
        f": t{n}\nspeak {n} >>~/EOO/ 2>>~/EOE/\n/out-{n}/{{3}}\nEOO\n/err-{n}/{{3}}\nEOE\n"
        if n % 5
        else f": t{n}\nspeak {n}\n"
        for n in range(500)
    )
    run = stage.script("".join(lines)).test("-j40", "--leaks", "fail", status=1)
    assert run.outcomes == {f"t{n}": "passed" if n % 5 else "failed" for n in range(500)}
    assert len(run.records) == 501
    for n in range(0, 500, 5):
        block = run.tests[f"t{n}"]["failure"]["text"]
        assert block in run.stderr
        assert re.findall(r"(?:out|err)-\d+", block) == [f"out-{n}"] * 3 + [f"err-{n}"] * 3


def test_a_pipe_that_closes_midway_ends_the_run_and_its_processes(stage):
    stage.script("linger $src_base/began : long\nawait go : short\n")
    with stage.running("test", "-j2") as process:
        assert process.stderr.readline() == "Starting 2 tests\n"
        stage.wait_for("began")
        process.stderr.close()
        (stage / "go").touch()
        assert process.wait(60) == 141


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_device_is_a_clear_error(stage):
    stage.script("echo 'a' >+/dev/full : builtin\n^true : next\n")
    run = stage.test("--junit", "/dev/full", status=1)
    assert run.outcomes == {"builtin": "failed", "next": "passed"}
    assert "o space left on device" in run.tests["builtin"]["failure"]["text"]
    assert "error: cannot write /dev/full: No space left on device\n" in run.stderr


@pytest.fixture
def small_disk(stage):
    (disk := stage / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=256k,nr_inodes=40", "none", disk]
    if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a tmpfs")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_is_a_clear_error_and_leaves_nothing_that_passes_for_done(stage, small_disk):
    buildfile = """
        ./: file{copy} alias{suite}
        alias{suite}: testscript
        file{copy}: $src_base/../file{big}
        {{
          cp $path($<) $path($>)
        }}
        """
    script = "seq 1000000 >~'/1/' : spools\ncat $src_base/../big >=copy : writes\n"
    stage.write({"big": b"x" * 500_000, "disk/buildfile": buildfile, "disk/testscript": script})
    stage.write({"disk/build/bootstrap.build": "project = small\namalgamation =\nusing test\n"})
    options = {"cwd": "disk", "env": {"TMPDIR": str(small_disk)}}
    assert "o space left on device" in stage.b(status=1, **options).stderr
    assert not (small_disk / "copy").exists()

    run = stage.test("-j1", "alias{suite}", status=1, **options)
    for record in run.tests.values():
        assert "o space left on device" in record["failure"]["text"]
    assert re.search("warning: cannot save .*: No space left on device\n", run.stderr)

    stage.write({"big": b"x"}).b("clean", "alias{suite}", **options)
    stage.b(**options)
    assert (small_disk / "copy").read_text() == "x"
    assert (small_disk / ".bdoit/.gitignore").read_text() == "*\n"
