"""`b check`."""

import json

from bdoit.base.options import Options
from bdoit.run.checking import Check

SCRIPT = """
    testscript.syntax = 2
    : one
    {
      cat <<EOI | | cat
        }
        EOI
      if true &&
      {
        echo $(
      }
    }
    true : one
    .include part.testscript
    $* == x
    touch $src_base/ran
    cat <<END
    """


def places(project):
    found = Check(Options(str(project.root))).diagnostics
    return sorted((d.at.path.removeprefix(f"{project.root}/"), d.at.line) for d in found)


def test_every_error_in_tests(project):
    project.write(
        {
            "buildfile": "./: testscript{a} cram{c} transcript{d}\n",
            "a.testscript": SCRIPT,
            "part.testscript": "true ||\ntrue\nfalse >>>\n",
            "c.t": b"  stray\n  stray\n  $ true\nProse.\n  stray\n",
            "d.md": '```console\nx\n```\n```c title="/a"\n```\n',
        }
    )
    assert places(project) == [
        *(("a.testscript", line) for line in (4, 7, 9, 12, 14, 17)),
        *[("c.t", 1), ("c.t", 5), ("d.md", 2), ("d.md", 4)],
        *[("part.testscript", 1), ("part.testscript", 3)],
    ]
    assert not (project / "ran").exists()


def test_every_error_in_buildfiles_and_none_that_follows_from_another(project):
    buildfile = """
        ./: sub/ file{missing} testscript
        ./: file{gone}
        using cxxx
        exe{a}: cxx{a}
        if (true ==
          x = 1
        else
          x = (
        file{r}: $nosuch(1)
        {{
          touch $path($>)
        }}
        """
    project.write({"buildfile": buildfile, "sub/buildfile": "./:\nfail no\n", "testscript": "|\n"})
    assert places(project) == [
        *(("buildfile", line) for line in (1, 2, 3, 5, 8, 9)),
        *[("sub/buildfile", 2), ("testscript", 1)],
    ]


def test_the_command(project):
    project.write({"buildfile": "print hi\n./: testscript\n", "testscript": "false", "check": ""})
    run = project.b("check")
    assert run.stdout == ""
    assert run.stderr.endswith("Checked 2 buildfiles and 1 script: 0 errors, 1 warning\n")
    project.write({"testscript": "true\ntrue | | true\n"})
    (record,) = json.loads(project.b("check", "--format", "json", status=1).stdout)
    assert record.pop("text").startswith("testscript:2:8: error: expected a command after |\n")
    place = {"file": "testscript", "line": 2, "column": 8}
    assert record == {"severity": "error", "message": "expected a command after |", **place}


def test_a_target_called_check_wins(project):
    recipe = "{{\n  touch $path($>)\n}}\n"
    project.write({"buildfile": f"./:\nalias{{check}}: file{{made}}\nfile{{made}}:\n{recipe}"})
    project.b("check", "--json", "-")
    assert (project / "made").exists()
