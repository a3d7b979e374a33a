"""Fixtures for projects in C, which compiles fastest."""

import re
import shutil
import subprocess

import pytest


@pytest.fixture
def c_project(project):
    return project.write({"build/root.build": "using c\n"})


@pytest.fixture(params=["gcc", "clang"])
def compiler(request):
    if not shutil.which(request.param):
        pytest.skip(f"{request.param} is not installed")
    return request.param


@pytest.fixture
def made(project):
    """Run `b`, and return the targets that it compiled, linked or archived."""

    def run(*arguments, **options):
        lines = project.b(*arguments, **options).stderr
        return set(re.findall(r"^(?:\S+ \S+ -> |ld |ar )(\S+)", lines, re.MULTILINE))

    return run


@pytest.fixture
def status_of(project):
    """Run a program of the project from elsewhere, and return its exit status."""
    return lambda name: subprocess.run([project / name], cwd="/", check=False).returncode


@pytest.fixture
def files(project):
    """Return the names of all the files in the project."""
    return lambda: {
        str(path.relative_to(project.root))
        for path in project.root.rglob("*")
        if not path.is_dir() and ".bdoit" not in path.parts
    }
