"""Installing and uninstalling files that need no compiler."""

import json
import os
import shutil
import subprocess

import pytest

BUILDFILE = """
    ./: exe{tool} doc{README} legal{COPYING} man1{tool} file{ignored made} data/ tests/
    ./: doc{absent}: include = false
    ./: doc{NEWS}: install = false
    tests/: install = false

    file{made}: doc{TEMPLATE} exe{generator}
    {
      install = etc/tool.conf
      install.mode = 600
    }
    {{
      diag make $>
      cp $path($<[0]) $path($>)
    }}
    """
INSTALLED = {
    "bin/tool": "755",
    "etc/tool.conf": "600",
    "share/app/a": "644",
    "share/app/deep/b": "644",
    "share/build2/export/app/rules/more.build": "644",
    "share/doc/app/COPYING": "644",
    "share/doc/app/README": "644",
    "share/doc/app/TEMPLATE": "644",
    "share/man/man1/tool.1": "644",
}


@pytest.fixture
def root(project, tmp_path):
    names = "tool generator README COPYING NEWS TEMPLATE tool.1 ignored data/a data/deep/b tests/T"
    project.write({name: f"{name}\n" for name in names.split()})
    project.write(
        {
            "build/bootstrap.build": "project = app\nusing config\nusing install\n",
            "build/export/rules/more.build": "x = 1\n",
            "buildfile": BUILDFILE,
            "data/buildfile": """
                ./: file{** -buildfile}
                file{*}: install = data/
                file{*}: install.subdirs = true
                """,
            "tests/buildfile": "./: doc{T}\n",
        }
    )
    return tmp_path / "a root"


def test_uninstall_removes_just_what_install_put_there(perform, project, root, tree):
    setting = f"config.install.root={root}"
    shown = perform("install", setting, dry_run=True).titles
    assert len(shown) == len(INSTALLED) + 1
    assert not root.exists()
    assert not (project / "made").exists()

    umask = os.umask(0o077)
    try:
        assert perform("install", setting).titles == shown
    finally:
        os.umask(umask)
    assert tree(root) == INSTALLED
    assert (root / "share/app/deep").stat().st_mode & 0o777 == 0o755

    (root / "share/app/mine").write_text("")
    perform("clean")
    assert len(perform("uninstall", setting, dry_run=True).titles) == len(INSTALLED)
    assert len(perform("uninstall", setting).titles) == len(INSTALLED)
    assert [str(path.relative_to(root)) for path in sorted(root.rglob("*"))] == [
        *("share", "share/app", "share/app/mine")
    ]
    assert perform("uninstall", setting).titles == []


def test_a_running_program_and_a_link_are_replaced(perform, project, root):
    (root / "bin").mkdir(parents=True)
    (root / "etc").mkdir()
    (root / "etc/tool.conf").symlink_to(project / "NEWS")
    shutil.copy(shutil.which("cat"), root / "bin/tool")
    with subprocess.Popen(["cat"], executable=root / "bin/tool", stdin=subprocess.PIPE) as running:
        perform("install", f"config.install.root='{root}'")
    assert running.returncode == 0
    assert (root / "bin/tool").read_text() == "tool\n"
    assert (project / "NEWS").read_text() == "NEWS\n"


def test_settings_are_saved_and_obeyed(perform, project, root, tree):
    project.write({"stand-in": f'#!/bin/sh\necho "$1" >>{project / "log"}\nexec "$@"\n'})
    settings = {
        "root": "/usr",
        "chroot": f"'{root}'",
        "private": "mine",
        "legal": "'share/licenses/<project>/'",
        "doc.mode": "444",
        "etc.dir_mode": "750",
        "exec_root.sudo": project / "stand-in",
        "filter": "man/@false 'T*'@false data/deep/@true share/mine/@false",
    }
    said = perform("configure", *(f"config.install.{k}={v}" for k, v in settings.items())).said
    assert "nothing uses" not in said
    listed = perform("install", "config.install.manifest=-").printed
    assert tree(root / "usr") == {
        "bin/tool": "755",
        "etc/tool.conf": "600",
        "share/mine/app/deep/b": "644",
        "share/build2/export/app/rules/more.build": "644",
        "share/licenses/app/COPYING": "644",
        "share/doc/mine/app/README": "444",
    }
    assert [(root / d).stat().st_mode & 0o777 for d in ("usr", "usr/etc")] == [0o755, 0o750]
    assert [json.loads(line) for line in listed][2] == {
        "type": "target",
        "name": "exe{tool}",
        "entries": [{"type": "file", "path": "/usr/bin/tool", "mode": "755"}],
    }
    perform("uninstall")
    assert list(root.iterdir()) == []
    assert set((project / "log").read_text().split()) == {"install", "mv", "rm", "rmdir"}


