"""`import` and `export`."""

import shutil

import pytest

STUB = "$out_root/\n{\n  include lib/\n}\nexport $out_root/lib/$import.target\n"


def library(at, name="libfoo"):
    return {
        f"{at}build/bootstrap.build": f"project = {name}\nusing config\n",
        f"{at}build/root.build": "define kit: alias\n",
        f"{at}build/export.build": STUB,
        f"{at}buildfile": "./: lib/\n",
        f"{at}lib/buildfile": "kit{foo}:\n",
    }


def test_from_a_subproject_with_its_target_type(project, loader):
    project.write(library("foo/"))
    assert loader("import x = libfoo%kit{foo}\nprint $x\n./: $x") == ["foo/lib/kit{foo}"]
    assert loader.needs()[0].declared


def test_from_a_sibling_as_a_prerequisite(project, loader):
    project.write(library("foo/") | {"app/build/bootstrap.build": "project = app\n"})
    project.write({"app/buildfile": "./: libfoo%kit{foo}\n"})
    loader(None, "app/")
    assert [target.name for target in loader.needs()] == ["foo/lib/kit{foo}"]


def test_from_the_same_project(project, loader):
    project.write(library(""))
    assert loader("import x = kit{foo}\nimport x += kit{foo}\nprint $x") == [
        "lib/kit{foo} lib/kit{foo}"
    ]


def test_from_where_the_configuration_says(project, loader):
    project.write(library("../far away/", "lib-foo"))
    text, setting = "import x = lib-foo%kit{foo}\nprint $x\n./:", "config.import.lib_foo="
    expected = [f"{project.root.parent}/far away/lib/kit{{foo}}"]
    assert loader(text, "configure", variables=[setting + "../far away/"]) == expected
    assert loader(text) == expected
    assert loader(text, variables=[setting]) == ["lib-foo%kit{foo}"]
    assert "which is not the directory of a project" in loader.error(
        text, variables=[setting + "d"]
    )
    assert "which holds sample and not lib-foo" in loader.error(text, variables=[setting + "."])


def test_ad_hoc_from_a_glue_buildfile(project, loader):
    shutil.rmtree(project / "build")
    project.write(library("one/") | library("two/", "libbar"))
    loader("import all = */\n./: $all")
    assert [target.project.name for target in loader.needs()] == ["libfoo", "libbar"]


def test_programs(project, loader):
    metadata = "#!/bin/sh\necho '# build2 buildfile tool'\necho 'tool.version = 7'\n"
    project.write({"bin/mine": metadata})
    assert loader("import! x = shell%exe{sh}\nprint $path($x)") == [shutil.which("sh")]
    assert loader("import? x = none%exe{no-such}\nprint $x") == ["[null]"]
    loader("./: shell%exe{sh}")
    assert loader.needs()[0].file() == shutil.which("sh")
    for name in ("config.tool", "config.import.tool.tool", "config.import.tool.tool.exe"):
        text = "import! x = tool%exe{tool}\nprint $path($x)"
        assert loader(text, variables=[f"{name}=bin/mine"]) == ["bin/mine"]
    text = "import! [metadata] x = tool%exe{tool}\nprint $($x: tool.version)"
    assert loader(text, variables=["config.tool=bin/mine"]) == ["7"]


def test_buildfiles(project, loader):
    project.write(library("foo/") | {"foo/build/export/rules.build": "print $project\n"})
    text = "import [once] libfoo%buildfile{rules}\n" * 2 + "import libfoo%buildfile{rules}"
    assert loader(text) == ["sample", "sample"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "import! x = none%exe{no-such}",
            "cannot import none%exe{no-such}; there is no program 'no-such' on PATH; "
            "set config.import.none to the output directory of that project",
        ),
        (
            "import x = file{a}",
            "the project sample does not export file{a}; build/export.build does not exist",
        ),
        ("import none%file{a}", "expected 'import VARIABLE = none%file{a}'"),
    ],
)
def test_errors(loader, text, expected):
    assert loader.error(text) == f"buildfile:1:1: {expected}"
