"""Default options from bdoit.toml and pyproject.toml."""

import pytest

from bdoit.base.options import UsageError
from bdoit.frontends.cli.arguments import parse_arguments

SETTINGS = """
    retries = 1
    cached = true
    serial-stop = true
    filter = ["test(a)", "test(b)"]

    [variables]
    config.cxx = "clang++"
    "config.cxx.coptions" = ["-O2", "-DA=b c"]

    [profile.ci]
    cached = false
    progress = false
    quiet = true
    junit = "out/report.xml"
    variables = { config.cxx = "g++", strict = true }
    """


def parse(directory, line="test"):
    directory.mkdir(parents=True, exist_ok=True)
    return parse_arguments(line.split(), str(directory))


def test_layers(project):
    below = project.write({"bdoit.toml": SETTINGS}) / "a/b"
    options = parse(below).options
    assert (options.retries, options.cached, options.jobs, options.max_fail) == (1, True, 1, 1)
    assert options.criteria.filters == ("test(a)", "test(b)")
    assert options.variables == ("config.cxx=clang++", "config.cxx.coptions=-O2 '-DA=b c'")

    request = parse(below, "test --profile ci")
    assert (request.options.retries, request.options.cached) == (1, False)
    assert (request.options.verbosity, request.settings.progress) == (0, False)
    assert request.settings.junit == str(project / "out/report.xml")
    assert request.options.variables[::2] == ("config.cxx=g++", "strict=true")

    options = parse(below, "test --profile ci -v -j3 --retries 0 -E all() config.cxx=c++").options
    assert (options.verbosity, options.jobs, options.retries) == (2, 3, 0)
    assert (options.criteria.filters, options.variables[-1]) == (("all()",), "config.cxx=c++")

    assert parse(below, "test --no-default-options").options.variables == ()
    assert parse(below, "list --profile ci").settings.junit is None
    assert parse(below, "query all()").options.criteria.filters == ()


def test_which_file_is_read(project):
    (project / "../bdoit.toml").write_text("retries = 9\n")
    assert parse(project.root).options.retries == 0
    project.write(
        {
            "pyproject.toml": "[tool.bdoit]\nretries = 1\n[tool.bdoit.profile.ci]\nretries = 2\n",
            "other/pyproject.toml": "# No [tool.bdoit] here.\n[project]\n",
            "inner/build/bootstrap.build": "",
            "both/pyproject.toml": "[tool]\nbdoit.retries = 3\n",
            "clone/.git": "",
        }
    )
    found = [parse(project / name).options.retries for name in ("other", "inner", "both", "clone")]
    assert found == [1, 1, 3, 0]
    assert parse(project.root, "--profile ci").options.retries == 2
    project.write({"both/bdoit.toml": b"\xef\xbb\xbfretries = 4\r\n"})
    assert parse(project / "both").options.retries == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nretrys = 1", "2:1: unknown setting 'retrys'; did you mean 'retries'?"),
        ("[profile.a]\nmax_fail = 1", "2:1: unknown setting 'max_fail'; did you mean 'max-fail'?"),
        ("[profiles.a]", "1:2: unknown setting 'profiles'; did you mean 'profile'?"),
        ("repeat = 2\n[profile.a]\nrepeat = 0", "3:1: --repeat must be at least 1, not 0"),
        ("leaks = 'no'", "1:1: --leaks takes warn or fail, not 'no'"),
        ("cached = 1", "1:1: cached takes true or false"),
        ("jobs = true", "1:1: jobs takes a number"),
        ("help = true", "1:1: --help can only be given on the command line"),
        ("profile = 'ci'", "1:1: profile must be a table"),
        ("[variables]\n'a b' = 1", "2:2: invalid variable name 'a b'"),
        ("\njobs = = 1", "2:8: invalid TOML: Invalid value"),
        ("[profile.cii]", "unknown profile 'ci' in bdoit.toml; did you mean 'cii'?"),
    ],
)
def test_mistakes(project, text, message):
    with pytest.raises(UsageError) as raised:
        parse(project.write({"bdoit.toml": text.encode()}).root, "test --profile ci")
    said = "; ".join([str(raised.value), *(note.message for note in raised.value.notes)])
    assert said.removeprefix(f"{project / 'bdoit.toml'}:") == message


def test_without_settings_no_parser_is_imported(project):
    project.script("true\n").write({"pyproject.toml": '[project]\ndependencies = ["bdoit"]\n'})
    imports = project.b("test", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "cli.defaults" in imports
    assert [name for name in ("tomllib", "markdown_it", "transcripts.") if name in imports] == []
