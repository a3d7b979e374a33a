"""`dist`: which files it takes, what it packs them in, and what it leaves alone."""

import hashlib
import re
import subprocess
import tarfile
import zipfile

import pytest

FILES = {
    "build/bootstrap.build": "project = app\nusing version\nusing config\nusing dist\n",
    "build/root.build": "using c\n",
    "build/export.build": "",
    "build/export/rules.build": "",
    "manifest": ": 1\nname: app\n# Kept.\nversion: 1.0.0\n",
    "buildfile": """
        import libs = absent%lib{absent}
        ./: exe{app script} lib{a} file{old private} manifest tests/
        ./: later/: include = false
        exe{app}: c{main} h{version local} $libs
        libs{a}: def{a}: include = false
        h{version}: in{version} manifest
        h{version}: dist = true
        h{local}: in{local}
        file{old}@./: dist = renamed/new
        file{private}@./: dist = false
        """,
    "script": "#!/bin/sh\n",
    "version.h.in": "$app.version$\n",
    "later/buildfile": "./: file{notes}\n",
    "tests/build/bootstrap.build": "project =\nusing config\nusing dist\n",
    "tests/buildfile": "./:\n",
    **dict.fromkeys(["main.c", "a.def", "local.h.in", "later/notes"], ""),
}
EXPECTED = dict.fromkeys([*FILES, "version.h", "renamed/new"], "644") | {"script": "755"}


@pytest.fixture
def root(project, tmp_path):
    project.write(FILES | dict.fromkeys(["old", "private", "unlisted", ".hidden"], ""))
    return tmp_path / "dist"


@pytest.mark.parametrize("place", ["./", "./@../out/"])
def test_what_buildfiles_mention_is_packed(perform, root, tree, place):
    perform("configure:", place)
    settings = [f"config.dist.root={root}", "config.dist.checksums=sha256"]
    arguments = ["dist:", place, "config.dist.archives=tar.gz sub/zip", *settings]
    assert len(perform(*arguments, dry_run=True).titles) == 6
    assert not root.exists()
    perform(*arguments)
    (root / "app-1.0.0/stale").write_text("")
    perform(*arguments)
    assert tree(root / "app-1.0.0") == EXPECTED
    with tarfile.open(root / "app-1.0.0.tar.gz") as archive:
        modes = {each.name: f"{each.mode:o}" for each in archive if each.isfile()}
    assert modes == {f"app-1.0.0/{name}": mode for name, mode in EXPECTED.items()}
    with zipfile.ZipFile(root / "sub/app-1.0.0.zip") as archive:
        assert archive.read("app-1.0.0/version.h") == b"1.0.0\n"
    checksum = hashlib.sha256((root / "sub/app-1.0.0.zip").read_bytes()).hexdigest()
    assert (root / "sub/app-1.0.0.zip.sha256").read_text() == f"{checksum} *app-1.0.0.zip\n"


def test_a_snapshot_is_written_into_the_manifest(perform, project, root):
    project.write({"manifest": FILES["manifest"].replace("1.0.0", "1.0.0-a.0.z")})
    git = ["git", "-C", project.root, "-c", "user.name=a", "-c", "user.email=a@example.org"]
    for command in ("init -q", "add -A", "commit -qm first"):
        subprocess.run([*git, *command.split()], check=True)
    perform("dist:", "./@../out/", f"config.dist.root={root}")
    (made,) = root.iterdir()
    version = made.name.removeprefix("app-")
    assert re.fullmatch(r"1\.0\.0-a\.0\.\d{14}\.[0-9a-f]{12}", version)
    assert (made / "manifest").read_text() == FILES["manifest"].replace("1.0.0", version)

    project.write({"main.c": "int x;"})
    assert "not committed" in perform("dist", f"config.dist.root={root}", status=1).said
    assert f"version: {version}" in perform("info:", "./,committed_version").printed
    perform("dist", f"config.dist.root={root}", "config.dist.uncommitted=true")
    assert len(list(root.iterdir())) == 2


def test_a_project_that_cannot_be_loaded_is_taken_whole(perform, project, root, tree):
    project.write({"build/root.build": "fail missing\n"})
    perform("dist", f"config.dist.root={root}", "!config.dist.bootstrap=true")
    assert tree(root / "app-1.0.0").keys() == {*FILES, "old", "private", "unlisted"}


def test_mistakes_lose_nothing(perform, project, root):
    def error(*settings):
        return perform("dist", f"config.dist.root={root}", *settings, status=1).said

    assert "set config.dist.root" in perform("dist", status=1).said
    assert "unknown kind of archive 'rar'" in error("config.dist.archives=rar")
    assert "did you mean 'sha256'" in error("config.dist.archives=zip", "config.dist.checksums=sha265")
    assert "not an earlier distribution" in error("config.dist.root=..", "dist.package=project")
    project.write({"../dist/app-1.0.0/thesis": "mine"})
    assert "not an earlier distribution" in error()
    (root / "app-1.0.0/thesis").unlink()
    (project / "a.def").unlink()
    assert "the file a.def does not exist" in error()