def test_recipes_take_the_place_of_copying(perform, project, root, tree):
    recipes = """
        ./: doc{README}
        doc{README}@./:
        % install
        {{
          diag stamp $>
          mkdir -p $install.root
          cp $path($>) $install.root/stamp
        }}
        % uninstall
        {{
          diag unstamp $>
          rm $install.root/stamp
        }}
        """
    shutil.rmtree(project / "build/export")
    project.write({"buildfile": recipes})
    assert perform("install", f"config.install.root='{root}'").titles == ["stamp doc{README}"]
    assert list(tree(root)) == ["stamp"]
    perform("uninstall", f"config.install.root='{root}'")
    assert tree(root) == {}


def test_the_members_that_a_recipe_names_as_it_runs(perform, project, root, tree):
    buildfile = """
        define pages: group
        ./: pages{all}
        pages{all}:
        {{
          depdb dyndep --dyn-target --target-cwd $out_base --format lines -- echo made.1
          diag make $>
          echo text >$out_base/made.1
        }}
        """
    project.write({"buildfile": buildfile})
    perform("install", f"config.install.root={root}")
    assert "share/man/man1/made.1" in tree(root)
    perform("uninstall", f"config.install.root={root}")
    assert not root.exists()


def test_the_scope_keeps_other_projects_out(perform, project, root, tree):
    for name, buildfile in {"one": "./: ../two/\n", "two": "./: doc{TWO}\n"}.items():
        bootstrap = f"project = {name}\nusing install\n"
        project.write({f"{name}/build/bootstrap.build": bootstrap, f"{name}/buildfile": buildfile})
    project.write({"two/TWO": ""})
    for scope, expected in {"project": [], "strong": ["share/doc/two/TWO"]}.items():
        perform("install:", "one/", f"config.install.root={root}", f"config.install.scope={scope}")
        assert list(tree(root)) == expected


def test_an_installed_buildfile_is_imported(perform, project, root):
    perform("install", f"config.install.root='{root}'")
    project.write({"../user/buildfile": "import app%buildfile{rules/more}\nprint $x\n./:\n"})
    assert perform(f"config.install.root='{root}'", cwd="../user").printed == ["1"]


@pytest.mark.parametrize(
    ("line", "settings", "expected"),
    [
        ("", ["root=[null]"], "the installation directory 'root' is not known; set config.install"),
        ("", ["root=[null]", "rot=x"], "nothing uses config.install.rot"),
        ("exe{tool}@./: install = bni/", [], "'bni' is not known; did you mean 'bin'?"),
        ("exe{tool}@./: install = true", [], "'true' names no directory to install into"),
        ("exe{tool}@./: install = $src_base/", [], "installed as tool, a file of the project"),
        ("", ["filter=bin/@no"], "invalid entry for bin/ in config.install.filter"),
        ("", ["scope=near"], "invalid config.install.scope value 'near'"),
        ("", ["private=/x"], "config.install.private must be relative"),
        ("", ["bin=sbin/", "sbin=bin/"], "installation directories form a cycle"),
    ],
)
def test_mistakes_change_nothing(perform, project, root, line, settings, expected):
    project.write({"buildfile": f"{BUILDFILE}{line}\n"})
    arguments = [f"config.install.{setting}" for setting in (f"root='{root}'", *settings)]
    for operation in ("install", "uninstall"):
        assert expected in perform(operation, *arguments, status=1).said
    assert not root.exists()
    assert (project / "tool").exists()


def test_a_failed_build_installs_nothing(perform, project, root):
    project.write({"buildfile": BUILDFILE.replace("cp $path", "false $path")})
    perform("install", f"config.install.root='{root}'", status=1)
    assert not root.exists()
