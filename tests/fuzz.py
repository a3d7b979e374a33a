"""Fuzz a parser or the matchers with atheris: any text must promptly give a result or an error.

    pip install atheris
    python tests/fuzz.py testscript -max_total_time=300

Further arguments go to libFuzzer. The samples and the tests' own scripts are the seeds.
"""

import sys
import tempfile
from pathlib import Path

import atheris

# Modules that load on demand are named here, or the fuzzer would be blind in them.
with atheris.instrument_imports(include=["bdoit", "buildscript", "testscript"]):
    from bdoit.report.diffs import mismatch_lines
    from bdoit.report.text import Look
    from bdoit.select.languages.grammar import parse_filter
    from bdoit.select.languages.tag_globs import parse_tag_glob
    from buildscript.buildfile.grammar import parse_buildfile
    from buildscript.process.deadlines import Timer
    from buildscript.process.spools import LIMIT, Spool
    from buildscript.shell import flavors, json_matcher  # noqa: F401
    from buildscript.shell.commands import Stream
    from buildscript.shell.flavors import Flow
    from buildscript.shell.matchers import match_output
    from buildscript.shell.tree import Redirect
    from buildscript.source.diagnostics import UserError
    from buildscript.source.locations import Location, Source
    from buildscript.source.reading import decode_source
    from buildscript.values.context import Context
    from testscript import helpers, inputs, sandbox, tables  # noqa: F401
    from testscript.loading import load_script
    from testscript.tree import Dialect

ROOT = Path(__file__).resolve().parent.parent
TAG_GLOBS = ["**::net && !slow", "a::[b]*::* || <empty>", "(a || [b::c])::**"]
FILTERS = [
    "rdeps(libcore) - tag(**::slow)",
    r"test(/^a(?i:b+)[[:alpha:]\d]{1,2}$/) | not package(#lib{a,b}[!c]*)",
    r"(kind(=exe) and test(~a\)\u{e9})) + platform(host) & all()",
]
ADDITIONS = [
    ".define f a rest...\n{\n.file -x $a <<E\nx\nE\n.finally\n{\n.skip $rest\n}\n}\nf 1",
    ": id\n.each n: a 'b c' $v\n.each x y <<E\n1 '2 3' # no\n\"$v\" \\'\nE\necho $x >:~glob $y",
    'test.sandbox = true\n.before\n{\n.copy $src_base/in to\n}\n.compare to "want/$v"',
    "+.start --tty s env -i -- a $free_port()\n.wait s 2>~lacks x >>~json E == SIGTERM\n{}\nE",
]
MATCHERS = [
    b"a [..] b\n...\nc\n\0a x b\n1\n2\nc\n",
    b'{"a": [1.5e1, null, "\\u00e9"], "b c": {}}\0{"b c": {}, "a": [15, true]}',
]


def ignore(warning):
    pass


def buildfile(data):
    parse_buildfile(decode_source("buildfile", data, ignore))


def testscript(data):
    dialects = [None, *Dialect]
    source = decode_source("testscript", data, ignore)
    load_script(source, dialects[len(data) % len(dialects)], Context(), ignore)


def matchers(data):
    """A NUL parts what is expected from the output."""
    text, _, output = data.partition(b"\0")
    spool, at = Spool(LIMIT), Location(Source("testscript", "\n"), 0)
    spool.write(output)
    for name in flavors.MATCHERS:
        stream = Stream(Redirect(1, Flow.DOCUMENT, "", at, matcher=name))
        try:
            if mismatch := match_output(stream, text, spool, Timer()):
                assert mismatch_lines(mismatch, Look("/"))[2:]
        except UserError as error:
            assert name == "json" or not text, error


def filter(data):
    parse_filter(data.decode(errors="surrogateescape"))


def tags(data):
    parse_tag_glob(Source("<tags>", data.decode(errors="surrogateescape")))


def paragraphs(*patterns):
    paths = (p for top in ("samples", "tests") for g in patterns for p in (ROOT / top).rglob(g))
    return [text for path in paths if path.is_file() for text in path.read_text().split("\n\n")]


SEEDS = {
    buildfile: paragraphs("buildfile", "*.build"),
    testscript: paragraphs("*testscript") + ADDITIONS,
    matchers: MATCHERS,
    filter: FILTERS,
    tags: TAG_GLOBS,
}


def main():
    parsers = {parser.__name__: parser for parser in SEEDS}
    if len(sys.argv) < 2 or (parse := parsers.get(sys.argv[1])) is None:
        sys.exit(f"name a parser: {', '.join(parsers)}")

    def try_one(data):
        try:
            parse(data)
        except UserError as error:
            assert error.at is not None and error.at.line >= 1, error

    corpus = Path(tempfile.mkdtemp(prefix="corpus-"))
    for number, seed in enumerate(SEEDS[parse]):
        data = seed if isinstance(seed, bytes) else seed.encode()
        (corpus / str(number)).write_bytes(data + b"\n" * (parse in (buildfile, testscript)))
    atheris.Setup([sys.argv[0], str(corpus), "-timeout=5", "-max_len=600", *sys.argv[2:]], try_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
