"""The package as others get it."""

import importlib
import json
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest

from buildscript.syntax import parser

ROOT = Path(__file__).parent.parent
PACKAGES = ("buildscript", "testscript", "engine")
MODULES = [path for package in PACKAGES for path in sorted((ROOT / package).rglob("*.py"))]


def run(*command, **options):
    finished = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished


def copy_checkout(to):
    leftovers = shutil.ignore_patterns("__pycache__", ".bdoit")
    for name in (*PACKAGES, ".ci", "samples"):
        shutil.copytree(ROOT / name, to / name, ignore=leftovers)
    for name in ("pyproject.toml", "README.md", "b", "buildfile"):
        shutil.copy(ROOT / name, to)
    return to


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_it_works_installed_elsewhere(project, tmp_path, origin):
    source, home = copy_checkout(tmp_path / "source"), tmp_path / "venv"
    pip = (sys.executable, "-m", "pip", "--disable-pip-version-check")
    if origin == "git":
        run("git", "init", cwd=source)
        run("git", "add", ".", cwd=source)
        run("git", "-c", "user.name=t", "-c", "user.email=t@t", "commit", "-m", "t", cwd=source)
    wanted = f"git+{source.as_uri()}" if origin == "git" else source
    run(*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, wanted)
    venv.create(home)
    run(*pip, "--python", home / "bin/python", "install", "--no-deps", *tmp_path.glob("*.whl"))
    shutil.rmtree(source)
    # The dependencies are borrowed. A path added this way does not bring our editable install.
    site = next(home.glob("lib/*/site-packages"))
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    installed = {path for path in site.rglob("*") if "__pycache__" not in path.parts}

    project.script("echo $string.ucase(a) >~/A/ : it\n").write({"engine.py": "raise SystemExit"})
    for command in ("b", "bdoit"):
        arguments = ("test", "-E", "test(it)", "--tags", "**")
        assert "1 passed" in run(home / "bin" / command, *arguments, cwd=project.root).stderr
    where = run(home / "bin/python", "-c", "import bdoit; print(bdoit.__file__)", cwd=project.root)
    assert where.stdout.startswith(str(site))
    assert site / "bdoit/py.typed" in installed
    assert len(list(site.rglob("*.tables.json"))) == len(list(grammars()))
    assert installed == {path for path in site.rglob("*") if "__pycache__" not in path.parts}


def test_the_launcher_runs_a_sample_in_a_fresh_clone(tmp_path):
    clone = copy_checkout(tmp_path / "a clone")
    shown = run("./b", "test", "config.test=basics/fox", cwd=clone).stderr
    assert "2 passed" in shown
    assert "warning:" not in shown
    assert "setting up" not in run("./b", "clean", cwd=clone).stderr


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {module_name(path.parent) for path in MODULES} == set(listed)


def module_name(path):
    top, *rest = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["bdoit" if top == "engine" else top, *rest])


def grammars():
    for path in MODULES:
        if "def p_" in path.read_text(encoding="utf-8"):
            module = importlib.import_module(module_name(path))
            for value in vars(module).values():
                is_own = isinstance(value, type) and value.__module__ == module.__name__
                if is_own and issubclass(value, parser.Grammar) and "start" in vars(value):
                    yield value


@pytest.mark.parametrize("grammar", list(grammars()))
def test_the_stored_parser_tables_are_current(grammar):
    path = Path(parser.tables_path(grammar))
    stored = json.loads(path.read_text())
    built = parser.build_tables(grammar)  # This refuses a grammar with conflicts.
    if (stored["digest"], stored["productions"]) != (built["digest"], built["productions"]):
        parser.write_tables(grammar)
        pytest.fail(f"{path.name} was stale, and has been written again: commit it")


def test_stale_parser_tables_are_not_used(tmp_path, monkeypatch):
    from buildscript.buildfile.grammar import BuildfileGrammar, BuildfileLexer
    from buildscript.source.locations import Source

    (tmp_path / "stale.json").write_text('{"digest": 0}')
    monkeypatch.setattr(parser, "tables_path", lambda grammar: tmp_path / "stale.json")
    grammar = BuildfileGrammar(BuildfileLexer())
    grammar.lexer.start(Source("buildfile", "print a\n"), "line")
    assert [statement.keyword for statement in grammar.parse()] == ["print"]
