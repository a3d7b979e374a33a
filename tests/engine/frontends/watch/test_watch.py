"""`--watch`, with the real command and real edits.

That an edit starts no run is shown by the next run, which is that of a later edit alone.
"""

import os
import queue
import re
import shutil
import signal
import subprocess
import threading
import time

import pytest

BUILDFILE = "testscript.syntax = 2\n./: testscript{*}\n"


class Watch:
    def __init__(self, project, *arguments, **options):
        self.process = project.start(*arguments, "--watch", stdout=subprocess.DEVNULL, **options)
        self._project = project
        self._lines = queue.Queue()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        with self.process.stderr:
            for line in self.process.stderr:
                self._lines.put(line)
        self._lines.put(None)

    def next(self):
        """Wait for the end of a run, and return the tests that it reported."""
        self.text = ""
        while "Watching for changes" not in self.text:
            line = self._lines.get(timeout=90)
            assert line is not None, self.text
            self.text += line
        verdicts = re.findall(r"^ *(PASS|FAIL) \[.*?\] \S+@(\S+)$", self.text, re.M)
        return {name if word == "PASS" else f"!{name}" for word, name in verdicts}

    def after(self, files):
        self._project.write(files)
        return self.next()


@pytest.fixture
def watch(project):
    started = []

    def start(*arguments, **options):
        started.append(Watch(project, *arguments, **options))
        return started[-1]

    yield start
    for each in started:
        each.process.terminate()
        each.process.wait(30)


def scripts(project, **texts):
    files = {f"{name}.testscript": text for name, text in texts.items()}
    return project.write({"buildfile": BUILDFILE, **files})


def await_file(path):
    give_up = time.monotonic() + 60
    while not path.exists():
        assert time.monotonic() < give_up
        time.sleep(0.01)


def test_only_the_scripts_that_a_change_reaches_run_again(project, watch):
    scripts(
        project, a="true : 1\n", b=".include parts/common\n", c="echo x >>>$src_base/want : 1\n"
    )
    project.write({"parts/common": "true : 1\n", "want": "x\n"})
    b = watch("test", "--junit", "junit.xml")
    assert b.next() == {"a/1", "b/1", "c/1"}
    assert b.after({"a.testscript": "false : 1\n"}) == {"!a/1"}
    assert b.text.startswith("info: a.testscript changed\n")
    assert b.after({"parts/common": "true : 2\n"}) == {"b/2"}
    assert "earlier run" not in b.text
    assert b.after({"want": "y\n"}) == {"!c/1"}
    assert b.after({"d.testscript": "true : 1\n"}) == {"d/1"}
    assert 'tests="1"' in (project / "junit.xml").read_text()

    project.write({"notes.txt": "", ".a.testscript.swp": "", "a.testscript~": "", "new/file": ""})
    time.sleep(0.3)
    project.write({"draft": "true : saved\n"})
    os.replace(project / "draft", project / "a.testscript")
    assert b.next() == {"a/saved"}
    os.rename(project / "a.testscript", project / "a.testscript~")
    assert b.after({"a.testscript": "true : anew\n"}) == {"a/anew"}

    shutil.rmtree(project / "parts")
    assert b.next() == set() and "parts/common: No such file" in b.text
    assert b.after({"parts/common": "true : 3\n"}) == {"b/3"}
    (project / "c.testscript").unlink()
    assert b.next() == set()
    assert b.after({"buildfile": BUILDFILE + "\n"}) == {"a/anew", "b/3", "d/1"}


def test_errors_are_shown_and_the_watch_goes_on(project, watch):
    scripts(project, a="true : 1\n", b="true : 1\n").write({"buildfile": "./: {\n"})
    b = watch("test")
    assert b.next() == set() and "buildfile:1:" in b.text
    assert b.after({"buildfile": BUILDFILE}) == {"a/1", "b/1"}
    assert (
        b.after({"a.testscript": "echo 'open\n"}) == set() and "a.testscript:1:6: error" in b.text
    )
    assert b.after({"a.testscript": "true : 2\n"}) == {"a/2"}
    assert b.after({"buildfile": BUILDFILE + "./: file{data}\n"}) == set()
    assert "no rule to make file{data}" in b.text
    assert b.after({"data": ""}) == {"a/2", "b/1"}


def test_directories_are_told_apart_and_new_ones_are_found(project, watch):
    project.write({"buildfile": "./: {*/ -build/}\n"})
    for name in "xy":
        inner = {"buildfile": "./: testscript file{*.txt}\n", "testscript": f"true : {name}\n"}
        project.write({f"{name}/{leaf}": text for leaf, text in inner.items()})
    b = watch("test")
    assert b.next() == {"x", "y"}
    assert b.after({"x/buildfile": "./: testscript file{*.txt}\nv = 1\n"}) == {"x"}
    assert b.after({"y/data.txt": "1"}) == {"y"}
    assert b.after({"y/data.txt": "2"}) == {"y"}
    (project / "y/data.txt").unlink()
    assert b.next() == {"y"}
    project.write({"../z/testscript": "true : z\n"})
    os.rename(project / "../z", project / "z")
    assert b.next() == {"z"}
    assert b.after({"z/testscript": "true : zz\n"}) == {"zz"}


