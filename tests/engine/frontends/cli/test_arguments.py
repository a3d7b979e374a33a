"""What the words of a command line come to."""

import pytest

from bdoit.base.cpus import cgroup_quotas, usable_cpus
from bdoit.base.options import Criteria, UsageError
from bdoit.frontends.cli.arguments import parse_arguments
from bdoit.report.settings import Settings


def parse(line, directory="/nowhere"):
    return parse_arguments(line.split(), str(directory))


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        ("-j 3", {"jobs": 3}),
        ("-j3", {"jobs": 3}),
        ("--jobs=3", {"jobs": 3}),
        ("-j 0", {"jobs": usable_cpus()}),
        ("-j -1", {"jobs": max(1, usable_cpus() - 1)}),
        ("-j-999", {"jobs": 1}),
        ("-s -j 8", {"jobs": 1, "max_fail": 1}),
        ("-s --max-fail 3", {"jobs": 1, "max_fail": 3}),
        ("--fail-fast", {"max_fail": 1}),
        ("-nvj2", {"dry_run": True, "verbosity": 2, "jobs": 2}),
        ("-q -V", {"verbosity": 3}),
        ("-V --verbose 0", {"verbosity": 0}),
        ("--buildfile -", {"buildfile": "-"}),
        ("--buildfile=-", {"buildfile": "-"}),
        ("--test-arg --quiet --test-arg= --test-arg --", {"test_arguments": ("--quiet", "", "--")}),
        ("--retries 2 --flaky fail --repeat 5", {"retries": 2, "fail_flaky": True, "repeat": 5}),
        ("--leaks fail --cached --accept", {"fail_leaks": True, "cached": True, "accept": True}),
        ("--explain --scheduler tcp://a:1", {"explain": True, "scheduler": "tcp://a:1"}),
        ("--no-default-options --no-diag-buffer", {}),
        ("a = ../x/ test b +=", {"variables": ("a=../x/", "b+="), "buildspec": ("test",)}),
        ("--debug -j 4", {"debug": True, "jobs": 1}),
        ("--silent -j 8 -J 3", {"verbosity": 0, "jobs": 3}),
        ("-Q 2 --file-cache noop --jobserver none --max-jobs 0 --no-mtime-check", {}),
    ],
)
def test_options(line, fields):
    assert parse(line).options == parse("").options._replace(**fields)


def test_selection():
    line = "-E test(=a) test -Eall() --tags x --since main --last-failed --partition hash:1/2"
    options = parse(f"{line} --no-tests pass -- -j a=b").options
    assert options.buildspec == ("test",)
    assert options.criteria == Criteria(
        ("test(=a)", "all()"), ("x",), ("-j", "a=b"), "main", True, "hash:1/2", True
    )


def test_settings():
    line = "--color never --progress --no-column --no-line --junit a.xml --json -"
    assert parse(line).settings == Settings(False, True, False, False, "a.xml", "-")


def test_overrides_are_told_from_targets(tmp_path):
    (tmp_path / "a=b").mkdir()
    variables = ("x=1", "p.x+=2", "p.x=+3", "!y=", "sub/z=/usr/", "c=d/", "w=[null]")
    buildspec = ("test:", "a=b/", "a=b/exe{x}", "exe{x=y}", "clean(c=d/)")
    options = parse(" ".join(buildspec[:2] + variables + buildspec[2:]), tmp_path).options
    assert (options.variables, options.buildspec) == (variables, buildspec)


def test_an_options_file_stands_where_it_is_named(tmp_path):
    (tmp_path / "o").write_text("# Mine.\n\n-j 3\r\n--retries=2\n--test-arg ' a=b '\n--cached\n")
    options = parse("-j 5 --options-file o --retries 1", tmp_path).options
    assert (options.jobs, options.retries, options.test_arguments) == (3, 1, (" a=b ",))
    (tmp_path / "o").write_text("--options-file o\n")
    with pytest.raises(UsageError, match="includes itself"):
        parse("--options-file o", tmp_path)


def test_a_subcommand_is_the_first_word():
    request = parse("x=1 --format dot graph list")
    assert (request.command, request.options.buildspec, request.format) == (
        "graph",
        ("list",),
        "dot",
    )
    assert parse("test list").command is None


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--quite", "unknown option '--quite'; did you mean '--quiet'?"),
        ("--retr=2", "unknown option '--retr'; did you mean '--retries'?"),
        ("-json", "unknown option '-json'; did you mean '--json'?"),
        ("-x", "unknown option '-x'; b --help lists the options"),
        ("--xyzzy", "unknown option '--xyzzy'; b --help lists the options"),
        (
            "--color alwys",
            "--color takes auto, always or never, not 'alwys'; did you mean 'always'?",
        ),
        ("-j", "-j needs a value: -j N"),
        ("--junit --quiet", "--junit needs a value: --junit FILE"),
        ("-j test", "--jobs takes a whole number, not 'test'"),
        ("--repeat 0", "--repeat must be at least 1, not 0"),
        ("--verbose 7", "--verbose must be at most 6, not 7"),
        ("--accept=yes", "--accept takes no value"),
        ("test --format dot", "--format is for these commands: check, list, query, why, graph"),
        ("list --junit a", "--junit does not go with b list"),
        ("test --debug --watch", "--debug does not go with --watch"),
        ("--match-only", "build2's option --match-only is not supported; -n shows what would run"),
        ("--options-file x", "cannot read the options file x: No such file or directory"),
    ],
)
def test_bad_usage(line, message):
    with pytest.raises(UsageError) as caught:
        parse(line)
    assert "; ".join([caught.value.message, *(n.message for n in caught.value.notes)]) == message


def test_quotas_of_control_groups(project):
    project.write(
        {
            "cgroup": "0::/a/b\n3:cpu,cpuacct:/old\n2:memory:/a\n",
            "mount/cpu.max": "max 100000\n",
            "mount/a/cpu.max": "250000 100000\n",
            "mount/cpu/cpu.cfs_quota_us": "-1\n",
            "mount/cpu/cpu.cfs_period_us": "100000\n",
            "mount/cpu/old/cpu.cfs_quota_us": "50000\n",
            "mount/cpu/old/cpu.cfs_period_us": "100000\n",
        }
    )
    assert cgroup_quotas(str(project / "cgroup"), str(project / "mount")) == [3, 1]
