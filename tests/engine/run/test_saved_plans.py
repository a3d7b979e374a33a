"""An update from a saved plan loads nothing, and gives the answer that a fresh load would."""

import os
import re
import time

import pytest

BUILDFILE = """
    ./: file{all other}
    file{all}: parts/file{*.txt}
    {{
      depdb env FLAVOUR
      cat $path($<) >$path($>)
      echo $extra $word $shade >>$path($>)
    }}
    file{other}: file{plain}
    {{
      diag copy $< -> $>
      ^cp $path($<) $path($>)
    }}
    extra = $file_exists($src_base/flag)
    shade = $getenv(SHADE)
"""


@pytest.fixture
def built(project):
    return project.write({"buildfile": BUILDFILE, "parts/a.txt": "a\n", "plain": "1\n"})


def update(project, *arguments, **options):
    """Run `b`. The result tells whether it `loaded` buildfiles, and what else it `said`."""
    run = project.b(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"}, **options)
    run.loaded = bool(re.search(r"(?m)\| +(ply|networkx)\b", run.stderr))
    run.said = re.sub(r"(?m)^import time:.*\n", "", run.stderr)
    return run


def settle(project):
    for _ in range(10):
        if not update(project).loaded:
            return True
        time.sleep(0.03)  # A file that has only just changed is not trusted to stay so.
    return False


def test_any_change_is_seen(built):
    (built / "parts/link.txt").symlink_to("../later")
    changes = {
        "a source": lambda: built.write({"parts/a.txt": "b\n"}),
        "a wildcard's match": lambda: built.write({"parts/b.txt": "c\n"}),
        "a link's target": lambda: built.write({"later": "d\n"}),
        "a file that was missing": lambda: built.write({"flag": ""}),
        "a new buildfile": lambda: built.write({"build/root.build": "word = new\n"}),
        "the output": lambda: os.unlink(built / "all"),
        "a variable that a recipe tracks": lambda: built.env.update(FLAVOUR="mint"),
        "a variable that loading read": lambda: built.env.update(SHADE="dark"),
    }
    for what, change in changes.items():
        assert settle(built), what
        change()
        assert "1 built, 1 up to date" in built.b().stderr, what
    assert "1 built" in built.b("word=other").stderr
    assert "1 built" in built.b().stderr
    os.unlink(built / ".bdoit/builds")
    assert "2 built" in built.b().stderr


def test_an_edit_or_an_unrelated_variable_needs_no_load(built):
    assert settle(built)
    built.env["UNRELATED"] = "1"
    built.write({"plain": "2\n"})
    run = update(built)
    assert not run.loaded
    assert run.said.startswith("copy file{plain} -> file{other}\n")
    assert (built / "other").read_text() == "2\n"


def test_a_failure_is_located_and_happens_again(built):
    built.write({"buildfile": BUILDFILE.replace("^cp", "^grep -q 1 $path($<) && ^cp")})
    assert settle(built)
    built.write({"plain": "2\n"})
    for run in (update(built, status=1), update(built, status=1)):
        assert not run.loaded
        assert "buildfile:11:3: error" in run.said


def test_a_source_that_is_gone_is_an_error(built):
    assert settle(built)
    os.unlink(built / "plain")
    assert "file{plain}" in built.b(status=1).stderr


@pytest.mark.parametrize(
    "line", ["print hello", "warn careful", "x = $process.run(date)", "x = $generate_uuid()"]
)
def test_a_load_that_does_more_than_look_is_not_saved(built, line):
    built.write({"buildfile": f"{BUILDFILE}    {line}\n"})
    time.sleep(0.05)
    assert [update(built).loaded, update(built).loaded] == [True, True]


@pytest.mark.parametrize("damage", [b"", b"rubbish", None])
def test_a_damaged_plan_costs_only_a_load(built, damage):
    assert settle(built)
    (plan,) = (built / ".bdoit").glob("plan-*")
    plan.write_bytes(plan.read_bytes()[:-40] if damage is None else damage)
    built.write({"plain": "2\n"}).b()
    assert (built / "other").read_text() == "2\n"