def test_sources_and_headers_reach_the_programs_that_use_them(project, watch):
    main = '#include "{}.h"\nint main(void) {{ return STATUS; }}\n'
    project.write(
        {
            "buildfile": "using c\n./: exe{p q}\nexe{p}: c{p} testscript{p}\n"
            "exe{q}: c{q} testscript{q}\n",
            "p.c": main.format("../outside/p"),
            "q.c": main.format("q"),
            "../outside/p.h": "#define STATUS 0\n",
            "p.testscript": "$* : 1\n",
            "q.testscript": "$* : 1\n",
        }
    )
    b = watch("test")
    assert b.next() == {"p/1"} and "q.h" in b.text
    assert b.after({"q.h": "#define STATUS 0\n"}) == {"q/1"}
    assert b.after({"../outside/p.h": "#define STATUS 1\n"}) == {"!p/1"}
    assert b.after({"../outside/p.h": "#error no\n"}) == set()
    assert b.after({"../outside/p.h": "#define STATUS 0\n"}) == {"p/1"}
    assert b.after({"q.c": main.format("q") + "\n"}) == {"q/1"}


def test_an_edit_during_a_run_is_not_lost_and_our_own_are_no_edits(project, watch):
    waiting = """
        touch --no-cleanup $src_base/started;
        sh -c 'until [ -e "$0/.go" ]; do sleep 0.02; done' $src_base : 1
    """
    logging = "echo ran >+$src_base/ran.log;\nsh -c 'echo $$' >'varies' : 1\n"
    scripts(project, a=waiting, b="true : 1\n", c=logging)
    b = watch("test", "--accept", "--json", "report.json")
    await_file(project / "started")
    project.write({"b.testscript": "true : 2\n", ".go": ""})
    assert b.next() == {"a/1", "b/1", "c/1"} and "accepted" in b.text
    assert b.next() == {"b/2"}
    time.sleep(0.3)
    assert b.after({"b.testscript": "true : 3\n"}) == {"b/3"}
    assert (project / "ran.log").read_text() == "ran\n"


def test_a_test_that_writes_its_own_prerequisite_does_not_run_for_ever(project, watch):
    project.write({"buildfile": "./: testscript file{log}\n", "log": ""})
    project.write({"testscript": "echo more >+$src_base/log : it\n"})
    b = watch("test")
    runs = [(b.next(), "warning: log changes during every run" in b.text) for _ in range(11)]
    assert runs == [({"it"}, False)] * 10 + [({"it"}, True)]
    time.sleep(0.3)
    assert b.after({"testscript": "true : other\n"}) == {"other"}


@pytest.mark.parametrize(
    ("selection", "first", "second"),
    [
        (("-E", "test(/1$/)"), {"a/1", "!b/1"}, {"b/1"}),
        (("--partition", "slice:2/2"), {"a/2", "!b/1"}, {"b/1"}),
        (("config.test=b/2",), {"b/2"}, {"b/2"}),
        (("--last-failed",), {"a/1", "a/2", "a/3", "!b/1", "b/2"}, {"b/1"}),
    ],
)
def test_the_selection_still_applies(project, watch, selection, first, second):
    scripts(project, a="true : 1\ntrue : 2\ntrue : 3\n", b="false : 1\ntrue : 2\n")
    b = watch("test", *selection)
    assert b.next() == first
    assert b.after({"b.testscript": "true : 1\ntrue : 2\n"}) == second
    b.after({"a.testscript": "true : 1\ntrue : 2\ntrue : 3\n\n"})
    assert "error" not in b.text and "b/" not in b.text


def test_update_rebuilds_and_finds_programs_anew(project, watch):
    recipe = "./: file{out}\nfile{out}: file{in}\n{{\n  make-it $path($<) >$path($>)\n}}\n"
    project.write({"buildfile": recipe, "in": "1\n", "far/make-it": '#!/bin/sh\ncat "$1"\n'})
    b = watch(env={"PATH": f"{project / 'near'}:{project / 'far'}:{project.env['PATH']}"})
    b.next()
    b.after({"in": "2\n"})
    assert (project / "out").read_text() == "2\n"
    b.after({"near/make-it": "#!/bin/sh\necho near\n", "buildfile": recipe})
    assert (project / "out").read_text() == "near\n"


@pytest.mark.parametrize("busy", [False, True])
def test_ctrl_c_ends_it(project, watch, busy):
    scripts(project, a="true : 1\n")
    b = watch("test")
    b.next()
    if busy:
        script = "sh -c 'echo $$ >$0/.new; mv $0/.new $0/.pid; exec sleep 600' $src_base\n"
        project.write({"a.testscript": script})
        await_file(project / ".pid")
    b.process.send_signal(signal.SIGINT)
    assert b.process.wait(30) == 130
    if busy:
        with pytest.raises(ProcessLookupError):
            os.kill(int((project / ".pid").read_text()), 0)


def test_what_no_edit_can_mend_ends_it(project):
    scripts(project, a="true\n")
    assert "error" in project.b("test", "--watch", "-E", "test(", status=2).stderr
    error = project.b("clean", "--watch", status=2).stderr
    assert error == "error: --watch does not go with clean\n"
    hidden = project.at_startup("import sys\nsys.modules['watchfiles'] = None\n")
    error = project.b("test", "--watch", status=1, env=hidden).stderr
    assert error == "error: --watch needs the watchfiles library: pip install watchfiles\n"
