import pytest
from hypothesis import given
from hypothesis import strategies as st

from bdoit.plan.depfiles import parse_rules

GENERATOR = """
    h{%s}: file{%s.txt}
    {{
      diag generate $>
      cp $path($<) $path($>)
    }}
"""


@given(st.lists(st.text("ab/.:é #$(", min_size=1)), st.sampled_from([" ", " \\\n "]))
def test_a_depfile_gives_back_its_names(names, gap):
    escaped = (n.replace("$", "$$").replace(" ", "\\ ").replace("#", "\\#") for n in names)
    assert parse_rules(f"^: {gap.join(escaped)}\n\nphony.h:\n") == (["^"], names)


def test_only_what_depends_on_a_change_is_rebuilt(c_project, made, compiler):
    buildfile = "exe{app}: c{main other} h{listed} doc{README}\n"
    c_project.write(
        {
            "build/config.build": f"config.version = 1\nconfig.c = {compiler}\n",
            "buildfile": buildfile,
            "main.c": '#include "odd $name/un#listed.h"\nint main (void) { return ZERO; }\n',
            "other.c": '#include "listed.h"\n',
            "odd $name/un#listed.h": "#define ZERO 0\n",
            "listed.h": "int other;\n",
            "README": "",
        }
    )
    assert made() == {"obje{main}", "obje{other}", "exe{app}"}
    c_project.write({"README": "more\n"})
    assert made() == set()
    c_project.write({"odd $name/un#listed.h": "#define ZERO (0)\n"})
    assert made() == {"obje{main}", "exe{app}"}
    c_project.write({"buildfile": buildfile + "obj{other}: c.poptions += -DX\n"})
    assert made() == {"obje{other}", "exe{app}"}
    assert made("config.c.libs=-lm") == {"exe{app}"}

    (c_project / "main.o").unlink()
    (c_project / "odd $name/un#listed.h").unlink()
    c_project.write({"main.c": "int main (void) {}\n"})
    assert made() == {"obje{main}", "exe{app}"}


def test_generated_headers_are_made_whether_listed_or_not(c_project, made, status_of, compiler):
    c_project.write(
        {
            "build/config.build": f"config.version = 1\nconfig.c = {compiler}\n",
            "buildfile": """
    exe{app}: c{main other} h{listed}
    c.poptions += "-I$out_base"
            """
            + "".join(GENERATOR % (name, name) for name in ("listed", "unlisted", "inner")),
            "main.c": "#include <listed.h>\n#include <unlisted.h>\nint main () { return A + B; }\n",
            "other.c": "int other;\n",
            "listed.txt": "#define A 1\n",
            "unlisted.txt": '#include "inner.h"\n',
            "inner.txt": "#define B 2\n",
        }
    )
    made()
    assert status_of("app") == 3
    c_project.write({"listed.txt": "#define A 10\n", "inner.txt": "#define B 20\n"})
    assert made() == {"obje{main}", "exe{app}"}
    assert status_of("app") == 30


def test_a_generator_can_share_a_source_with_its_user(c_project, status_of):
    c_project.write(
        {
            "buildfile": """
                exe{app}: c{main common made} h{made}
                exe{tool}: c{tool common}
                c.poptions += "-I$out_base"

                <h{made} c{made}>: exe{tool}
                {{
                  diag generate ($>[0])
                  $< >$path($>[0])
                  echo 'int made = 4;' >$path($>[1])
                }}
            """,
            "common.c": 'const char* line = "extern int made;";\n',
            "tool.c": "#include <stdio.h>\nextern const char* line;\nint main() { puts(line); }\n",
            "main.c": "#include <made.h>\nint main (void) { return made; }\n",
        }
    )
    c_project.b()
    assert status_of("app") == 4


def test_a_failed_compile_shows_why_and_leaves_nothing(c_project, files):
    c_project.write({"buildfile": "\n\nexe{app}: c{main}\n", "main.c": "#include <absent.h>\n"})
    before = files()
    errors = c_project.b(status=1).stderr
    assert "absent.h: No such file or directory" in errors
    assert "buildfile:2:11: error: cannot compile c{main}" in errors
    assert "gcc exited with code 1" in errors
    assert files() == before


def test_a_group_of_generated_files_is_seen_through(c_project, status_of):
    c_project.write(
        {
            "buildfile": """
                define [see_through] pair: group

                exe{app}: c{main} pair{made}
                c.poptions += "-I$out_base"

                pair{made}<h{made} c{made}>:
                {{
                  diag generate ($>[0])
                  echo 'extern int made;' >$path(h{made})
                  echo 'int made = 5;' >$path(c{made})
                }}
            """,
            "main.c": "#include <made.h>\nint main (void) { return made; }\n",
        }
    ).b()
    assert status_of("app") == 5


@pytest.mark.parametrize("new", ["first/value.h", "value.h", "first/errno.h"])
def test_a_new_header_that_comes_before_an_old_one(project, new):
    project.write(
        {
            "build/root.build": "using c\nc{*}: extension = c\n",
            "buildfile": 'exe{main}: c{main}\nc.poptions += "-I$src_base/first" -Isecond\n',
            "main.c": '#include <errno.h>\n#include "value.h"\nint main (void) { return VALUE; }\n',
            "second/value.h": "#define VALUE 0\n",
        }
    ).b()
    assert "2 up to date" in project.write({"first/other.h": ""}).b().stderr
    assert "#error" in project.write({new: "#error\n"}).b(status=1).stderr
