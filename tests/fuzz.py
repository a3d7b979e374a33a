"""Fuzz a parser with atheris: any text must give a tree or a located error, and promptly.

    pip install atheris
    python tests/fuzz.py testscript -max_total_time=300

Further arguments go to libFuzzer. The samples and the tests' own scripts are the seeds.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["bdoit", "buildscript", "testscript"]):
    from bdoit.select.languages.grammar import parse_filter
    from bdoit.select.languages.tag_globs import parse_tag_glob
    from buildscript.buildfile.grammar import parse_buildfile
    from buildscript.source.diagnostics import UserError
    from buildscript.source.locations import Source
    from buildscript.source.reading import decode_source
    from buildscript.values.context import Context
    from testscript.loading import load_script
    from testscript.tree import Dialect

ROOT = Path(__file__).resolve().parent.parent
TAG_GLOBS = ["**::net && !slow", "a::[b]*::* || <empty>", "(a || [b::c])::**"]
FILTERS = [
    "rdeps(libcore) - tag(**::slow)",
    r"test(/^a(?i:b+)[[:alpha:]\d]{1,2}$/) | not package(#lib{a,b}[!c]*)",
    r"(kind(=exe) and test(~a\)\u{e9})) + platform(host) & all()",
]


def ignore(warning):
    pass


def buildfile(data):
    parse_buildfile(decode_source("buildfile", data, ignore))


def testscript(data):
    dialects = [None, *Dialect]
    source = decode_source("testscript", data, ignore)
    load_script(source, dialects[len(data) % len(dialects)], Context(), ignore)


def filter(data):
    parse_filter(data.decode(errors="surrogateescape"))


def tags(data):
    parse_tag_glob(Source("<tags>", data.decode(errors="surrogateescape")))


def paragraphs(*patterns):
    paths = (p for top in ("samples", "tests") for g in patterns for p in (ROOT / top).rglob(g))
    return [text for path in paths if path.is_file() for text in path.read_text().split("\n\n")]


SEEDS = {
    buildfile: paragraphs("buildfile", "*.build"),
    testscript: paragraphs("*testscript"),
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
        (corpus / str(number)).write_text(seed + "\n" * (parse in (buildfile, testscript)))
    atheris.Setup([sys.argv[0], str(corpus), "-timeout=5", "-max_len=600", *sys.argv[2:]], try_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
