"""Nothing that the user wrote is overwritten or removed."""

import pytest

COPY = "./: file{out}\nfile{out}: file{in}\n{{\n  %s\n}}\n"


@pytest.mark.parametrize("option", ["--junit", "--json"])
@pytest.mark.parametrize("name", ["testscript", "buildfile", "build/bootstrap.build", "link"])
def test_a_report_does_not_go_over_a_source(project, option, name):
    project.script("true\n")
    (project / "link").symlink_to("testscript")
    before = (project / name).read_text()
    assert name in project.b("test", option, name, status=2).stderr
    assert (project / name).read_text() == before


def test_a_report_replaces_an_earlier_one(project):
    project.script("true\n")
    for _ in range(2):
        project.b("test", "--junit", "report.xml", "--json", "report.json")
    assert "<testcase" in (project / "report.xml").read_text()


@pytest.mark.parametrize("operation", ["update", "clean"])
def test_a_step_whose_output_is_a_source_is_refused(project, operation):
    buildfile = "./: exe{tool}\nexe{tool}: file{tool}\n{{\n  echo made >$path($>)\n}}\n"
    project.write({"buildfile": buildfile, "tool": "mine\n"})
    assert "error" in project.b(operation, status=1).stderr
    assert (project / "tool").read_text() == "mine\n"


def test_an_output_that_is_a_link_is_not_written_through(project):
    project.write({"buildfile": COPY % "^cp $path($<) $path($>)", "in": "new\n", "mine": "old\n"})
    (project / "out").symlink_to("mine")
    project.b()
    assert [(project / name).read_text() for name in ("out", "mine")] == ["new\n", "old\n"]


def test_a_failed_step_leaves_a_file_that_it_did_not_touch_and_runs_again(project):
    project.write({"buildfile": COPY % "^false", "in": "", "out": "by hand\n"})
    for _ in range(2):
        project.b(status=1)
        assert (project / "out").read_text() == "by hand\n"


@pytest.mark.parametrize("arguments", [["test"], ["test", "config.test.output=clean"], ["clean"]])
def test_a_directory_without_our_marker_stays(project, arguments):
    project.script("true\n").write({"test/notes": "mine\n"})
    project.b(*arguments, status=None)
    assert (project / "test/notes").read_text() == "mine\n"


def test_an_inner_run_leaves_the_directory_of_the_outer_one(project):
    project.script("""
        : outer
        {
          echo kept >=note
          b -q test $src_base/ config.test=inner 2>-
          cat note >'kept'
        }
        true : inner
    """)
    project.b("test", "config.test=outer")
