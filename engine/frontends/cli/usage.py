"""The table of options, from which come the parser, `--help` and the shell completions."""

from ... import __version__


class Option:
    """`value` names what the option takes, or lists the choices between bars.

    This is no NamedTuple, because importing `typing` would double the time of `b --help`.
    """

    __slots__ = ("choices", "help", "name", "spellings", "value")

    def __init__(self, spellings: str, value: str, help: str) -> None:
        self.spellings = spellings.split()
        self.name = self.spellings[-1]
        self.value = value
        self.choices = value.split("|") if "|" in value else []
        self.help = help


COMMANDS = {
    "test": "Build, then run the tests",
    "update": "Build; this is what plain b does",
    "clean": "Remove what was built",
    "install": "Build, then copy into config.install.root",
    "uninstall": "Remove what was installed",
    "dist": "Make a source distribution",
    "info": "Print a project's name, version and directories",
    "create": "Make a configuration for other projects to be built in",
    "init": "Write a first test for a program",
    "check": "Report every error in the buildfiles and scripts, and run no test",
    "list": "Print the names of the selected tests",
    "query": "Print the targets that a filter selects",
    "why": "Print the chain of prerequisites between two targets",
    "graph": "Print the graph of targets",
    "completions": "Print the completion script for bash or zsh",
}

SECTIONS = {
    "Selecting tests": (
        Option("-E --filter", "EXPR", "Those that a filter expression selects"),
        Option("--tags", "GLOB", "Those whose chain of tags matches"),
        Option("--since", "REV", "Those that changes since a git revision can affect"),
        Option("--last-failed", "", "Those that failed or did not run last time"),
        Option("--partition", "KIND:M/N", "Shard M of N, by slice or by hash"),
        Option("--no-tests", "fail|pass", "What it means if none is selected"),
    ),
    "Running": (
        Option("-j --jobs", "N", "Run N steps at once (default: one for each CPU)"),
        Option("-s --serial-stop", "", "Run one step at a time, and stop at a failure"),
        Option("-n --dry-run", "", "Show what would run"),
        Option("--fail-fast", "", "Stop at the first failure"),
        Option("--max-fail", "N", "Stop after N failures"),
        Option("--retries", "N", "Try a failed test up to N more times"),
        Option("--flaky", "pass|fail", "What it means if a retry passes"),
        Option("--repeat", "N", "Run each test N times"),
        Option("--leaks", "warn|fail", "What it means if a test leaves a process behind"),
        Option("--test-arg", "ARG", "Add an argument to the program of every test"),
        Option("--cached", "", "Skip tests that passed and have not changed"),
        Option("--accept", "", "Rewrite expected output to what was printed"),
        Option("--debug", "", "Open a shell in the first test that fails"),
        Option("--watch", "", "Run again whenever a file changes"),
        Option("--scheduler", "ADDRESS", "Run the tests on a Dask cluster"),
        Option("--buildfile", "FILE", "Read this in place of buildfile; - is stdin"),
        Option("--profile", "NAME", "Use a profile of bdoit.toml or pyproject.toml"),
        Option("--no-default-options", "", "Read no settings from those files"),
        Option("--stop-server", "", "End the process that is kept to start b sooner"),
    ),
    "Output": (
        Option("-q --quiet", "", "Show only failures and diagnostics"),
        Option("-v", "", "Show the commands of builds and tests"),
        Option("-V", "", "Show setups, teardowns and cleanups too"),
        Option("--verbose", "N", "0 is -q, 1 the default, 2 is -v, 3 to 6 are -V"),
        Option("--explain", "", "Say why each build step runs"),
        Option("--color", "auto|always|never", "When to use colour"),
        Option("--progress", "", "Show progress, even in a log or under -q"),
        Option("--no-progress", "", "Show no progress"),
        Option("--no-column", "", "Leave columns out of diagnostics"),
        Option("--no-line", "", "Leave lines and columns out of diagnostics"),
        Option("--junit", "FILE", "Write a JUnit XML report"),
        Option("--json", "FILE", "Write events as JSON Lines; - is stdout"),
        Option("--format", "FORMAT", "plain, json, or for queries tree, dot or mermaid"),
        Option("-h --help", "", "Show this help"),
        Option("--version", "", "Show the version"),
    ),
}

