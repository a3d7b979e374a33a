"""The config directive, configure and disfigure, and the install and dist modules."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bdoit.load.spelling import spell
from buildscript.buildfile.grammar import parse_buildfile
from buildscript.expansion.expander import Expander
from buildscript.source.reading import decode_source
from buildscript.values.context import Context
from buildscript.values.names import Name, Patterns, join_pair, name_of
from buildscript.values.value import untyped

ROOT = "config [bool] config.sample.fast ?= false\nconfig [strings] config.sample.words\n"
SHOW = "print $config.sample.fast $config.sample.words\n./: {*/ -build/}"


def saved(path):
    lines = (path / "build/config.build").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def test_a_configuration_is_saved_changed_and_removed(project, loader):
    project.write({"build/root.build": ROOT})
    loader(SHOW, "configure", variables=["config.sample.words='a b' c"])
    assert saved(project) == [
        "config.version = 1",
        "config.sample.fast = false",
        "config.sample.words = 'a b' c",
    ]
    report = f"config sample@{project.root}/\n  fast       false\n  words      a b c"
    assert [d.message for d in loader.diagnostics] == [report, "save build/config.build"]
    loader(None, "configure", variables=["config.sample.words+=d", "config.sample.fast=true"])
    assert loader() == ["true a b c d"]
    assert loader.diagnostics == []
    loader(None, "configure", variables=["config.config.disfigure=config.sample.words"])
    assert loader() == ["true"]
    assert loader(None, variables=["config.config.unload=true"]) == ["false"]
    assert loader(None, "disfigure") == []
    assert sorted(path.name for path in (project / "build").iterdir()) == [
        "bootstrap.build",
        "root.build",
    ]


def test_what_nobody_asks_for_is_kept(project, loader):
    old = "config.version = 1\nconfig.cxx.libs = [null]\n"
    project.write({"build/root.build": ROOT, "build/config.build": old})
    loader(SHOW, "configure", variables=["config.sample.fats=true"], verbosity=0)
    assert saved(project)[2:] == ["config.cxx.libs = [null]", "config.sample.fats = true"]
    ((_, message, _, notes),) = loader.diagnostics
    assert message == "nothing uses config.sample.fats; saving it anyway"
    assert notes[0].message == "did you mean 'config.sample.fast'?"


def test_out_of_source_with_a_subproject_that_inherits(project, loader):
    project.write(
        {
            "build/root.build": ROOT,
            "tests/build/bootstrap.build": "project =\nusing config\n",
            "tests/build/root.build": ROOT,
            "tests/buildfile": SHOW + "\n",
        }
    )
    out = project.root.parent / "it's out"
    loader(SHOW, "configure:", "./@../it's out/", variables=["config.sample.words=a"])
    assert saved(out / "tests") == ["config.version = 1"]
    loader(None, "configure", cwd=out / "tests", variables=["config.sample.words=b"])
    assert saved(out / "tests") == ["config.version = 1", "config.sample.words = b"]
    assert (loader(None, cwd=out), loader(None, cwd=out / "tests")) == (["false a"], ["false b"])

    loader(None, "configure:", "./@../it's out/,forward")
    assert loader(None, cwd="tests") == ["false b"]
    loader(None, "disfigure:", "./@../it's out/,forward")
    assert loader(None, cwd="tests") == ["false"]

    (out / "mine.txt").write_text("")
    loader(None, "disfigure:", "../it's out/")
    assert [path.name for path in out.iterdir()] == ["mine.txt"]


def test_saving_elsewhere_and_loading_from_there(project, loader):
    project.write({"build/root.build": ROOT})
    loader(SHOW, "configure", variables=["config.sample.fast=true", "config.config.save=kept"])
    assert loader() == ["false"]
    assert loader(None, variables=["config.config.load=kept"]) == ["true"]


def test_origins(project, loader):
    project.write({"build/root.build": ROOT, "build/config.build": "config.a = 1\n"})
    names = ("config.sample.fast", "config.sample.words", "config.a", "config.b")
    text = "print " + " ".join(f"$config.origin({name})" for name in names)
    assert loader(text, variables=["config.b=1"]) == ["default undefined buildfile override"]


@pytest.mark.parametrize(
    ("root", "variable", "expected"),
    [
        (ROOT, "config.sample.fast=yes", "invalid bool value 'yes': expected true or false; the"),
        (ROOT, "config.sample.fast=[null]", "config.sample.fast cannot be null"),
        ("config config.other.x\n", "a.b=", "the configuration variable config.other.x is not"),
        ("config config.sample.x = 1\n", "a.b=", "expected ?= and a default instead of ="),
    ],
)
def test_errors(project, loader, root, variable, expected):
    project.write({"build/root.build": root})
    assert loader.error("", variables=[variable]).startswith(f"build/root.build:1:1: {expected}")


def test_configure_needs_the_module(project, loader):
    project.write({"build/bootstrap.build": "project = sample\n"})
    assert "put 'using config' in its build/bootstrap.build" in loader.error("./:", "configure")


def test_install_and_dist_variables(project, loader):
    project.write({"build/root.build": "using install\nusing dist\n"})
    text = "doc{*}: install = false\nprint $install.data $install.resolve($install.lib, bin/)"
    assert loader(text, variables=["config.install.root=/opt/x"]) == ["share/sample/ ../lib/"]
    assert "the installation directory 'root' is not known" in loader.error(text)


TEXT = st.text(st.sampled_from([*"ab /\\'\"$(){}[]#@%*?~^+-=:,.\n\r\té"]), max_size=6)
WORD = st.sampled_from(["exe", "lib"])
LEAF = TEXT.filter(lambda text: text and not text.endswith("/"))
NAMES = st.one_of(
    TEXT.map(name_of),
    st.tuples(
        LEAF, st.just("") | TEXT.map(lambda text: text.rstrip("/") + "/"), WORD, st.none() | WORD
    ).map(lambda fields: Name(*fields)),
)


@given(st.lists(st.tuples(NAMES, st.none() | NAMES), max_size=4))
def test_any_value_reads_back_the_same(elements):
    value = untyped(name for element in elements for name in join_pair(*element))
    source = decode_source("config.build", f"x = {spell(value)}\n".encode(), pytest.fail)
    (assignment,) = parse_buildfile(source)
    assert Expander(Context(), Patterns.SEARCH).value(assignment.value) == value
