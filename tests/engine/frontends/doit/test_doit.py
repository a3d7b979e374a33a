"""`doit_tasks`, under the real `doit` command."""

import os
import shutil
import signal
from pathlib import Path

import pytest

SAMPLE = Path(__file__).parents[4] / "samples/doit-pipeline"
MODES = pytest.mark.parametrize("mode", ["", "-n 4", "-n 4 -P thread"])
DODO = """
from bdoit import doit_tasks

def task_b():
    yield from doit_tasks(".")
"""
GROUP = """
: group
{{
  +echo setup >+$src_base/log
  +echo 'from the setup' | set word

  : one
  {
    echo one >+$src_base/log
    echo $word >'from the setup'
  }
  : a=b*
  {
    echo two >+$src_base/log
    echo $word >'from the setup'
  }

  -echo teardown >+$src_base/log
}}
"""
COPY = "{{\n  cp $path($<[0]) $path($>)\n}}\n"
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


@pytest.fixture
def doit(host):
    host.project.write({"dodo.py": DODO})
    return lambda *words, mode="", **options: host.run("doit", *mode.split(), *words, **options)


def ran(output):
    return [line[3:] for line in output.splitlines() if line.startswith(".  ")]


def files_of(project):
    return sorted(path for path in project.root.rglob("*") if not path.name.startswith(".doit.db"))


def test_the_sample_runs_lists_and_cleans(project, doit):
    shutil.rmtree(project.root)
    shutil.copytree(SAMPLE, project.root)
    project.write({"engine.py": "raise SystemExit('the user has a module of this name')\n"})
    project.env["PYTHONDONTWRITEBYTECODE"] = "1"
    doit("clean")
    files = files_of(project)

    listing = doit("list", "--all")
    assert "b:dir{./}@ranking/top/count" in listing
    assert "rank file{words.txt} -> file{ranking.txt}" in listing
    assert files_of(project) == files

    first = ran(doit("publish", mode="-n 4"))
    assert (first[:2], first[-1]) == (["words", "b:file{ranking.txt} (update)"], "publish")
    assert (project / "top.txt").read_text() == "4 the\n1 a\n1 and\n"
    assert "1 up to date" in project.b().stderr
    assert set(first).difference(ran(doit())) == {*first[:2], "publish"}

    doit("clean", "--dry-run")
    assert (project / "ranking.txt").exists()
    doit("clean")
    assert files_of(project) == files


@MODES
def test_a_setup_runs_once_in_each_run(project, host, doit, mode):
    project.script(GROUP)
    doit(mode=mode)
    first, *tests, last = host.log()
    assert (first, sorted(tests), last) == ("setup", ["one", "two"], "teardown")

    output = doit("b:dir{./}@group/a%3Db%2A", mode=mode)
    assert host.log() == ["setup", "two", "teardown"]
    assert "b:dir{./}@group (teardown)" in ran(output)
    assert not (project / "test").exists()


def test_a_teardown_that_was_not_selected_can_fail_the_run(project, doit):
    project.script(": group\n{{\n  true : one\n  -false\n}}\n")
    output = doit("b:dir{./}@group/one", mode="-n 2", status=1)
    assert "TaskFailed - taskid:b:dir{./}@group (teardown)\ntestscript:4:4: error:" in output


def test_a_test_does_not_pass_without_its_setup(project, doit):
    project.script(GROUP)
    output = doit("--single", "b:dir{./}@group/one", status=1)
    assert "error: dir{./}@group (setup) has to run first" in output


@MODES
def test_a_failure_reads_as_under_b_and_ends_the_server(project, host, doit, mode):
    project.script("""
        : group
        {{
          +$src_base/serve
          echo actual >'expected' : wrong
          -echo teardown >+$src_base/log
        }}
        """)
    output = doit(mode=mode, status=1)
    host.assert_servers_ended(1)
    assert host.log() == []
    block = output[output.index("testscript:4:3: error:") : output.index("wrong'\n")]
    assert "-expected\n  +actual" in block
    assert block in project.b("test", status=1).stderr


def test_continue_goes_on_past_failures_and_broken_scripts(project, host, doit):
    project.script("""
        : first
        {{
          +$src_base/serve
          false : wrong
        }}

        : server-is-gone
        sh -c 'ps -o stat= -p $(cat "$0") | grep -v Z' $src_base/servers != 0

        : skipped
        : skip: not today
        false

        : known
        : xfail: not fixed
        false
        """)
    project.write({"sub/bad.testscript": "echo 'a\n"})
    project.write({"buildfile": "testscript.syntax = 2\n./: testscript sub/\n"})
    output = doit("--continue", status=2)
    assert [line for line in output.splitlines() if line.startswith("TaskFailed")] == [
        "TaskFailed - taskid:b:dir{./}@first/wrong",
        "TaskFailed - taskid:b:sub/bad.testscript (error)",
    ]
    assert "b:dir{./}@server-is-gone" in ran(output)
    assert "dir{./}@skipped skipped: not today\n" in output
    assert "dir{./}@known xfailed: not fixed\n" in output
    host.assert_servers_ended(1)


