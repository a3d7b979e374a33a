"""Installing programs and libraries, and using them once their sources are gone."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

SAMPLE = Path(__file__).parents[4] / "samples/workspace"
BOOTSTRAP = "project = kit\nversion = 1.2.3\nusing config\nusing install\n"


def output(*command, **environment):
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def test_the_sample_workspace_serves_b_and_a_plain_compiler(project, tmp_path, tree):
    sources, root = project / "sources", tmp_path / "root"
    shutil.copytree(SAMPLE, sources)
    shutil.rmtree(project / "build")
    project.b("install", f"config.install.root={root}", cwd="sources")
    sources.rename(tmp_path / "away")
    assert {"bin/app", "include/libnet/address.hxx", "lib/libcore-1.0.so"} < tree(root).keys()
    assert "RUNPATH" not in output("readelf", "-d", root / "bin/app", root / "lib/libnet.so")

    main = """
        #include <libnet/address.hxx>
        char text[] = "10.0.0.7";
        std::uint32_t address;
        int main () { return net::parse_address (text, address) ? address & 255 : 0; }
        """
    buildfile = "using cxx\nimport libs = libnet%lib{net}\nexe{main}: cxx{main} $libs\n"
    project.write({"main.cxx": main, "buildfile": buildfile})
    found = {"PKG_CONFIG_PATH": f"{root}/lib/pkgconfig", "LD_LIBRARY_PATH": f"{root}/lib"}
    project.b(env=found)
    flags = shlex.split(output("pkg-config", "--cflags", "--libs", "libnet", **found))
    output("g++", "-o", project / "plain", project / "main.cxx", *flags, **found)
    for program in ("main", "plain"):
        assert subprocess.run([project / program], env=found, check=False).returncode == 7


def test_a_relocatable_installation_works_where_it_is_moved(perform, project, tmp_path, tree):
    project.write(
        {
            "build/bootstrap.build": BOOTSTRAP,
            "buildfile": """
                using c
                ./: exe{app} lib{upper}
                exe{app}: c{app} h{private} lib{upper}
                lib{upper}: c{upper} h{upper} lib{lower} lib{bare}
                {
                  c.export.libs = lib{bare}
                  bin.lib.version = linux@1.2
                  export.metadata = 1 kit
                  kit.words = [strings] 'a b' c
                }
                lib{lower}: c{lower}
                lib{lower}: c.libs = -lm
                lib{bare}: h{bare}
                lib{bare}: c.export.poptions = "-I$src_base" '-DBARE="x y"'
                """,
            "app.c": "int upper (void); int main (void) { return upper (); }\n",
            "upper.c": "int lower (void); int upper (void) { return lower () + 1; }\n",
            "lower.c": "int lower (void) { return 4; }\n",
            **dict.fromkeys(["private.h", "upper.h", "bare.h"], ""),
        }
    )
    root, moved = tmp_path / "root", tmp_path / "moved, to: here"
    settings = [f"config.install.root={root}", f"config.bin.rpath={root}/lib"]
    settings.append("config.install.relocatable=true")
    perform("install:", "exe{app}", *settings)
    assert tree(root) == {
        "bin/app": "755",
        "lib/liblower.so": "755",
        "lib/libupper.so.1.2": "755",
        "lib/libupper.so.1": "libupper.so.1.2",
    }
    perform("install", *settings)
    assert "include/private.h" not in tree(root)
    assert (root / "lib/pkgconfig/libupper.pc").read_text().splitlines()[-3:] == [
        "Cflags: -I${pcfiledir}/../../include",
        "Libs: -L${pcfiledir}/.. -lupper",
        "Libs.private: -llower -lm",
    ]
    perform("clean")
    root.rename(moved)
    assert subprocess.run([moved / "bin/app"], check=False).returncode == 5

    project.write(
        {
            "../user/buildfile": """
                using c
                import! [metadata, rule_hint=c.link] libs = kit%lib{upper}
                print ($($libs: kit.words)[0])
                exe{user}: c{user} $libs
                """,
            "../user/user.c": """
                #include <upper.h>
                int upper (void);
                int main (void) { return upper () + sizeof BARE; }
                """,
        }
    )
    settings = [f"config.c.loptions='-L{moved}/lib'", "config.bin.exe.lib=static"]
    assert perform(*settings, cwd="../user").printed == ["a b"]
    assert subprocess.run([tmp_path / "user/user"], check=False).returncode == 9


def test_a_program_that_the_build_runs_keeps_its_run_paths_only_there(perform, project, tmp_path):
    project.write(
        {
            "build/bootstrap.build": BOOTSTRAP,
            "buildfile": """
                using c
                ./: exe{maker} doc{made}
                exe{maker}: c{maker} libs{word}
                exe{maker}: c{installed}: for_install = true
                exe{maker}: c{built}: for_install = false
                libs{word}: c{word}
                doc{made}: exe{maker}
                {{
                  $< >$path($>)
                }}
                """,
            "maker.c": """
                #include <stdio.h>
                extern char *w, *m;
                int main (void) { printf ("%s %s", w, m); }
                """,
            "word.c": 'char* w = "for";\n',
            "installed.c": 'char* m = "install";\n',
            "built.c": 'char* m = "build";\n',
        }
    )
    root = tmp_path / "root"
    perform("update", "install", "update", f"config.install.root={root}")
    assert (root / "share/doc/kit/made").read_text() == "for install"
    assert (project / "made").read_text() == "for build"
    assert "RUNPATH" not in output("readelf", "-d", root / "bin/maker")
    perform("update-for-install")
    titles = perform("install", f"config.install.root={root}").titles
    assert {title.split()[0] for title in titles} == {"install"}
    perform("clean")
    assert [*project.root.glob(".*install"), *project.root.glob("*.o")] == []
