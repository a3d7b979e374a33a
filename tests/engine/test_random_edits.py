"""Seeded edits of a generated project, after each of which no shortcut may change the answer.

Each seed plays every kind of edit once, in its own order. BDOIT_SEEDS=200 makes a long run.
"""

import os
import random
import shutil
import subprocess

import pytest

SEEDS = range(int(os.environ.get("BDOIT_SEEDS", "1")))

# It writes half of its output before it can be killed.
TOOL = """
    #!/bin/sh
    out=$1; shift
    echo {mark} >"$out"
    [ -z "$HOLD" ] || {{ : >"$HOLD"; exec sleep 600; }}
    cat "$@" >>"$out"
"""
ROOT_BUILD = """
    config [string] config.sample.word ?= plain
    using c
    c{*}: extension = c
    h{*}: extension = h
"""
PROGRAM = '#include "value.h"\nint main (void) { return VALUE + EXTRA; }\n'
SCRIPT = """
    : data
    cat $src_base/data/0.txt >~'/[0-4]/'
    : made
    ^grep -qv 9 $out_base/out0
    : wildcard
    ^sh -c "! grep -rq 8 $src_base/data"
    : program
    $out_base/program != 7
    : tool
    mix made $src_base/spare &made && cat made >>~/EOO/
    /[0-6]/
    /.*/*
    EOO
"""


class Edits:
    """A project of recipes and a C program. Each method that starts with `edit_` changes it."""

    def __init__(self, stage, seed):
        self.stage, self.random = stage, random.Random(seed)
        self.variables = {"config.c.poptions": "-DEXTRA=0"}
        self.constant = 0
        self.sources = [f"data/{n}.txt" for n in range(4)]
        self.needs = [self._some_inputs(n) for n in range(4)]
        stage.env["PATH"] = f"{stage.root}/first:{stage.env['PATH']}"
        stage.write(dict.fromkeys([*self.sources, "spare"], "0\n"))
        stage.write({"bin/mix": TOOL.format(mark=0), "build/root.build": ROOT_BUILD})
        stage.write({"program.c": PROGRAM, "value.h": "#define VALUE 0\n", "testscript": SCRIPT})
        self._write_buildfile()

    def shuffled(self, but=()):
        names = [name for name in vars(Edits) if name.startswith("edit_") and name not in but]
        return [getattr(self, name) for name in self.random.sample(names, len(names))]

    @property
    def arguments(self):
        return [f"{name}={value}" for name, value in self.variables.items()]

    def _digit(self):
        return self.random.randrange(10)

    def _some_inputs(self, number):
        choices = [*self.sources, *(f"out{n}" for n in range(number))]
        return self.random.sample(choices, self.random.randint(1, 3))

    def _write_buildfile(self):
        text = f"constant = {self.constant}\nshade = $getenv(SHADE)\n"
        text += "./: file{out0 out1 out2 out3 all words} exe{program} testscript\n"
        text += "exe{program}: c{program}\n"
        for number, needs in enumerate(self.needs):
            text += f"file{{out{number}}}: file{{{' '.join(needs)}}}\n"
            text += "{{\n  mix $path($>) $path($<)\n}}\n"
        text += "file{all}: data/file{*.txt}\n{{\n  cat $path($<) >$path($>)\n}}\n"
        text += "file{words}:\n{{\n  echo $constant $shade $config.sample.word >$path($>)\n}}\n"
        self.stage.write({"buildfile": text})

    def _replace(self, name, text, times=None):
        """Put a new file in the place of an old one, as an editor or git does."""
        (new := self.stage / "new").write_text(text)
        os.utime(new, ns=times) if times else os.utime(new)
        new.replace(self.stage / name)

    def edit_keeping_size_and_time(self):
        path = self.stage / self.random.choice(self.sources)
        before = path.stat()
        path.write_text(f"{self._digit()}\n")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def edit_by_checking_out_an_older_file(self):
        self._replace(self.random.choice(self.sources), f"{self._digit()}\n", times=(10**18,) * 2)

    def edit_a_source_into_a_link(self):
        self._replace("spare", f"{self._digit()}\n")
        (path := self.stage / self.random.choice(self.sources)).unlink()
        path.symlink_to("../spare")

    def edit_what_a_link_leads_to(self):
        (self.stage / "spare").write_text(f"{self._digit()}\n")

    def edit_an_output(self):
        (path := self.stage / f"out{self.random.randrange(4)}").unlink(missing_ok=True)
        if self.random.random() < 0.5:
            path.symlink_to("data/0.txt")
        else:
            path.write_text("by hand\n")

    def edit_the_matches_of_a_wildcard(self):
        self.stage.write({f"data/new{self._digit()}.txt": f"{self._digit()}\n"})

    def edit_the_buildfile(self):
        number, self.constant = self.random.randrange(4), self._digit()
        self.needs[number] = self._some_inputs(number)
        self._write_buildfile()

    def edit_the_environment(self):
        self.stage.env["SHADE"] = str(self._digit())

    def edit_the_options(self):
        self.variables["config.sample.word"] = f"word{self._digit()}"
        self.variables["config.c.poptions"] = f"-DEXTRA={self._digit()}"

    def edit_the_tool(self):
        self.stage.write({"bin/mix": TOOL.format(mark=self._digit())})

    def edit_path_to_have_another_tool_first(self):
        self.stage.write({"first/mix": TOOL.format(mark=self._digit())})

    def edit_a_header(self):
        self._replace("value.h", f"#define VALUE {self._digit()}\n", times=(10**18,) * 2)

    def edit_and_kill_the_build(self):
        (self.stage / "out0").unlink(missing_ok=True)
        (held := self.stage / "held").unlink(missing_ok=True)
        with self.stage.running(*self.arguments, env={"HOLD": str(held)}):
            self.stage.wait_for("held")
        self.stage.until(lambda: not self.stage.processes())
        held.unlink()


