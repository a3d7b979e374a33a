"""What a run is asked to do, whether from the command line or from Python."""

from typing import NamedTuple

from buildscript.source.diagnostics import UserError


class UsageError(UserError):
    """An unknown option, or a malformed filter or tag glob: exit status 2."""


class NothingSelected(UserError):
    """A selection matched no test: exit status 4."""


class Criteria(NamedTuple):
    """Which tests to run. Repeats of one kind are a union, and different kinds intersect."""

    filters: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()
    substrings: tuple[str, ...] = ()
    since: str | None = None
    last_failed: bool = False
    #: `slice:M/N` or `hash:M/N`.
    partition: str | None = None
    #: Whether a selection may match nothing.
    allow_empty: bool = False


class Options(NamedTuple):
    #: Where `b` runs; absolute.
    directory: str
    #: The words of the buildspec, such as `test:` and `tests/`.
    buildspec: tuple[str, ...] = ()
    #: The overrides, such as `config.cxx=clang++`.
    variables: tuple[str, ...] = ()
    #: The file to read in place of `buildfile`; `-` is stdin.
    buildfile: str | None = None
    criteria: Criteria = Criteria()
    jobs: int = 1
    dry_run: bool = False
    explain: bool = False
    #: 0 is quiet; 2 shows test commands; 3 shows those of setups, teardowns and cleanups too.
    verbosity: int = 1
    #: Stop after this many failures; `--fail-fast` and `-s` make it 1.
    max_fail: int | None = None
    retries: int = 0
    fail_flaky: bool = False
    repeat: int = 1
    fail_leaks: bool = False
    test_arguments: tuple[str, ...] = ()
    cached: bool = False
    accept: bool = False
    #: Whether the first failure opens a shell in its test.
    debug: bool = False
    #: Whether the stdout of simple tests goes into their results, rather than to ours.
    capture: bool = False
    #: The address of a Dask scheduler to run the tests on.
    scheduler: str | None = None
