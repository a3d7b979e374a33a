"""The version and in modules."""

import subprocess

import pytest

from bdoit.load.versions import parse_constraint, parse_version
from bdoit.modules.version import parse_manifest
from buildscript.source.locations import Source


def package(project, version, *more):
    manifest = "\n".join([": 1", "name: my-lib", f"version: {version}", *more, ""])
    bootstrap = "project = my-lib\nusing version\nusing config\n"
    return project.write({"build/bootstrap.build": bootstrap, "manifest": manifest})


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("0.1.2", 1000020000),
        ("2.2.0-a.1", 200001999990010),
        ("3.0.0-b.2", 299999999995020),
        ("2.2.0-a.1.z", 200001999990011),
        ("+2-1.2.3-b.4.1234567.deadbeef+3", 100002000025041),
    ],
)
def test_versions(text, number):
    assert (str(parse_version(text)), parse_version(text).number) == (text, number)


@pytest.mark.parametrize(
    ("constraint", "admitted"),
    [
        (">= 1.2.3", "1.2.3 1.9.0 2.0.0-a.1"),
        ("^1.2.0", "1.2.0 1.2.3 1.9.0"),
        ("~$", "1.2.0 1.2.3"),
        ("(1.2.0 1.9.0]", "1.2.3 1.9.0"),
        ("== $", "1.2.3"),
    ],
)
def test_constraints(constraint, admitted):
    admits = parse_constraint(constraint, parse_version("1.2.3")).admits
    versions = ["1.2.0-b.1", "1.2.0", "1.2.3", "1.9.0", "2.0.0-a.1"]
    assert " ".join(text for text in versions if admits(parse_version(text))) == admitted


def test_manifest_values_may_span_lines():
    text = ": 1\n# comment\n\na: one \\\ntwo\nb:\\\nx: 1\n\\\nc:\n\\\ny\nz\n\\\nd:\n"
    fields = [field[:2] for field in parse_manifest(Source("manifest", text))]
    assert fields == [("", "1"), ("a", "one two"), ("b", "x: 1"), ("c", "y\nz"), ("d", "")]


def test_variables(project, loader):
    package(project, "1.2.3-b.4+5", "summary: a; b", "url: https://example.org; home")
    text = "print $version.project $version.minor $version.beta $version.revision"
    text += "\nprint $project.summary $project.url"
    assert loader(text) == ["1.2.3-b.4 2 true 5", "a; b https://example.org; home"]


@pytest.mark.parametrize(("least", "syntax"), [("0.17.0", "1"), ("0.18.0-", "2"), ("0.18.1", "2")])
def test_the_required_build2_decides_the_syntax_of_unnamed_subprojects(
    project, loader, least, syntax
):
    package(project, "1.0.0", f"depends: * build2 >= {least}")
    project.write({"t/build/bootstrap.build": "project =\nusing version\n", "t/buildfile": "./:\n"})
    loader(None, "t/")
    assert [each.script_syntax for each in loader.workspace.projects] == [syntax, syntax]


def test_a_dependency_on_the_library_of_build2_asks_nothing_of_us(project, loader):
    package(project, "1.0.0", "depends: * build2 >= 0.18.0", "depends: build2 ^9.0.0")
    assert loader("print $version") == ["1.0.0"]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["1.0"], "manifest:3:10: invalid version '1.0'; a version has the form"),
        (["1.0.0", "oops"], "manifest:4:1: expected 'name: value'"),
        (["1.0.0", "depends: * build2 ^9.0.0"], "manifest:4:10: the project needs build2 ^9.0.0"),
    ],
)
def test_bad_manifests(project, loader, lines, expected):
    package(project, *lines)
    assert loader.error("").startswith(expected)


def test_snapshots_come_from_git(project, loader):
    def git(*arguments):
        date = {"GIT_COMMITTER_DATE": "2020-01-02T03:04:05Z"}
        command = ["git", "-c", "user.name=A", "-c", "user.email=a@example.org", *arguments]
        return subprocess.check_output(command, cwd=project.root, env=project.env | date, text=True)

    package(project, "1.0.0-a.0.z")
    git("init", "-q")
    assert loader("print $version") == ["1.0.0-a.0.19700101000000"]
    git("add", ".")
    git("commit", "-qm", "First", "--no-gpg-sign")
    assert loader() == ["1.0.0-a.0.20200102030405." + git("rev-parse", "HEAD")[:12]]
    project.write({"new": ""})
    assert loader() == ["1.0.0-a.0.20200102030406"]


def test_templates(project):
    package(project, "1.2.3", "depends: lib-x ^2.0.0 ; why").write(
        {
            "buildfile": """
                define h: file
                h{*}: extension = h
                ./: h{version} file{lax.txt} exe{script} file{late}
                h{version}: in{version} manifest
                file{lax.txt}: in{lax}
                {
                  in.symbol = '@'
                  in.mode = lax
                  in.null = none
                  in.substitutions = _A@1 _B
                }
                exe{script}: in{script}
                file{late}: in{late.in}
                in{late.in}:
                {{
                  echo '$project$' >$path($>)
                }}
                """,
            "version.h.in": "$my_lib.version.major$ $$ $lib_x.version$\n$lib_x.check(X)$\n",
            "lax.txt.in": b"a@b c@_A@ @@ @_B@ @p.x@\xff\r\n",
            "script.in": "#!/bin/sh\necho $version$\n",
        }
    )
    project.b("p.x=1", "p.unused=1")
    assert (project / "version.h").read_text().splitlines()[:4] == [
        "1 $ ^2.0.0",
        "#ifdef X",
        "#  if !(X >= 200000000000000ULL && X < 299999999990001ULL)",
        "#    error incompatible lib-x version, lib-x ^2.0.0 is required",
    ]
    assert (project / "lax.txt").read_bytes() == b"a@b c1 @@ none 1\xff\r\n"
    assert subprocess.check_output([project / "script"]) == b"1.2.3\n"
    assert (project / "late").read_text() == "my-lib\n"

    again = project.b("--explain", "p.x=2", "p.unused=2").stderr
    assert again.count(" -> ") == 1
    assert "the value of p.x" in again


def test_bad_templates(project):
    project.write(
        {
            "buildfile": "using in\nn = [null]\nl = a b\nfor t: a b c d\n  ./: file{$t}: in{$t}\n",
            "a.in": "fine\n  $missing$\n",
            "b.in": "costs $5\n",
            "c.in": "$n$\n",
            "d.in": "$l$\n",
        }
    )
    errors = project.b(status=1).stderr
    assert "a.in:2:3: error: undefined variable 'missing'" in errors
    assert "b.in:1:7: error: missing the closing $" in errors
    assert "c.in:1:1: error: the value of n is null" in errors
    assert "d.in:1:1: error: cannot substitute l: invalid string value 'a b'" in errors
    assert not (project / "a").exists()
