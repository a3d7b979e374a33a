"""Files and folders as people have them."""

import codecs
import os
import shutil
import subprocess

import pytest

TEXTS = {
    "build/bootstrap.build": "project = sample\nusing version\nusing test\n",
    "manifest": ": 1\nname: sample\nversion: 1.2.3\nsummary: Café\n",
    "buildfile": (
        "word = café\n./: testscript file{out}\nfile{out}:\n{{\n"
        "  cat <<EOI >$path($>)\n  né\n  EOI\n}}\n"
    ),
    "testscript": (
        ".include more\n: größe\necho $word \\\n  $version $project.summary >>EOO\n"
        "café 1.2.3 Café\nEOO\n"
    ),
    "more": "cat $src_base/out >'né' : included\n",
}
SAVED_AS = {
    "utf-8-bom": lambda text: text.encode("utf-8-sig"),
    "utf-16-le-crlf": lambda text: (
        codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le")
    ),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "windows-1252": lambda text: text.encode("windows-1252"),
    "unfinished": lambda text: text.removesuffix("\n").encode(),
}
WARNINGS = {
    "windows-1252": "buildfile:1:11: warning: not valid UTF-8; reading it as Windows-1252\n",
    "unfinished": "testscript:6:4: warning: no newline at the end of file\n",
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_however_text_is_saved_it_means_the_same_in_any_locale(stage, way):
    stage.write({name: SAVED_AS[way](text) for name, text in TEXTS.items()})
    run = stage.test(env={"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0"})
    assert run.outcomes == {"größe": "passed", "included": "passed"}
    assert WARNINGS[way] in run.stderr if way in WARNINGS else "warning" not in run.stderr


def test_ids_in_any_script(stage):
    ids = ["größe", "тест", "試験", "परीक्षा", "اختبار"]
    stage.script("".join(f"test -d ../{id} : {id}\n" for id in ids))
    assert stage.test().outcomes == dict.fromkeys(ids, "passed")
    assert list(stage.test("config.test=試験").outcomes) == ["試験"]


@pytest.mark.parametrize(
    ("file", "text", "named"),
    [
        ("buildfile", "x\u00a0= 1\n", "no-break space"),
        ("buildfile", "x = 'a\u2019\n", "quot"),
        ("buildfile", "if\u00a0true\n  x = 1\n", "no-break space"),
        ("testscript", 'echo "a\u201d\n', "quot"),
        ("testscript", "echo\u00a0a\n", "no-break space"),
        ("testscript", "echo a >\u2018a\u2019\n", "quot"),
        ("testscript", "true ==\u00a00\n", "no-break space"),
    ],
)
def test_a_typographic_character_in_the_way_is_named(project, file, text, named):
    stderr = project.write({file: text}).b("test", status=1).stderr
    assert any(named in line for line in stderr.splitlines() if "info:" in line), stderr


def test_white_space_after_an_end_marker_is_named(project):
    stderr = project.script("cat <<EOI\nEOI \n").b("test", status=1).stderr
    assert "testscript:2:4: error: the end marker EOI has trailing white space\n" in stderr


ODD = "my (old) files=$HOME é's *"


def test_odd_paths_work_and_no_shell_sees_them(stage):
    files = {
        "build/bootstrap.build": "project = odd\nusing config\nusing test\n",
        "buildfile": """
            ./: exe{'t $(o)=l'}
            exe{'t $(o)=l'}: file{'sóurce (1)'} testscript
            {{
              ^cp $path($<[0]) $path($>)
            }}
            """,
        "sóurce (1)": '#!/bin/sh\nprintf "%s\\n" "$@"\n',
        "testscript": """
            $* '`reach x`; *' "$~" >>"EOO" : good
            `reach x`; *
            $~
            EOO
            sh -c 'touch "$0"' $~/made &$~/made : cleanup
            false : bad
            """,
    }
    stage.write({f"{ODD}/{name}": text for name, text in files.items()})
    (stage / "build/bootstrap.build").unlink()
    run = stage.test(f"{ODD}/", status=1)
    assert run.outcomes == {"good": "passed", "cleanup": "passed", "bad": "failed"}
    rerun = run.tests["bad"]["failure"]["text"].rpartition("rerun:")[2]
    again = subprocess.run(rerun, shell=True, cwd=stage.root, env=stage.env, capture_output=True)
    assert b"1 test: 1 failed" in again.stderr
    assert "1 up to date" in stage.b(cwd=ODD).stderr
    stage.b("clean", cwd=ODD)
    assert set(os.listdir(stage / ODD)) == {name.partition("/")[0] for name in files}
    assert not (stage / "x").exists()


def test_a_directory_whose_name_is_not_utf_8(stage):
    stage.write({os.fsdecode(b"caf\xe9/testscript"): "^true : good\nfalse : bad\n"})
    run = stage.test("--junit", "junit.xml", status=1, errors="strict")
    assert run.outcomes == {"good": "passed", "bad": "failed"}
    assert list(stage.test("--last-failed", status=1).outcomes) == ["bad"]


def snapshot(root):
    return {
        path.relative_to(root).as_posix(): path.is_file() and path.read_bytes()
        for path in root.rglob("*")
        if ".bdoit" not in path.parts
    }


@pytest.mark.parametrize("taken_by", ["folder", "file", "link", "two folders"])
def test_what_has_the_name_of_the_working_directory_is_left_alone(project, taken_by):
    project.script("test -f $src_base/pass : it\n").write(
        {"marked/.buildignore": "", "marked/a": ""}
    )
    if taken_by == "link":
        (project / "test").symlink_to("marked")
    else:
        project.write({"test" if taken_by == "file" else "test/it/mine": "precious\n"})
    if taken_by == "two folders":
        project.write({"test.work/mine": "precious\n"})
    before = snapshot(project.root)
    sibling = "test.work2" if taken_by == "two folders" else "test.work"
    for _ in range(2):
        assert f"kept:    {sibling}/it/\n" in project.b("test", status=1).stderr
    project.b("clean")
    assert snapshot(project.root) == before


def test_removal_follows_no_link_and_copes_with_read_only_directories(stage):
    mess = "mkdir -p d/e; touch d/e/f; ln -s $STAGE/mine d/link; chmod 0 d/e; chmod 555 d"
    stage.write({"mine/data": "precious\n"})
    stage.script(f"sh -c '{mess}' &d/*** : cleaned\nsh -c '{mess}; chmod 555 .; exit 1' : kept\n")
    command = ["b", "test", "--retries", "1"]
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("nothing is read-only to root")
        command[:0] = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    for _ in range(2):
        run = subprocess.run(command, cwd=stage.root, env=stage.env, capture_output=True, text=True)
        if run.stderr.startswith("setpriv:"):
            pytest.skip("nothing is read-only to root")
        assert "2 tests: 1 passed, 1 failed\n" in run.stderr
        assert "denied" not in run.stderr
    assert (stage / "mine/data").read_text() == "precious\n"


def test_no_id_and_no_cleanup_leads_out_of_the_working_directory(stage):
    scripts = {
        "up": "true : ..\n",
        "here": "true : .\n",
        "path": "true : ../../mine\n",
        "relative": "true &../../../mine/data\n",
        "absolute": "true &$src_base/mine/***\n",
        "wild": "true &?../../../*\n",
        "builtin": "rm -r $src_base/mine\n",
    }
    stage.write({f"{name}.testscript": text for name, text in scripts.items()})
    before = snapshot(stage.write({"mine/data": "precious\n"}).root)
    stderr = stage.b("test", status=1).stderr
    assert [name for name in scripts if f"\n{name}.testscript:1:" not in f"\n{stderr}"] == []
    assert snapshot(stage.root).items() >= before.items()


def test_a_bare_directory_runs_the_scripts_in_it_and_below_it(stage):
    shutil.rmtree(stage / "build")
    stage.write({"testscript": "true : top\n", "a/b/deep.testscript": "true : one\n"})
    assert set(stage.test().outcomes) == {"top", "deep/one"}
    assert list(stage.test("a/").outcomes) == ["deep/one"]
    assert "1 test: 1 passed" in stage.b("test:", "a/").stderr


def test_a_dependency_cycle_is_shown(project):
    project.write({"buildfile": "./: alias{a}\nalias{a}: alias{b}\nalias{b}: alias{a}\n"})
    stderr = project.b(status=1).stderr
    assert "buildfile:2:11: error: dependency cycle: alias{b} -> alias{a} -> alias{b}\n" in stderr


@pytest.mark.parametrize("file", ["buildfile", "testscript", "manifest"])
def test_a_source_file_over_the_limit_is_refused(project, file):
    project.write({name: TEXTS[name] for name in ("build/bootstrap.build", "manifest")})
    with open(project / file, "ab") as source:
        source.truncate(64 * 2**20 + 1)
    stderr = project.b("test", status=1).stderr
    assert f"{file} is larger than the limit of 64 MB\n" in stderr


def nested(levels):
    """Return the files of projects that nest so deep, each in a way of its own."""
    return {
        "groups": {"testscript": "{{\n" * (levels - 1) + "{\ntrue\n}\n" + "}}\n" * (levels - 1)},
        "flow": {"testscript": "{\n" + "if true\n{\n" * (levels - 1) + "true\n" + "}\n" * levels},
        "eval": {"testscript": f"echo {'(' * levels}a{')' * levels} >'a'\n"},
        "names": {"buildfile": f"x = {'{' * levels}a{'}' * levels}\n./:\n"},
        "blocks": {"buildfile": "if true\n{\n" * levels + "}\n" * levels + "./:\n"},
        "includes": {"testscript": ".include 2\n", str(levels): "true : deep\n"}
        | {str(n): f".include {n + 1}\n" for n in range(2, levels)},
    }


@pytest.mark.parametrize("way", nested(3))
def test_nesting_works_up_to_the_limit_and_is_refused_beyond(project, way):
    project.write(nested(199)[way]).b("test")
    stderr = project.write(nested(202)[way]).b("test", status=1).stderr
    assert ": error: more than 200 levels of " in stderr.splitlines(True)[0]


def test_a_chain_of_10000_prerequisites(project):
    chain = "".join(f"file{{t{n}.x}}: file{{t{n + 1}.x}}\n" for n in range(10_000))
    rule = "file{~'/t\\d{1,4}\\.x/'}:\n{{\ncp $path($<) $path($>)\n}}\n"
    project.write({"buildfile": f"{rule}./: file{{t0.x}}\n{chain}", "t10000.x": "end\n"})
    assert "10,000 built" in project.b().stderr
    assert (project / "t0.x").read_text() == "end\n"
    (project / "t1.x").unlink()
    assert "2 built, 9,998 up to date" in project.b().stderr
