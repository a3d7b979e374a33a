import shutil
import subprocess

import pytest


def wrapper(comment=""):
    return f'#!/bin/sh\n# {comment}\necho "$*" >>"$0.log"\nexec gcc "$@"\n'


def test_the_variables_describe_the_compiler(project, compiler):
    project.write(
        {
            "buildfile": """
                cxx.std = 17
                using cxx
                using c
                print $c.id $cxx.id.type $cxx.class $cc.id
                print $cxx.path $cxx.mode
                print "$c.version.major"
                print ($cxx.target == $cc.target && $c.target.cpu == $bin.target.cpu)
                print $null($c.find_system_header(stdio.h)) $null($c.find_system_header(no.h))
                print $null($c.find_system_library(-lm)) $bin.link_member(exe)
                print $c.coptions
                ./:
            """
        }
    )
    shown = project.b(f"config.c={compiler} -fno-common", "config.c.coptions=-O1 -g").stdout
    version = subprocess.check_output([compiler, "-dumpversion"], text=True)
    assert shown.splitlines() == [
        f"{compiler} {compiler} gcc {compiler}",
        f"{'g++' if compiler == 'gcc' else 'clang++'} -fno-common -std=c++17",
        version.strip().partition(".")[0],
        "true",
        "false true",
        "false libs",
        "-O1 -g",
    ]


def test_a_compiler_is_asked_once_and_again_when_it_changes(c_project, made):
    c_project.write(
        {"buildfile": "exe{app}: c{main}\n", "main.c": "int main (void) {}\n", "tool": wrapper()}
    )
    assert made("config.c=./tool") == {"obje{main}", "exe{app}"}
    assert made("config.c=./tool") == set()
    assert len((c_project / "tool.log").read_text().splitlines()) == 3

    c_project.write({"tool": wrapper("upgraded")})
    assert "compiler changed" in c_project.b("config.c=./tool", "--explain").stderr


def test_a_launcher_comes_before_the_options(c_project):
    c_project.write({"buildfile": "exe{app}: c{main}\n", "main.c": "int main (void) {}\n"})
    shown = c_project.b("-v", "config.c=env gcc -fno-common", "config.c.coptions=-O1").stderr
    assert "env gcc -O1 -fno-common -o " in shown


@pytest.mark.parametrize(
    ("buildfile", "argument", "message"),
    [
        ("using c", "config.c=absent", "the C compiler absent is not found"),
        ("using cxx", "config.cxx=cl", "MSVC is not supported; set config.cxx to GCC or Clang"),
        ("using c", f"config.c={shutil.which('true')}", "only GCC and Clang are supported"),
        ("using cxx.confg", "update", "did you mean 'cxx.config'?"),
        ("cxx.features.modules = true\nusing cxx", "update", "C++ modules are not supported"),
        ("using c\nusing c.objc\nexe{a}: m{a}", "update", "m{a}: Objective-C is not supported"),
        ("using c\nobj{a}: c{a}", "update", "obj{a} is a group, and cannot be made as such"),
        ("using c\nexe{a}: c{a} lib{b}", "update", "2:14: error: no rule to make lib{b}"),
        ("using c\nexe{a}: c{b}", "update", "2:9: error: no rule to make c{b}"),
        ("using cc\nexe{a}: {c cxx}{a}", "update", "cxx{a} and c{a} both compile to obje{a}"),
        ("using c\nlib{a}: c{a}", "config.bin.lib=all", "invalid bin.lib value 'all'"),
        (
            "using c\n./: exe{a b}\nexe{a b}: c{a}\nexe{b}: c.poptions = -DB",
            "update",
            "c{a} cannot be compiled with two values of c.poptions",
        ),
    ],
)
def test_errors(project, buildfile, argument, message):
    project.write({"buildfile": buildfile + "\n", "a.c": "", "a.m": "", "a.cxx": ""})
    assert message in project.b(argument, status=1).stderr