#: Options that scripts written for build2 pass, and that would only crowd the help.
UNLISTED = (
    Option("--no-diag-buffer", "", "No effect: the output of a step is always shown whole"),
    Option("--diag-color", "", "The same as --color always"),
    Option("--no-diag-color", "", "The same as --color never"),
    Option("--silent", "", "The same as --quiet"),
    Option("-J --max-jobs", "N", "Run no more than N steps at once, whatever --jobs says"),
    Option("--options-file", "FILE", "Read more options from FILE, one on each line"),
    Option("-Q --queue-depth", "N", "No effect: every step that is ready is queued"),
    Option("--max-stack", "N", "No effect: steps run in processes"),
    Option("--file-cache", "noop|sync-lz4", "No effect: intermediate files are not compressed"),
    Option("--no-mtime-check", "", "No effect: there are no such checks"),
    Option("--no-external-modules", "", "No effect: every module is built in"),
    Option("--pager", "PROGRAM", "No effect: the help is not paged"),
    Option("--pager-option", "ARG", "No effect: the help is not paged"),
    Option("--jobserver", "fifo|none", "Only none is supported"),
)

#: The other options of build2, each with what comes nearest.
UNSUPPORTED = {
    "--stat": "--json writes the time that each step took",
    "--match-only": "-n shows what would run",
    "--load-only": "b check reads every buildfile and script",
    "--structured-result": "--json - writes each result as a line of JSON",
    "--mtime-check": "--explain says why each build step runs",
    **dict.fromkeys(
        ("--dump", "--dump-format", "--dump-scope", "--dump-target"),
        "the dump directive prints a scope or a target, and b graph prints the graph",
    ),
    **dict.fromkeys(("--trace-match", "--trace-execute"), "--explain says why each step runs"),
    **dict.fromkeys(("--config-guess", "--config-sub"), "build.host has the machine's triplet"),
    "--default-options": "defaults go in bdoit.toml",
}

REPEATABLE = ("--filter", "--tags", "--test-arg")
LISTED = tuple(option for options in SECTIONS.values() for option in options)

_INTRODUCTION = """\
Build and test a project from its buildfiles and testscripts.

Usage: b [OPTION...] [NAME=VALUE...] [COMMAND] [TARGET...] [-- TEXT...]

  b init ./hello                 Write a first test for a program
  b                              Build this directory
  b test                         Build it, then run its tests
  b test tests/ -- parse         Only those in tests/ with "parse" in their id
  b test config.test=basics/fox  Only one test or group
  b test -E 'rdeps(libcore)'     Only those that depend on libcore
  b config.cxx=clang++           Build with a variable overridden
  b clean                        Remove what was built
  b install config.install.root=/opt/hello
                                 Install it; b uninstall takes it away again
  b dist config.dist.root=/tmp   Make a source distribution
  b info                         Print the project's name, version and roots
  b create: out/,cc              Make a configuration to build projects in
  b check                        Report every error in buildfiles and scripts
  b list                         Print the names of the selected tests
  b query 'deps(exe{app})'       Print the targets that a filter selects
  b why 'exe{app}' 'hxx{util}'   Print how one target comes to need another
  b graph                        Print the graph of targets
  b completions bash|zsh         Print a completion script
"""

_CONCLUSION = """
Exit status: 0 success, 1 failure, 2 bad usage, 4 no test selected.
"""


def help_text() -> str:
    lines = [_INTRODUCTION]
    for title, options in SECTIONS.items():
        lines.append(f"\n{title}:\n")
        for option in options:
            synopsis = f"{', '.join(option.spellings)} {option.value}"
            lines.append(f"  {synopsis:26} {option.help}\n")
    return "".join(lines) + _CONCLUSION


def version_text() -> str:
    return f"bdoit {__version__}\n"
