"""`--since`, in real git repositories."""

import os
import subprocess

import pytest

from bdoit.base.options import NothingSelected, UsageError


def git(project, *arguments):
    identity = ["-c", "user.name=Tester", "-c", "user.email=tester@example.org"]
    env = os.environ | {"GIT_CONFIG_GLOBAL": os.devnull}
    subprocess.run(["git", *identity, *arguments], cwd=project.root, env=env, check=True)


def commit(project):
    git(project, "init", "--quiet", "--initial-branch=main")
    git(project, "add", ".")
    git(project, "commit", "--quiet", "--message=Work")


def touch(path):
    with open(path, "a") as file:
        file.write("\n")


@pytest.fixture
def affected(choose):
    def affected(revision="HEAD", **options):
        names = choose(since=revision, **options)
        return " ".join(dict.fromkeys(n.split("{")[1].split("}")[0].strip("./") for n in names))

    return affected


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("store/stock.csv", "store.test driver till"),
        ("till/pay.testscript", "till"),
        ("label/shared.testscript", "driver"),
        ("label/buildfile", "label"),
        ("till/build/root.build", "till rush examples"),
        ("store/build/bootstrap.build", "store.test driver till"),
        ("build/bootstrap.build", "store.test driver till rush examples label"),
        ("till/bench/new notes é.txt", "till rush examples"),
        ("label/manifest", "label"),
    ],
)
def test_a_changed_file_selects_what_it_can_affect(shop, affected, path, expected):
    commit(shop)
    touch(shop / path)
    assert affected() == expected


def test_commits_removals_and_other_directories_count(shop, affected):
    shop.write({"label/old.txt": "old"})
    commit(shop)
    touch(shop / "till/prices.csv")
    commit(shop)
    (shop / "label/old.txt").unlink()
    assert (affected(), affected("HEAD~")) == ("label", "till rush examples label")
    assert affected("HEAD~", cwd="till") == "till rush examples"


def test_a_file_that_only_a_directory_lists_selects_its_package(shop, affected):
    shop.write({"till/examples/buildfile": "./: testscript file{menu}\n", "till/examples/menu": ""})
    commit(shop)
    touch(shop / "till/examples/menu")
    assert affected() == "till rush examples"


def test_a_link_changes_with_its_file(shop, affected):
    (shop / "till/prices.csv").rename(shop / "prices.csv")
    (shop / "till/prices.csv").symlink_to("../prices.csv")
    commit(shop)
    touch(shop / "prices.csv")
    assert affected() == "till"


def test_scripts_that_no_change_can_affect_are_not_read(shop, affected, choose):
    shop.write({"till/pay.testscript": "{{\n'\n"})
    commit(shop)
    touch(shop / "label/run.sh")
    assert (affected(), choose.notices) == ("label", [])


def test_no_change_is_a_success_but_a_mistaken_name_is_not(shop, choose):
    commit(shop)
    shop.b("test")
    said = shop.b("test", "--since", "main").stderr
    assert "no test to run: none is affected by changes since main" in said
    with pytest.raises(NothingSelected):
        choose("none()", since="main")


def test_a_header_selects_what_includes_it(project, affected):
    project.write(
        {
            "build/root.build": "using c\nh{*}: extension = h\nc{*}: extension = c\n",
            "buildfile": """
                ./: exe{one two three}
                exe{one}: c{one} h{listed}
                exe{two}: c{two}
                exe{three}: c{three}
                exe{*}: test = true
                """,
            "listed.h": "",
            "hidden.h": "",
            "one.c": "int main (void) { return 0; }\n",
            "two.c": '#include "listed.h"\nint main (void) { return 0; }\n',
            "three.c": '#include "hidden.h"\nint main (void) { return 0; }\n',
        }
    )
    commit(project)
    touch(project / "listed.h")
    assert affected() == "one two three", "until a build has run, anything may include it"
    project.b()
    assert affected() == "one two"
    commit(project)
    touch(project / "hidden.h")
    assert affected() == "three"
    assert project.b("list", "-E", "rdeps(hidden.h)").stdout == "exe{three}\n"


def test_git_errors(shop, choose, monkeypatch):
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(shop.root.parent))
    with pytest.raises(UsageError, match=r"^--since cannot use git in "):
        choose(since="HEAD")
    commit(shop)
    for revision, note in {"mian": "did you mean 'main'?", "--all": "a shallow clone"}.items():
        with pytest.raises(UsageError, match=f"^git knows no revision '{revision}' in ") as caught:
            choose(since=revision)
        assert caught.value.notes[0].message.startswith(note)


def test_a_build_out_of_source_sees_changes_to_the_sources(shop, affected, tmp_path):
    commit(shop)
    touch(shop / "till/prices.csv")
    touch(shop / "label/buildfile")
    assert affected(buildspec=(f"./@{tmp_path}/out/",)) == "till rush examples label"


def test_a_test_program_in_another_package_counts(shop, affected):
    shop.write(
        {
            "till/examples/buildfile": """
                include ../../label/
                ./: testscript
                dir{./}: test = $out_root/../label/exe{label}
                """
        }
    )
    commit(shop)
    touch(shop / "label/run.sh")
    assert affected() == "examples label"


def test_what_a_failed_test_leaves_is_no_change_but_hidden_data_is(shop, affected):
    shop.write({"label/print.testscript": "echo a >'b'\n", "till/data/.buildignore": ""})
    commit(shop)
    shop.b("test", "label/", status=1)
    assert affected() == ""
    touch(shop / "till/data/new")
    assert affected() == "till rush examples"


def test_a_post_hoc_prerequisite_counts(shop, affected):
    with open(shop / "label/buildfile", "a") as file:
        file.write("exe{label}: ../till/file{prices.csv}: include = posthoc\n")
    commit(shop)
    touch(shop / "till/prices.csv")
    assert affected() == "till rush examples label"
