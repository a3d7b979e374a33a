"""Buildspecs, overrides, and how projects and directories are found."""

import shutil

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from buildscript.source.diagnostics import UserError

TREE = {
    "buildfile": "./: a/ b/ alias{x}\nalias{x}:\n",
    "a/buildfile": "./:\n",
    "b/buildfile": "./:\n",
    "my (1)=$d's/buildfile": "./: alias{y}\nalias{y}:\n",
    "test/notes.txt": "",
}


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ([], "update dir{./}"),
        (["test", "clean"], "test dir{./}, clean dir{./}"),
        (["a/", "b", "alias{x}"], "update dir{a/} dir{b/} alias{x}"),
        (["test:", "a/", "alias{x}"], "test dir{a/} alias{x}"),
        (["test", "clean", "a/"], "test dir{a/}, clean dir{a/}"),
        (["clean:", "a/", "test:", "b/"], "clean dir{a/}, test dir{b/}"),
        (["perform(clean(a/) test(b/))"], "clean dir{a/}, test dir{b/}"),
        (["noop(update(a/))"], "noop dir{a/}"),
        (["?/"], "update dir{a/} dir{b/}"),
        (["test", "my (1)=$d's/"], "test dir{my (1)=$d's/}"),
        (["my (1)=$d's/alias{y}"], "update my (1)=$d's/alias{y}"),
        (["test(a/@../out/a/)"], "test ../out/dir{a/}"),
        (["my (1)=$d's/@../o t/my (1)=$d's/"], "update ../o t/dir{my (1)=$d's/}"),
    ],
)
def test_buildspecs(project, loader, spec, expected):
    project.write(TREE)
    loader(None, *spec)
    actions = (
        " ".join([a.operation.name, *(goal.name for goal in a.goals)]) for a in loader.actions
    )
    assert ", ".join(actions) == expected


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        (["tset"], "unknown target file{tset}; did you mean 'test'?"),
        (["tset:", "a/"], "unknown operation 'tset'; did you mean 'test'?"),
        (["x"], "unknown target file{x}; did you mean 'alias{x}'?"),
        (["nowhere/"], "the directory nowhere/ does not exist"),
        (["test/"], "there is no buildfile or testscript in or below test/"),
        (["a/@../out/"], "../out/ cannot be the output directory of a/"),
        (["gone/@out/"], "the source directory gone/ does not exist"),
        (["test(clean)"], "the operation clean cannot be inside test"),
        (["disfigure", "update"], "no other operation can follow disfigure"),
    ],
)
def test_bad_buildspecs(project, loader, spec, expected):
    project.write(TREE)
    assert expected in loader.error(None, *spec).replace(str(project.root.parent), "..")


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.lists(st.sampled_from([*"():,@{}'*$[]% ", "a/", "test", "noop", "x"])), max_size=3),
    st.lists(st.text("a.=+!%/'$(", max_size=6), max_size=1),
)
def test_any_command_line_loads_or_gives_an_error(project, loader, spec, variables):
    project.write(TREE)
    try:
        loader(None, *map("".join, spec), variables=variables)
    except UserError as error:
        assert error.message
    else:
        assert all(action.goals for action in loader.actions)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        (["p.x=1"], ["1", "1", "1"]),
        (["p.x+=1", "p.x=+2"], ["2 top 1", "2 top 1", "2 1"]),
        (["%p.x=1"], ["1", "1", "[null]"]),
        (["d/p.x=1"], ["top", "1", "[null]"]),
        ([".../sub/p.x=1"], ["top", "top", "1"]),
        (["!p.x=*file"], ["buildfile"] * 3),
    ],
)
def test_overrides(project, loader, variables, expected):
    project.write({"sub/build/bootstrap.build": "project = sub\n"})
    text = "p.x = top\nprint $p.x\nd/\n{\nprint $p.x\n}\nsub/\n{\nprint $p.x\n}"
    assert loader(text, "noop", variables=variables) == expected


def test_an_override_holds_once_for_many_goals_and_test_names_stay_as_they_are(project, loader):
    project.write(TREE | {"b/buildfile": "print $p.x $config.test\n./:\n"})
    assert loader(None, "a/", "b/", variables=["p.x+=1", "config.test=b*"]) == ["1 b*"]


def test_a_subproject_loads_its_amalgamation_first_and_sees_only_its_configuration(project, loader):
    project.write(
        {
            "build/root.build": "config config.sample.x ?= 1\ny = 2\nprint $subprojects\n",
            "sub/build/bootstrap.build": "project = inner\n",
            "sub/buildfile": "print $amalgamation $config.sample.x $null($y)\n./:\n",
        }
    )
    assert loader(None, cwd="sub") == ["inner@sub/", "../ 1 true"]
    project.write({"sub/build/bootstrap.build": "project = inner\namalgamation =\n"})
    assert loader("./: sub/") == ["inner@sub/"]
    loader.needs()
    assert loader.workspace.projects[1].amalgamation is None
    assert loader.workspace.projects[1].scope.lookup("config.sample.x") is None


def test_out_of_source(project, loader):
    project.write(
        {"a.txt": "", "sub/build/bootstrap.build": "project =\n", "sub/buildfile": "./:\n"}
    )
    loader("./: a.txt b.txt sub/", "./@../out/")
    out = f"{project.root.parent}/out/"
    source, made, sub = loader.needs()
    assert (source.directory, source.out, made.directory) == (f"{project.root}/", out, out)
    assert (sub.project.src_root, sub.project.out_root) == (f"{project.root}/sub/", f"{out}sub/")


def test_the_alternative_naming_and_hooks(project, loader):
    shutil.rmtree(project / "build")
    project.write(
        {
            "build2/bootstrap.build2": "project = other\n",
            "build2/root.build2": "print root\n",
            "build2/root/post-a.build2": "print hook\n",
            "build2file": "include d/\n./:\n",
            "d/build2file": "print $project\n",
        }
    )
    assert loader() == ["root", "hook", "other"]


def test_a_bare_directory_implies_its_scripts_and_buildfiles(project, loader):
    shutil.rmtree(project / "build")
    scripts = ["testscript", "a.b.testscript", "x/y/z.testscript", "x/y/deeper/testscript"]
    skipped = [".git/testscript", "old/.buildignore", "old/testscript", "node_modules/testscript"]
    project.write(dict.fromkeys([*scripts, *skipped, "docs/a.txt"], ""))
    project.write({"tool/buildfile": "./:\n"})
    (project / "x/loop").symlink_to("..")
    loader(None, "test")
    first, second, tool, nested = loader.needs()
    assert [loader.short(t.file()) for t in (first, second)] == ["a.b.testscript", "testscript"]
    assert (tool.name, tool.project.src_root) == ("dir{tool/}", f"{project.root}/tool/")
    assert [t.name for t in loader.needs(nested)] == ["x/y/testscript{z}", "x/y/dir{deeper/}"]


def test_a_target_is_found_in_an_outer_buildfile(loader):
    loader("d/e/alias{x}:", "d/e/alias{x}")
    assert loader.actions[0].goals[0].declared


def test_the_buildfile_option(project):
    project.write({"other.build": "print other\n"})
    assert project.b("--buildfile", "other.build", "noop").stdout == "other\n"
    assert (
        "<stdin>:2:1: error: no" in project.b("--buildfile=-", input="\nfail no\n", status=1).stderr
    )
