import os
import re
import shutil
from pathlib import Path

LAYERS = {
    "buildfile": """
        ./: exe{app} top/lib{top} base/lib{base}

        exe{app}: c{main} top/lib{top}

        top/lib{top}: top/c{top} base/lib{base} lib{inline}
        {
          c.export.libs = $out_root/lib{inline}
          bin.lib.version = -2.1
        }
        top/liba{top}: c.export.poptions += -DVARIANT=10
        top/libs{top}: c.export.poptions += -DVARIANT=20

        lib{inline}: h{inline}
        lib{inline}: cc.export.poptions = "-I$src_root"

        base/lib{base}: base/c{base}
        {
          c.libs = -lm
          c.export.poptions = -DBASE
          bin.lib.version = -1.2 linux@1.2.3
        }
    """,
    "main.c": """
        #include <inline.h>
        #ifdef BASE
        #  error an implementation dependency is not exported
        #endif
        int top (void);
        int main (void) { return VARIANT + ONE + top (); }
    """,
    "inline.h": "#define ONE 1\n",
    "top/top.c": "int base (double);\nint top (void) { return BASE * base (4); }\n",
    "base/base.c": "#include <math.h>\nint base (double x) { return sqrt (x); }\n",
}

HOOK = "extern int value;\n__attribute__ ((constructor)) static void set (void) { value = %d; }\n"


def test_libraries_of_libraries(c_project, made, status_of, files, compiler):
    c_project.write(
        {**LAYERS, "build/config.build": f"config.version = 1\nconfig.c = {compiler}\n"}
    )
    sources = files()
    made()
    assert status_of("app") == 23
    assert files() - sources == {
        *("app", "main.o", "top/top.a.o", "top/top.so.o", "base/base.a.o", "base/base.so.o"),
        *("top/libtop.a", "top/libtop.so", "top/libtop-2.1.so", "base/libbase.a"),
        *(f"base/libbase.so{version}" for version in ("", ".1", ".1.2", ".1.2.3")),
    }
    assert os.readlink(c_project / "base/libbase.so") == "libbase.so.1"

    (c_project / "top/libtop.so").unlink()
    assert made() == {"top/libs{top}", "exe{app}"}
    assert made("config.bin.exe.lib=static") == {"obje{main}", "exe{app}"}
    assert status_of("app") == 13

    c_project.b("clean")
    assert files() == sources


def test_out_of_source_with_only_static_libraries(c_project, status_of, files, tmp_path):
    c_project.write(LAYERS)
    sources = files()
    c_project.b(f"./@{tmp_path}/out/", "config.bin.lib=static", "config.bin.exe.suffix=-x")
    assert status_of(tmp_path / "out/app-x") == 13
    assert not list(tmp_path.rglob("*.so*"))
    assert files() == sources


def test_a_compile_does_not_wait_for_the_libraries(c_project):
    c_project.write({**LAYERS, "base/base.c": "broken\n"}).b(status=1)
    assert (c_project / "main.o").exists()


def test_utility_libraries(c_project, made, status_of):
    c_project.write(
        {
            "buildfile": """
                ./: exe{whole part user}
                exe{whole part}: c{main}
                exe{whole}: libue{hook}
                exe{part}: libue{hook}: bin.whole = false
                libue{hook}: c{hook}

                exe{user}: c{main} liba{outer}
                liba{outer}: libul{inner}
                liba{outer}: bin.whole = true
                libul{inner}: c{hook}
            """,
            "main.c": "int value;\nint main (void) { return value; }\n",
            "hook.c": HOOK % 1,
        }
    )
    made()
    assert [status_of(name) for name in ("whole", "part", "user")] == [1, 0, 1]
    c_project.write({"hook.c": HOOK % 2}).b()
    assert [status_of(name) for name in ("whole", "part", "user")] == [2, 0, 2]


def test_the_order_of_options(c_project):
    c_project.write(
        {
            "buildfile": """
                cc.poptions = -DCC
                c.poptions = -DC
                cc.coptions = -O1
                c.coptions = -O2

                exe{app}: c{main} liba{one two} obj{own}
                exe{app}: c{broken}: include = false
                exe{app}: c{included}: include = adhoc
                exe{app}: c.poptions += -DAPP
                obj{own}: c{empty}

                liba{one two}: liba{shared}
                liba{one two shared}: obja{own}
                liba{one}: c.export.poptions = -DONE
                liba{one}: c.libs = -lm
            """,
            **dict.fromkeys(["broken.c", "included.c"], "broken\n"),
            "main.c": "int main (void) {}\n",
            "empty.c": "",
        }
    )
    shown = c_project.b("-v").stderr.replace(f"{c_project.root}/", "")
    assert "gcc -DC -DAPP -DCC -DONE -O1 -O2 -o main.o -c -x c main.c" in shown
    assert "gcc -DC -DCC -O1 -O2 -o own.o -c -x c empty.c" in shown
    assert "gcc -O1 -O2 -o app main.o libone.a -lm libtwo.a libshared.a own.o\n" in shown


