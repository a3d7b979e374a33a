"""`info`, `create`, `update-for-test`, forwarded links, and settings that nothing uses."""

import json

import pytest

RECIPE = "\n{{\n  diag make $>\n  echo made >$path($>)\n}}\n"


def test_info(perform, project):
    project.write(
        {
            "build/root.build": "fail 'is not loaded'\n",
            "tests/build/bootstrap.build": "project =\nusing install\nusing dist\n",
        }
    )
    assert perform("info:", "./", "tests/").printed == [
        *("project: sample", "version:", "summary:", "url:"),
        *(f"src_root: {project.root}", f"out_root: {project.root}"),
        *("amalgamation:", "subprojects: @tests"),
        "operations: update clean test update-for-test",
        *("meta-operations: perform configure disfigure info", "modules: config test", ""),
        *("project:", "version:", "summary:", "url:"),
        *(f"src_root: {project.root}/tests", f"out_root: {project.root}/tests"),
        *("amalgamation: ..", "subprojects:"),
        "operations: update clean install uninstall update-for-install",
        *("meta-operations: perform dist info", "modules: install dist"),
    ]
    (described,) = json.loads("".join(perform("info:", "./@../out/,json").printed))
    assert described["subprojects"] == [{"path": "tests"}]
    assert "version" not in described
    assert "not the root directory of a project" in perform("info:", "build/", status=1).said


def test_a_created_project_lends_its_configuration(perform, project):
    project.write({"buildfile": "using c\nprint $c.coptions\n./:\n"})
    arguments = ["create:", "../all/,", "c", "config.c.coptions=-O1", "config.config.load=~host"]
    perform(*arguments, dry_run=True)
    assert "did you mean 'cxx'" in perform("create:", "../all/,cxxx", status=1).said
    assert not (project / "../all").exists()
    perform(*arguments)
    assert "not an empty directory" in perform(*arguments, status=1).said
    perform("configure:", "./@../all/sample/")
    assert perform("../all/").printed == ["-O1"]
    perform("{clean disfigure}(../all/sample/)")
    assert not (project / "../all/sample").exists()


def test_update_for_test_builds_what_tests_need_and_runs_none(perform, project):
    buildfile = "./: alias{checked} file{other}\nalias{checked}: file{needed} testscript\n"
    buildfile += "".join(f"file{{{name}}}:{RECIPE}" for name in ("needed", "other"))
    project.write({"buildfile": buildfile, "testscript": "false\n"})
    assert perform("update-for-test").titles == ["make file{needed}"]


def test_a_forwarded_tree_has_links_until_it_is_cleaned(perform, project, tree):
    names = (
        "sub/exe{tool}",
        "doc{taken}",
        "file{copied}",
        "file{hard}",
        "file{old}",
        "file{plain}",
    )
    buildfile = f"./: {' '.join(names)}\nfile{{copied}}: backlink = copy\n"
    buildfile += "file{hard}: backlink = hard\nfile{old}: backlink = overwrite\n"
    project.write({"old": "replaced"})
    project.write(
        {"buildfile": buildfile + "".join(f"{n}:{RECIPE}" for n in names), "taken": "mine"}
    )
    perform("configure:", "./@../out/")
    perform("configure:", "./@../out/,forward")
    before = tree(project.root)
    assert "taken is in the way" in perform().said
    assert tree(project.root).keys() - before.keys() == {"sub/tool", "copied", "hard"}
    assert (project / "old").read_text() == "made\n"
    assert (project / "sub/tool").resolve() == (project / "../out/sub/tool").resolve()
    assert perform().titles == []
    (project / "sub/tool").unlink()
    assert perform().titles == ["ln ../out/sub/exe{tool} -> sub/tool"]
    perform("clean")
    assert tree(project.root) == before
    assert (project / "taken").read_text() == "mine"


@pytest.mark.parametrize("operation", ["update", "test", "clean"])
def test_only_what_nothing_uses_draws_a_warning(perform, project, operation):
    project.write(
        {
            "buildfile": "./: late/ testscript\nn = computed\nx = $(config.sample.$n)\n",
            "testscript": "true $config.sample.scripted\n",
            "late/buildfile": "import? x = other%file{x}\n./:\n",
            "idle/build/bootstrap.build": "project = idle\n",
        }
    )
    used = ["sample.computed", "import.other.x.file", "idle.option", "sample.develop"]
    used.append("sample.scripted")
    settings = [f"config.{name}=" for name in used] + ["config.test.runer=x"]
    warning = "nothing uses config.test.runer; did you mean 'config.test.runner'?\n"
    assert perform(operation, *settings).said == warning


def test_persist_decides_what_becomes_of_unused_variables(perform, project):
    project.write({"buildfile": "./:\n"})
    persist = "config.config.persist='config.*'@unused=drop+warn 'config.a.*'@unused=save"
    said = perform("configure", persist, "config.a.x=1", "config.b.x=2").said
    assert said == "dropping the unused variable config.b.x\nsave build/config.build\n"
    saved = (project / "build/config.build").read_text()
    assert "config.a.x = 1" in saved
    assert "config.b.x" not in saved
    assert "invalid entry for x" in perform("config.config.persist=x@never", status=1).said
