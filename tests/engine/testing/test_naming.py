"""Naming files of tests, and the warnings for scripts that will not be run."""

import os

import pytest

from bdoit.base.options import Options
from bdoit.model.events import Notice
from bdoit.run.session import Session

TOOL = "#!/bin/sh\necho hi\n"


def discover(project, *words):
    """Return the names of the tests, and the diagnostics."""
    events = []
    session = Session(Options(str(project.root), ("test", *words)), events.append)
    found = session.select(session.load()[0].goals).found
    messages = [event.diagnostic.message for event in events if isinstance(event, Notice)]
    return [test.case.name for test in found], messages


@pytest.fixture
def tree(project):
    return project.write(
        {
            "buildfile": "./: src/ tests/\n",
            "src/buildfile": "exe{tool}: ../tests/testscript{a b} ../tests/cram{c}\n",
            "src/tool": TOOL,
            "src/main.c": "",
            "tests/buildfile": "./:\n",
            "tests/a.testscript": "$* >'bye' : one\n",
            "tests/b.testscript": "true : two\n",
            "tests/c.t": b"  $ true\n",
            "loose/v1.2.t": b"  $ true\n",
            "loose/page.markdown": "# Use\n```console\n$ true\n```\n",
        }
    )


@pytest.mark.parametrize(
    ("words", "names"),
    [
        ("tests/a.testscript", ["src/exe{tool}@a/one"]),
        ("tests/testscript{b} tests/c.t", ["src/exe{tool}@b/two", "src/exe{tool}@c"]),
        ("tests/c.t src/", ["src/exe{tool}@a/one", "src/exe{tool}@b/two", "src/exe{tool}@c"]),
        ("loose/v1.2.t loose/page.markdown", ["dir{loose/}@v1.2", "dir{loose/}@page/use"]),
    ],
)
def test_a_named_file_is_all_that_is_chosen(tree, words, names):
    assert discover(tree, *words.split()) == (names, [])


def test_a_named_script_runs_with_its_program(tree):
    stderr = tree.b("test", "a.testscript", "b.testscript", cwd="tests", status=1).stderr
    assert "+hi" in stderr and "2 tests: 1 passed, 1 failed" in stderr
    assert "b test a.testscript 'config.test=" in stderr


def test_a_source_without_a_test_is_an_error(tree):
    tree.write({"tests/b.testscript": "x = 1\n"})
    assert discover(tree, "src/main.c") == ([], ["src/file{main.c} holds no test"])
    assert discover(tree, "tests/b.testscript") == ([], ["b.testscript holds no test"])


def test_files_of_one_name_are_told_apart(project):
    project.write({"buildfile": "./: cram{**}\n", "a/x.t": b"  $ a\n", "b/x.t": b"  $ b\n"})
    assert discover(project) == (["dir{./}@a/x.t", "dir{./}@b/x.t"], [])


def test_scripts_that_will_not_be_run(project):
    buildfile = """
        ./: testscript{listed} exe{recipe} file{data.testscript}
        ./: exe{off}: include = false
        exe{off}: testscript{off}
        exe{orphan}: testscript{orphan}
        exe{recipe}: testscript{replaced}
        % test
        {{
          true
        }}
        if false
          ./: testscript{windows-*} win/testscript
        ./: {*/ -build/ -sub/ -win/ -vendor/ -more/}
        # ./: testscript{forgotten}
        """
    scripts = "off orphan replaced data common windows-a forgotten more/a vendor/a sub/a"
    project.write({f"{name}.testscript": "true\n" for name in scripts.split()})
    project.write({"recipe": TOOL, "win/testscript": "true\n", "sub/buildfile": "./:\n"})
    project.write({"buildfile": buildfile, "listed.testscript": ".include common.testscript\n"})
    assert discover(project)[1] == [
        "testscript{orphan} is not run: no directory lists exe{orphan}, so it is never tested",
        "testscript{replaced} is not run: exe{recipe} has a test recipe, which takes its place",
        "forgotten.testscript is not run: no buildfile lists it",
    ]


def test_a_script_below_a_buildfile_that_does_not_list_it(project):
    project.write(
        {"buildfile": "./: testscript\n", "testscript": "true\n", "t/testscript": "true\n"}
    )
    assert discover(project)[1] == ["t/testscript is not run: no buildfile lists it"]


def test_cram_files_are_not_run_unasked(project):
    hint = "if the .t files are cram's, name them: b test t/*.t"
    project.write({"t/a.t": b"  $ false\n"})
    assert hint in project.b("test", status=1).stderr
    assert discover(project.write({"buildfile": "./:\n"})) == ([], [hint])


def test_an_unreadable_directory(project, monkeypatch):
    def scandir(path, real=os.scandir):
        if str(path).endswith("/locked/"):  # Permissions would not stop root.
            raise PermissionError(13, "Permission denied")
        return real(path)

    project.write({"testscript": "true\n", "locked/testscript": "false\n"})
    monkeypatch.setattr(os, "scandir", scandir)
    assert discover(project)[1] == ["cannot look for tests in locked/: Permission denied"]