def test_what_is_only_for_installing_is_not_linked(project, status_of):
    project.write(
        {
            "build/bootstrap.build": "project = app\nusing install\n",
            "buildfile": """
                using c
                exe{app}: c{main}
                exe{app}: c{installed}: for_install = true
                exe{app}: c{in-place}: for_install = false
                exe{app}: for_install = true
            """,
            "main.c": "extern int place;\nint main (void) { return place; }\n",
            "installed.c": "int place = 1;\n",
            "in-place.c": "int place = 2;\n",
        }
    ).b()
    assert status_of("app") == 2


def test_mixed_languages_link_as_cxx(project, status_of):
    project.write(
        {
            "buildfile": "using c\nusing cxx\nusing c.as-cpp\nexe{app}: c{one} S{two} cxx{main}\n",
            "one.c": "int new = 3;\nint one (void) { return new; }\n",
            "two.S": '#if 1\n.section .note.GNU-stack, "", %progbits\n#endif\n',
            "main.cxx": 'extern "C" int one ();\nint main () { return *new int (one ()); }\n',
        }
    ).b()
    assert status_of("app") == 3


def test_a_file_that_an_option_names_is_an_input(c_project, made):
    c_project.write(
        {
            "buildfile": """
                libs{one}: c{one} file{symbols.map}
                c.loptions += "-Wl,--version-script=$src_base/symbols.map"
            """,
            "one.c": "int one;\n",
            "symbols.map": "{ local: *; };\n",
        }
    ).b()
    c_project.write({"symbols.map": "{ global: one; local: *; };\n"})
    assert made() == {"libs{one}"}


def test_a_failed_link(c_project):
    c_project.write({"buildfile": "exe{app}: c{main}\n", "main.c": "int other;\n"})
    errors = c_project.b(status=1).stderr
    assert re.search("undefined .*main", errors)
    assert "buildfile:1:1: error: cannot link exe{app}" in errors


def test_the_library_functions(c_project):
    calls = """
        print $c.lib_poptions(top/lib{top}, obje)
        print $c.lib_libs(top/liba{top}, exe)
        print $c.lib_rpaths(top/lib{top}, exe)
        print $c.deduplicate_export_libs($out_root/lib{inline} $out_root/top/lib{top})
    """
    c_project.write({**LAYERS, "buildfile": LAYERS["buildfile"].rstrip(" ") + calls})
    assert c_project.b("noop").stdout.replace(str(c_project.root), ".").splitlines() == [
        "-DVARIANT=20 -I.",
        "./top/libtop.a ./base/libbase.a -lm",
        "-Wl,-rpath,./top",
        "./top/lib{top}",
    ]


def test_the_sample_workspace(project, files):
    sample = Path(__file__).parents[4] / "samples/workspace"
    shutil.copytree(sample, project.root, dirs_exist_ok=True)
    sources = files()
    project.b("test")
    assert (project / "libcore/libcore/number.test").exists()
    project.b("clean")
    assert files() == sources


def test_a_recipe_can_compile_and_link_by_itself(c_project, status_of):
    recipe = """
        ./: exe{own}
        exe{own}: c{main} top/lib{top}
        {{
          diag cc $>
          libs = ($<[1])
          $c.path $c.mode $c.lib_poptions($libs, obje) -o $path($>) $path($<[0]) \\
            $c.lib_rpaths($libs, exe) $c.lib_libs($libs, exe)
        }}
    """
    c_project.write({**LAYERS, "buildfile": LAYERS["buildfile"].rstrip(" ") + recipe}).b("exe{own}")
    assert status_of("own") == 23


def test_headers_outside_the_internal_scope_draw_no_warnings(project):
    project.write(
        {
            "buildfile": "using c\n./: app/\nlib{noisy}: h{noisy}\n"
            'lib{noisy}: c.export.poptions = "-I$src_root"\n',
            "noisy.h": "static int unused;\n",
            "app/buildfile": "exe{app}: c{main} ../lib{noisy}\nc.coptions = -Wall -Werror\n",
            "app/main.c": "#include <noisy.h>\nint main (void) {}\n",
        }
    )
    assert "defined but not used" in project.b(status=1).stderr
    project.b("config.c.internal.scope=base")


def test_a_dry_run_can_show_its_commands_and_reasons(c_project):
    source = "int main(void) { return 0; }\n"
    c_project.write({"buildfile": "exe{app}: c{main}\nc.poptions = -DX\n", "main.c": source})
    assert "gcc" not in c_project.b("-n").stderr
    shown = c_project.b("-n", "-v").stderr
    assert f"gcc -DX -o {c_project / 'main.o'} -c" in shown
    assert f"gcc -o {c_project / 'app'} {c_project / 'main.o'}" in shown
    assert not (c_project / "main.o").exists()

    c_project.b()
    c_project.write({"main.c": "\n" + source})
    assert re.search(r"because: main\.c", c_project.b("-n", "--explain").stderr)


def test_a_source_whose_object_is_declared_gets_the_options_of_libraries(c_project, status_of):
    buildfile = """
        exe{app}: c{main} lib{answer}
        obj{main}: c{main}
        lib{answer}: h{answer}
        lib{answer}: c.export.poptions = -DANSWER=42
    """
    files = {"main.c": "int main(void) { return ANSWER; }\n", "answer.h": ""}
    c_project.write({"buildfile": buildfile, **files}).b()
    assert status_of("app") == 42
