"""Each sample passes its tests, and cleans up after itself."""

import shutil
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parent.parent / "samples"


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"there is no {program}")


def copy(project, name):
    shutil.rmtree(project.root)
    shutil.copytree(SAMPLES / name, project.root)
    project.b("clean")  # In case somebody has built it in place.
    return sorted(project.root.rglob("*"))


@pytest.mark.parametrize(
    ("name", "count"),
    [
        *[("hello", 4), ("hello-draft", 4), ("wordcount", 5), ("pipeline", 1), ("prompt", 4)],
        pytest.param("git", 7, marks=needs("git")),
        pytest.param("http", 5, marks=needs("curl")),
    ],
)
def test_passes_and_cleans(project, name, count):
    files = copy(project, name)
    assert f": {count} passed" in project.b("test").stderr
    project.b("clean")
    assert sorted(project.root.rglob("*")) == files


@pytest.mark.parametrize("name", ["hello", "hello-draft"])
def test_one_group_runs_alone(project, name):
    copy(project, name)
    lines = project.b("test", "config.test=basics/fox").stderr.splitlines()
    passed = sorted(line.partition("@")[2] for line in lines if "PASS" in line)
    assert passed == ["basics/fox/bar", "basics/fox/baz"]


def test_the_pipeline_redoes_one_month(project):
    copy(project, "pipeline")
    project.b()
    assert (project / "report.txt").read_text() == "23 ridge\n9 valley\n"
    with open(project / "data/april.csv", "a") as file:
        file.write("2024-04-03,harbour,30\n")
    assert project.b().stderr.splitlines()[:-1] == [
        "clean data/csv{april} -> csv{april-clean}",
        "sum csv{april-clean} -> totals{april}",
        "report file{report.txt}",
    ]
    assert (project / "report.txt").read_text() == "36 harbour\n23 ridge\n"