@pytest.mark.parametrize(
    ("mode", "number"),
    [("", "SIGINT"), ("-n 2", "SIGINT"), ("-n 2 -P thread", "SIGINT"), ("-n 2", "SIGTERM")],
)
def test_a_signal_ends_every_process(project, host, doit, mode, number):
    project.script("""
        {{
          +$src_base/serve
          sh -c 'echo $$ >>"$0"; exec sleep 300' $src_base/servers
        }}
        """)
    with host.start("doit", *mode.split()) as process:
        try:
            host.await_servers(2)
            (os.killpg if number == "SIGINT" else os.kill)(process.pid, signal.Signals[number])
            process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode
    host.assert_servers_ended(2)


@pytest.mark.parametrize("mode", ["-n 4", "-n 4 -P thread"])
def test_locks_and_exclusive_marks_hold(project, host, doit, mode):
    def test(name, mark):
        command = f'sh -c \'echo {name} >>"$0"; sleep 0.2; echo /{name} >>"$0"\' $src_base/log'
        return f"{mark}{command}\n\n"

    locked, exclusive = test("L", ": lock: db\n"), test("X", ": exclusive: true\n")
    project.script(locked * 2 + test("free", "") + exclusive + test("free", "") + locked)
    doit(mode=mode)
    log = host.log()
    assert [word for word in log if "L" in word] == ["L", "/L"] * 3
    before = log[: (position := log.index("X"))]
    assert log[position + 1] == "/X"
    assert sum(word.startswith("/") for word in before) * 2 == len(before)


@pytest.mark.parametrize("spelling", ["{}", "./{}", "{root}/{}"])
def test_files_pass_both_ways_however_they_are_spelled(project, doit, spelling):
    made, data = (spelling.format(name, root=project.root) for name in ("in.txt", "data.txt"))
    built = spelling.format("out.txt", root=project.root).removeprefix("./")
    project.write(
        {
            "buildfile": "./: file{out.txt data.txt} testscript\nfile{out.txt}: file{in.txt}\n"
            + COPY,
            "testscript": "cat $src_base/data.txt >'data'\n",
            "dodo.py": f"""
                def task_after():
                    return {{"actions": ["cp out.txt last.txt"], "file_dep": [{built!r}]}}
                {DODO.replace(chr(10), chr(10) + " " * 16)}
                def task_before():
                    return {{"actions": ["echo made > in.txt"], "targets": [{made!r}]}}

                def task_data():
                    return {{"actions": ["echo data > data.txt"], "targets": [{data!r}]}}
                """,
        }
    )
    doit("after", "b")
    assert (project / "last.txt").read_text() == "made\n"


def test_a_build_is_redone_only_for_a_reason(project, doit):
    recipe = "./: file{out}\nfile{out}: file{in}\n{{\n  echo $word >$path($>)\n}}\n"
    project.write({"buildfile": f"word = one\n{recipe}", "in": "1"})
    assert ran(doit()) == ["b:file{out} (update)"]
    os.utime(project / "in", (1, 1))  # doit's checker looks at the contents.
    assert ran(doit()) == []
    project.write({"buildfile": f"word = two\n{recipe}"})
    doit()
    assert (project / "out").read_text() == "two\n"
    project.write({"out": "spoiled"})
    doit()
    assert (project / "out").read_text() == "two\n"

    (project / "in").unlink()
    output = doit(status=1)
    assert "error: the file in does not exist" in output
    assert "info: no rule makes it, and no task has it among its targets" in output


