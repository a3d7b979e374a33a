"""What a tool's result rests on without the buildfile naming it as a prerequisite."""

import os
import re
from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

from buildscript.files.system import System
from buildscript.source.digests import digest

from ...base.reads import Reads
from .guessing import option_values

_DRIVER_VARIABLES = (
    *("SOURCE_DATE_EPOCH", "COMPILER_PATH", "GCC_EXEC_PREFIX", "GCC_COMPARE_DEBUG"),
    *("CCC_OVERRIDE_OPTIONS", "CLANG_NO_DEFAULT_CONFIG"),
    *("SDKROOT", "DEVELOPER_DIR", "MACOSX_DEPLOYMENT_TARGET", "IPHONEOS_DEPLOYMENT_TARGET"),
)
#: The environment variables that change what each kind of tool writes.
COMPILER_VARIABLES = (*_DRIVER_VARIABLES, "CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH")
ARCHIVER_VARIABLES = ("SOURCE_DATE_EPOCH", "GNUTARGET", "ZERO_AR_DATE")
LINKER_VARIABLES = (
    *_DRIVER_VARIABLES,
    *("LIBRARY_PATH", "LD_RUN_PATH", "LDEMULATION", "GNUTARGET", "ZERO_AR_DATE"),
)

# The options whose value is a file that is read, and that no dependency file reports.
_READING = re.compile(
    r"""(?x) (?: -T | --?(?: script | default-script | version-script | dynamic-list | specs
        | retain-symbols-file | export-dynamic-symbol-list | just-symbols | config | plugin
        | symbol-ordering-file | (?:un)?exported_symbols_list | order_file | include-pch )(?==|$)
        | -f(?: plugin | pass-plugin | auto-profile | profile-(?:instr-|sample-)?use | profile-list
        | sanitize-(?:coverage-)?(?:ignore|black|allow)list )(?==) ) =? (.*)"""
)
_PASSING = ("-Wl,", "-Wa,", "-Wp,")
_NAMING = ("-o", "-soname", "-h", "-install_name", "-Map")
_LINKED = (".a", ".o", ".so", ".dylib", ".ld", ".lds", ".x")
_QUOTED = r"""\\(.)|'((?:\\.|[^'\\])*)'?|"((?:\\.|[^"\\])*)"?"""

_Host = tuple[str, dict[str, str]]
_HOSTS: WeakKeyDictionary[System, dict[tuple[str, ...], _Host]] = WeakKeyDictionary()


def host_of(
    system: System, directory: str, programs: Sequence[str], variables: Sequence[str]
) -> _Host:
    """Return a digest of some programs as PATH finds them, and the variables that are set."""
    # A record of reads lasts for one run, in which thousands of steps ask the same.
    known = _HOSTS.setdefault(system, {}) if isinstance(system, Reads) else {}
    if (key := (directory, *programs, *variables)) not in known:
        paths = (os.path.join(directory, n) if "/" in n else system.program(n) for n in programs)
        values = ((name, system.getenv(name)) for name in variables)
        known[key] = (
            digest([(path, path and system.stamp(path)) for path in paths]),
            {f"the environment variable {k}": value for k, value in values if value is not None},
        )
    return known[key]


def subprograms(words: Sequence[str], role: str) -> list[str]:
    """Return the names by which a compiler may find its `as` or its `ld`."""
    chosen = option_values(words, "-fuse-ld=", "--ld-path=") if role == "ld" else []
    names = [name if "/" in name else f"ld.{name}" for name in chosen[-1:]] or [role]
    prefixes = option_values(words, "-B")
    return [*names, *(os.path.join(prefix, name) for prefix in prefixes for name in names)]


def expanded(
    system: System, directory: str, words: Sequence[str]
) -> tuple[list[str], dict[str, str]]:
    """Return options with those of their response files put in, and the state of these files."""
    flat: list[str] = []
    states: dict[str, str] = {}
    pending = list(words)[::-1]
    while pending:
        word = pending.pop()
        if word.startswith(_PASSING):
            pending += word.split(",")[:0:-1]
        elif not word.startswith("@"):
            flat += [word] * (word not in ("-Xlinker", "-Xassembler", "-Xclang"))
        elif (key := f"the response file {word[1:]}") not in states:
            text = _text(system, os.path.join(directory, word[1:]))
            states[key] = digest(text)
            pending += _split(text or "")[::-1]
    return flat, states


def named_files(
    system: System, directory: str, words: Sequence[str], known: Sequence[str], links: bool
) -> dict[str, str]:
    """Return the state of the files that options name, but for the `known` ones."""
    skipped, states = set(known), {}
    given = (system.getenv("LIBRARY_PATH") or "").split(":") if links else []
    searched = [os.path.join(directory, d) for d in (*option_values(words, "-L"), *given) if d]
    for name, places in _candidates(words, links, directory, searched):
        paths = [
            path
            for place in places
            if (path := os.path.join(place, name).replace("/./", "/")) not in skipped
        ]
        if stamps := [(path, stamp) for path in paths if (stamp := system.stamp(path))]:
            states[f"the file {name}"] = digest(stamps)
    return states


def _candidates(
    words: Sequence[str], links: bool, directory: str, searched: list[str]
) -> Iterator[tuple[str, list[str]]]:
    """Yield each name that may be that of an input, with the directories where it may be."""
    for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
        if option := _READING.fullmatch(word):
            yield option[1] or after, [directory, *searched]
        elif links and word.startswith("-l"):
            name = word[2:] or after
            files = [name[1:]] if name[:1] == ":" else [f"lib{name}{e}" for e in (".so", ".a")]
            yield from ((file, searched) for file in files)
        elif links and word[:1] != "-" and word.endswith(_LINKED) and before not in _NAMING:
            yield word, [directory]


def _text(system: System, path: str) -> str | None:
    system.stamp(path)
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        return os.fsdecode(file.read())


def _split(text: str) -> list[str]:
    """Split a response file as GCC does: a backslash escapes anything, in quotes too."""

    def unquoted(part: re.Match[str]) -> str:
        return part[1] or re.sub(r"(?s)\\(.)", r"\1", part[2] or part[3] or "")

    words = re.finditer(rf"(?s)(?:{_QUOTED}|\S)+", text)
    return [re.sub(f"(?s){_QUOTED}", unquoted, word[0]) for word in words]
