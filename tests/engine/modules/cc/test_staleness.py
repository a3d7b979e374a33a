"""What makes a compile, a link or an archive run again, besides its sources and its options."""

import os
import shutil
import subprocess

MAIN = "int main (void) { return VALUE; }\n"


def tools(result):
    return [title.split()[0] for title in result.titles]


def test_the_environment_response_files_and_prerequisites(
    c_project, perform, status_of, monkeypatch
):
    c_project.write(
        {
            "buildfile": """
                exe{app}: c{main} doc{README} testscript
                exe{app}: file{inner.ld}: include = adhoc
                c.poptions += @outer.rsp
                c.loptions += -L. -Wl,@link.rsp
                c.libs += -lextra
                """,
            "outer.rsp": "'@in ner.rsp'",
            "in ner.rsp": "-DVALUE=1",
            "link.rsp": "--version-script app.map",
            "app.map": "{ local: *; };",
            "libextra.a": "!<arch>\n",
            "main.c": MAIN,
            **dict.fromkeys(["inner.ld", "README", "testscript"], ""),
        }
    )
    perform()
    c_project.write({"in ner.rsp": "-DVALUE=2"})
    assert tools(perform()) == ["c", "ld"]
    assert status_of("app") == 2
    for name, expected in {"app.map": ["ld"], "inner.ld": ["ld"], "testscript": []}.items():
        c_project.write({name: (c_project / name).read_text() + " \n"})
        assert tools(perform()) == expected
    c_project.write({"libextra.a": "!<arch>\n"})
    assert tools(perform()) == ["ld"]
    for name, expected in {"LD_RUN_PATH": ["ld"], "SOURCE_DATE_EPOCH": ["c", "ld"]}.items():
        monkeypatch.setenv(name, "1")
        assert tools(perform()) == expected


def test_every_program_of_a_step(c_project, perform):
    scripts = {name: f'#!/bin/sh\nexec {shutil.which(name)} "$@"\n' for name in ("ranlib", "as")}
    c_project.write({**scripts, "launch": 'exec "$@"\n', "buildfile": "liba{a}: c{a}\n", "a.c": ""})
    settings = ["config.bin.ranlib=./ranlib", "config.c=sh ./launch gcc -B./"]
    perform(*settings)
    for name, expected in {"ranlib": ["ar"], "launch": ["c", "ar"], "as": ["c", "ar"]}.items():
        c_project.write({name: (c_project / name).read_text() + "\n"})
        assert tools(perform(*settings)) == expected


def test_odd_directories_and_a_projects_own_tracking(c_project, perform, status_of, compiler):
    header = "a\tb\\c\nd/value.h"
    c_project.write({"buildfile": "exe{app}: c{main}\n", "main.c": f"#include <value.h>\n{MAIN}"})
    (c_project / "outer.rsp").write_text(f"'-I{os.path.dirname(header)}'".replace("\\", "\\\\"))
    settings = [f"config.c={compiler}", "config.c.poptions='@outer.rsp' -MMD -MP -Werror"]
    for value in (1, 2):
        c_project.write({header: f"#define VALUE {value}\n"})
        perform(*settings)
        assert status_of("app") == value
    assert perform(*settings).titles == []


def test_dynamic_headers_come_first_whether_listed_or_not(c_project, perform, status_of):
    recipe = """
        bundle{NAME}: file{value}
        {{
          depdb dyndep --dyn-target --target-cwd $out_base --format lines -- echo NAME.h
          diag generate $>
          sed -e 's/(.+)/#define NAME \\1/' $path($<[0]) >$out_base/NAME.h
        }}
        """
    head = "\n        define bundle: group\n        ./: exe{app} bundle{B}\n"
    head += "        exe{app}: c{main} bundle{A}"
    main = '#include "A.h"\n#include "B.h"\n' + MAIN.replace("VALUE", "A + B")
    c_project.write(
        {"buildfile": head + "".join(recipe.replace("NAME", n) for n in "AB"), "main.c": main}
    )
    for value in (1, 2):
        c_project.write({"value": f"{value}\n"})
        assert tools(perform()) == ["generate", "generate", "c", "ld"]
        assert status_of("app") == 2 * value


def test_no_tool_writes_through_a_link(c_project, perform):
    buildfile = '<exe{app} file{app.map}>: c{main}\nc.loptions += "-Wl,-Map=$out_base/app.map"\n'
    c_project.write({"buildfile": buildfile, "main.c": "int main (void) {}\n", "mine": "mine"})
    for name in ("main.o", "main.o.d", "app", "app.map"):
        (c_project / name).symlink_to("mine")
    perform()
    assert (c_project / "mine").read_text() == "mine"


def test_other_versions_and_records_of_build2_go(c_project, perform, files):
    buildfile = "libs{a}: c{a}\nbin.lib.version = \"-$v\"\nbin.lib.version_pattern = '-[0-9]*'\n"
    c_project.write({"buildfile": buildfile, "a.c": "", "liba-mine.so": ""})
    perform("v=1")
    c_project.write({"liba-2.so.d": b"1\nrule\n\0", "liba.so.d": "void main () {}\n"})
    perform("v=2")
    libraries = {name for name in files() if name.startswith("lib")}
    assert libraries == {"liba.so", "liba-2.so", "liba-mine.so", "liba.so.d"}


def test_the_flags_around_an_installed_library_stay_around_it(c_project, perform, status_of):
    plugin = "void _exit (int); __attribute__((constructor)) static void f (void) { _exit (3); }\n"
    flags = "-L${pcfiledir}/.. -Wl,--whole-archive -lplug -Wl,--no-whole-archive"
    c_project.write(
        {
            "lib/plug.c": plugin,
            "lib/pkgconfig/plug.pc": f"Name: p\nDescription: p\nVersion: 1\nLibs: {flags}\n",
            "buildfile": "import libs = plug%lib{plug}\nexe{app}: c{main} $libs\n",
            "main.c": "int main (void) {}\n",
        }
    )
    subprocess.run(
        "gcc -c plug.c && ar rc libplug.a plug.o", shell=True, cwd=c_project / "lib", check=True
    )
    assert perform("config.import.plug.plug.lib=lib/").said == ""
    assert status_of("app") == 3


def test_settings_without_effect_draw_a_warning(c_project, perform):
    c_project.write({"buildfile": "using bin.def\nprint $c.id $c.version.major\n./:\n"})
    result = perform("config.c.id=clang-apple", "config.c.version=7.1")
    assert result.printed == ["clang-apple 7"]
    assert "the bin.def module does nothing" in result.said