@needs_compiler
@pytest.mark.parametrize("mode", ["", "-n 4"])
def test_headers_are_discovered_and_made_first(project, host, doit, mode):
    project.write(
        {
            "build/root.build": "using c\n",
            "buildfile": "./: exe{app}\nexe{app}: c{app}\nc.poptions += -I.\n"
            + f"h{{ours}}: file{{ours.txt}}\n{COPY}",
            "app.c": """
                #include <stdio.h>
                #include "plain.h"
                #include "ours.h"
                #include "theirs.h"
                int main(void) { printf("%d%d%d", PLAIN, OURS, THEIRS); }
                """,
            "plain.h": "#define PLAIN 1\n",
            "ours.txt": "#define OURS 2\n",
            "theirs.txt": "#define THEIRS 3\n",
            "dodo.py": DODO
            + """
def task_header():
    copy = "cp theirs.txt theirs.h"
    return {"actions": [copy], "file_dep": ["theirs.txt"], "targets": ["theirs.h"]}
""",
        }
    )
    doit("b:obje{app} (update)", mode=mode)
    assert ran(doit("b", mode=mode)) == ["b:exe{app} (update)"]
    assert host.run("./app") == "123"
    project.write({"plain.h": "#define PLAIN 4\n"})
    doit("b", mode=mode)
    assert host.run("./app") == "423"
    project.write({"ours.txt": "#define OURS 5\n", "theirs.txt": "#define THEIRS 6\n"})
    assert ran(doit("b", mode=mode)).count("b:obje{app} (update)") == 1
    assert host.run("./app") == "456"


def test_a_discovered_input_made_from_the_output_is_a_cycle(project, doit):
    recipe = "depdb dyndep --format lines -- echo late\n  touch $path($>)"
    late = '{"actions": ["touch late"], "file_dep": ["out"], "targets": ["late"]}'
    project.write(
        {
            "buildfile": f"./: file{{out}}\nfile{{out}}:\n{{{{\n  {recipe}\n}}}}\n",
            "dodo.py": f"{DODO}\ndef task_late():\n    return {late}\n",
        }
    )
    output = doit(mode="-n 2", status=1)
    assert "error: dependency cycle: b:file{out} (update) reads a file made from it" in output


def test_twice_in_one_dodo_file(project, host, doit):
    project.write(
        {
            "buildfile": "./: file{out} testscript\nfile{out}: file{in}\n"
            "{{\n  echo build >+$src_base/log\n  echo $word >$path($>)\n}}\n",
            "in": "",
            "testscript": "".join(f"echo {n} >+$src_base/log : {n}\n" for n in "abc"),
            "other/build/bootstrap.build": "project = other\namalgamation =\nusing test\n",
            "other/testscript": "echo $word >+$src_base/../log\n",
            "dodo.py": """
                from bdoit import doit_tasks

                def task_build():
                    yield from doit_tasks(".", operation="update")

                def task_some():
                    yield from doit_tasks(".", filter="test(a)")
                    yield from doit_tasks(".", select="b")
                    yield from doit_tasks("other", variables={"word": "other"})

                def task_all():
                    yield from doit_tasks()

                def task_nested():
                    return {"actions": ["b clean"], "task_dep": ["some", "all"]}
                """,
        }
    )
    doit(mode="-n 4")
    assert sorted(host.log()) == ["a", "a", "b", "b", "build", "c", "other"]

    with open(project / "dodo.py", "a") as dodo:
        dodo.write('\ndef task_rival():\n    yield from doit_tasks(variables={"word": 1})\n')
    assert "error: build:file{out} (update) already makes out, in another way" in doit(status=3)


@pytest.mark.parametrize(
    "preamble",
    [
        "import multiprocessing\nmultiprocessing.set_start_method('spawn', force=True)\n",
        "from doit import create_after\n@create_after('first')",
    ],
    ids=["spawned", "delayed"],
)
def test_tasks_can_be_sent_to_other_processes(project, host, doit, preamble):
    project.script(GROUP + "\ncat $out >'in'\n")
    project.write(
        {
            "in": "in\n",
            "buildfile": "testscript.syntax = 2\nout = $out_base/out\n"
            f"./: testscript file{{out}}\nfile{{out}}: file{{in}}\n{COPY}",
            "dodo.py": "from bdoit import doit_tasks\n"
            "def task_first():\n    return {'actions': ['true']}\n"
            f"{preamble}\ndef task_b():\n    yield from doit_tasks()\n",
        }
    )
    doit(mode="-n 2")
    assert sorted(host.log()) == ["one", "setup", "teardown", "two"]


def test_a_generated_script_is_built_to_find_its_tests(project, doit):
    recipe = f"./: testscript{{made}}\ntestscript{{made}}: file{{script.txt}}\n{COPY}"
    project.write({"buildfile": recipe, "script.txt": "true : generated\n"})
    assert "b:dir{./}@made/generated" in ran(doit())
    assert "b:testscript{made} (update)" not in ran(doit())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("filter='test('", "<filter>:1:6: error: "),
        ("select='nothing'", "error: no test matches the selection"),
        ("'absent'", "error: the directory absent/ does not exist"),
        ("operation='clean'", "error: the operation is test or update, not 'clean'"),
    ],
)
def test_bad_arguments_are_explained(project, doit, arguments, message):
    project.script("true\n").write({"dodo.py": DODO.replace('"."', arguments)})
    assert message in doit(status=3)
