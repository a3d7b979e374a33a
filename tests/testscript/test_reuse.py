"""A test cannot tell whether its working directory is new, or was that of the test before it."""

import os
import sys
import time

import pytest

from testscript.reuse import Reusable

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux reuses directories")


@pytest.fixture
def reusable(tmp_path):
    (tmp_path / "made").mkdir()
    directory = Reusable(f"{tmp_path}/made/")
    if not directory.move_to(f"{tmp_path}/first/"):
        pytest.skip("this file system does not tell enough about a directory")
    return directory


def test_it_has_the_new_name_and_the_time_of_now(reusable, tmp_path):
    (tmp_path / "first/file").touch()
    (tmp_path / "first/file").unlink()
    os.utime(tmp_path / "first", (0, 0))
    assert reusable.move_to(f"{tmp_path}/second/")
    assert os.listdir(tmp_path) == ["second"]
    assert (tmp_path / "second").stat().st_mtime > time.time() - 3600


def replace_with_link(path):
    path.rename(path.with_name("aside"))
    path.symlink_to("aside")


def set_attribute(path):
    try:
        os.setxattr(path, "user.note", b"text")
    except OSError:
        pytest.skip("this file system has no extended attributes")


@pytest.mark.parametrize(
    "change",
    [
        lambda path: (path / "file").touch(),
        lambda path: path.chmod(0o1777),
        lambda path: path.with_name("second").mkdir(),
        os.rmdir,
        replace_with_link,
        set_attribute,
    ],
)
def test_it_stays_if_it_has_changed_or_the_name_is_taken(reusable, tmp_path, change):
    change(tmp_path / "first")
    before = sorted(os.listdir(tmp_path))
    assert not reusable.move_to(f"{tmp_path}/second/")
    assert sorted(os.listdir(tmp_path)) == before


def test_each_of_many_quick_tests_starts_in_a_clean_directory_of_its_own(project):
    checks = "sh -c 'basename \"$PWD\"; ls -A; test ! -k .' >'t{0}' : t{0}\n"
    lines = [checks.format(number) for number in range(120)]
    lines[40] = "chmod +t . : sticky\n"
    lines[60] = "sh -c ': >left' : leaves\n"
    lines[80] = ": untaken\nif false\n{\n  true\n}\n"
    project.script("".join(lines))
    assert "118 passed, 1 failed" in project.b("test", "-j", "1", status=1).stderr
    assert sorted(os.listdir(project.root / "test")) == [".buildignore", "leaves"]
    assert os.listdir(project.root / "test/leaves") == ["left"]


def test_no_directory_is_reused_while_a_setup_has_a_process_that_might_be_in_it(project):
    notes = project.root / "births"
    test = f"  sh -c 'sleep 0.015; stat -c \"%i %w\" . >>{notes}'\n"
    project.script("+sh -c 'sleep 600 >/dev/null 2>&1 &'\n{{\n" + test * 30 + "}}\n")
    project.b("test", "-j", "1")
    births = notes.read_text().splitlines()
    if births[0].endswith("-"):
        pytest.skip("this file system does not say when a file was made")
    assert len(set(births)) == 30
