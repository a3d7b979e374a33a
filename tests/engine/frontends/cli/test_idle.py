"""The shortcut for an update with nothing to do never hides something that there is to do."""

import os
import time

import pytest

BUILDFILE = """
    ./: file{all}
    file{all}: parts/file{*.txt}
    {{
      depdb env FLAVOUR
      cat $path($<) >$path($>)
      echo $extra $word >>$path($>)
    }}
    extra = $file_exists($src_base/flag)
"""


def is_replayed(project):
    """Run `b`, and return whether it answered without loading the engine."""
    run = project.b(env={"PYTHONPROFILEIMPORTTIME": "1"})
    return "1 up to date" in run.stderr and "bdoit.run.session" not in run.stderr


def settle(project):
    for _ in range(10):
        if is_replayed(project):
            return True
        time.sleep(0.03)  # A file that has only just changed is not trusted to stay so.
    return False


def test_any_change_is_seen(project):
    project.write({"buildfile": BUILDFILE, "parts/a.txt": "a\n"})
    (project / "parts/link.txt").symlink_to("../later")
    changes = {
        "a source": lambda: project.write({"parts/a.txt": "b\n"}),
        "a wildcard's match": lambda: project.write({"parts/b.txt": "c\n"}),
        "a link's target": lambda: project.write({"later": "d\n"}),
        "a file that was missing": lambda: project.write({"flag": ""}),
        "a new buildfile": lambda: project.write({"build/root.build": "word = new\n"}),
        "the output": lambda: os.unlink(project / "all"),
        "the environment": lambda: project.env.update(FLAVOUR="mint"),
        "the cache": lambda: os.unlink(project / ".bdoit/builds"),
    }
    for what, change in changes.items():
        assert settle(project), what
        change()
        assert "1 built" in project.b().stderr, what
    assert settle(project)
    assert "1 built" in project.b("word=other").stderr


@pytest.mark.parametrize(
    "line",
    ["print hello", "x = $process.run(^true)", "x = $process.run(date)", "x = $generate_uuid()"],
)
def test_a_run_that_does_more_than_look_is_not_remembered(project, line):
    project.write({"buildfile": f"{BUILDFILE}    {line}\n", "parts/a.txt": "a\n"}).b()
    time.sleep(0.05)
    assert [is_replayed(project), is_replayed(project)] == [False, False]
