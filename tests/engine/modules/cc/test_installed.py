import shutil
import subprocess

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("pkg-config"), reason="needs pkg-config")


@pytest.fixture
def installed(c_project):
    """A project that imports a library from `prefix/`. That one requires another."""
    prefix = c_project / "prefix"
    c_project.write(
        {
            "buildfile": "import libs = greeting%lib{greet}\nexe{app}: c{main} $libs\n",
            "main.c": "#include <greet.h>\nint main (void) { return greet () + EXTRA; }\n",
            "prefix/include/greet.h": "int greet (void);\n",
            "prefix/greet.c": "#include <math.h>\ndouble x = 9;\nint greet() { return sqrt(x); }\n",
            "prefix/lib/pkgconfig/greeting.pc": f"""
                Name: greeting
                Description: Named after the project, and not after the library
                Version: 1
                Requires: extra
                Cflags: -I{prefix}/include
                Libs: -L{prefix}/lib -lgreet
                Libs.private: -lm
            """,
            "prefix/lib/pkgconfig/extra.pc": """
                Name: extra
                Description: A library without a binary
                Version: 1
                Cflags: -DEXTRA=4
            """,
        }
    )
    for command in (
        "gcc -fPIC -c greet.c",
        "gcc -shared -Wl,-soname,libgreet.so -o lib/libgreet.so greet.o -lm",
        "ar rcs lib/libgreet.a greet.o",
    ):
        subprocess.run(command.split(), cwd=prefix, check=True)
    return c_project


def test_found_through_loptions(installed, status_of):
    searched = f"config.cc.loptions=-L{installed / 'prefix/lib'}"
    assert "lib/libgreet.so" in installed.b("-v", searched).stderr
    assert status_of("app") == 7
    assert "lib/libgreet.a -lm" in installed.b("-v", searched, "config.bin.exe.lib=static").stderr
    assert status_of("app") == 7
    installed.b("clean", searched)
    assert (installed / "prefix/lib/libgreet.so").exists()


def test_found_through_the_environment_or_by_its_file(installed, made, status_of):
    made(env={"PKG_CONFIG_PATH": str(installed / "prefix/lib/pkgconfig")})
    assert status_of("app") == 7
    assert made("config.import.greeting.greet.lib=prefix/lib/libgreet.so") == set()


def test_exported_and_optional_imports(installed, status_of):
    installed.write(
        {
            "buildfile": """
                c.loptions += "-L$src_base/prefix/lib"
                import? [rule_hint=c.link] absent = absent%lib{absent}
                import? [rule_hint=c.link] present = extra%lib{extra}
                print $null($absent) $null($present)

                import libs = greeting%lib{greet}
                exe{app}: c{main} lib{facade}
                lib{facade}: $libs
                lib{facade}: c.export.libs = $libs
            """
        }
    )
    assert installed.b().stdout == "true false\n"
    assert status_of("app") == 7


def test_errors(installed):
    assert (
        "buildfile:2:19: error: cannot import greeting%lib{greet}" in installed.b(status=1).stderr
    )

    searched = f"config.cc.loptions=-L{installed / 'prefix/lib'}"
    (installed / "bin").mkdir()
    (installed / "bin/gcc").symlink_to(shutil.which("gcc"))
    errors = installed.b(searched, env={"PATH": str(installed / "bin")}, status=1).stderr
    assert "error: pkg-config is needed to read " in errors

    (installed / "prefix/lib/pkgconfig/extra.pc").unlink()
    assert "error: pkg-config cannot read " in installed.b(searched, status=1).stderr