OUTPUTS = ("out0", "out1", "out2", "out3", "all", "words")
MADE = (*OUTPUTS, "program", "program.o", "program.*.*", ".bdoit", ".git", "test")


def products(root):
    status = subprocess.run([root / "program"]).returncode
    return {"status": status} | {name: (root / name).read_text() for name in OUTPUTS}


def sources(root):
    paths = [*root.glob("data/*"), *root.glob("*/mix"), root / "spare", root / "value.h"]
    return {path: (path.is_symlink(), path.read_bytes()) for path in paths}


@pytest.mark.parametrize("seed", SEEDS)
def test_an_incremental_build_equals_a_clean_one_and_changes_no_source(stage, tmp_path, seed):
    edits, clean = Edits(stage, seed), tmp_path / "clean"
    stage.b(*edits.arguments)
    for edit in edits.shuffled():
        edit()
        before = sources(stage.root)
        stage.b(*edits.arguments)
        assert sources(stage.root) == before, edit.__name__
        shutil.rmtree(clean, ignore_errors=True)
        shutil.copytree(stage.root, clean, symlinks=True, ignore=shutil.ignore_patterns(*MADE))
        stage.b(*edits.arguments, cwd=clean)
        assert products(stage.root) == products(clean), edit.__name__
        # This also saves the plan, for the next edit to meet.
        assert "built" not in stage.b(*edits.arguments).stderr, edit.__name__


def outcomes(stage, *arguments):
    run = stage.test(*arguments, status=None)
    assert run.returncode == bool(failed(run.outcomes)), run.stderr
    return run.outcomes


def failed(outcomes):
    return {name for name, outcome in outcomes.items() if outcome == "failed"}


@pytest.mark.parametrize("seed", SEEDS)
def test_no_shortcut_is_green_where_the_full_run_is_red(stage, seed):
    def commit():
        subprocess.run([*git, "add", "-A"], cwd=stage.root, check=True)
        subprocess.run([*git, "commit", "-qm.", "--allow-empty"], cwd=stage.root, check=True)

    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    edits = Edits(stage, seed)
    stage.write({".gitignore": "".join(f"/{name}\n" for name in MADE)})
    subprocess.run(["git", "init", "-q"], cwd=stage.root, check=True)
    red = failed(outcomes(stage, *edits.arguments))
    assert not red
    for edit in edits.shuffled(but=["edit_an_output", "edit_and_kill_the_build"]):
        commit()
        edit()
        cached = outcomes(stage, "--cached", *edits.arguments)
        since = outcomes(stage, "--since", "HEAD", *edits.arguments)
        was_red, red = red, failed(full := outcomes(stage, *edits.arguments))
        assert len(full) == 5
        assert failed(cached) == red, edit.__name__
        if edit != edits.edit_the_options:  # git knows nothing of those.
            assert failed(since) >= red - was_red, edit.__name__
        if red:
            shard = ("--last-failed", "--partition", "slice:{}/2", *edits.arguments)
            halves = (outcomes(stage, *(word.format(n) for word in shard)) for n in (1, 2))
            assert set().union(*map(failed, halves)) == red, edit.__name__
