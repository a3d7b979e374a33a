"""Asking a compiler or an archiver what it is, once: the answers are kept in the cache."""

import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from buildscript.source.diagnostics import UserError
from buildscript.source.digests import digest

from ...model.scopes import Project
from .languages import Language

# What changes a compiler's answers, or the files that it reads.
_ENVIRONMENT = (
    *("CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "LIBRARY_PATH"),
    *("COMPILER_PATH", "GCC_EXEC_PREFIX", "CCC_OVERRIDE_OPTIONS"),
    *("SDKROOT", "MACOSX_DEPLOYMENT_TARGET"),
)

# These headers define the macros that tell one standard library from another.
_PROBE = """\
#if __has_include(<limits.h>)
#  include <limits.h>
#endif
#ifdef __cplusplus
#  if __has_include(<version>)
#    include <version>
#  elif __has_include(<ciso646>)
#    include <ciso646>
#  endif
#endif
"""

_C_LIBRARIES = {
    "__UCLIBC__": "uclibc",
    "__GLIBC__": "glibc",
    "__BIONIC__": "bionic",
    "__NEWLIB__": "newlib",
    "__FreeBSD__": "freebsd",
    "__NetBSD__": "netbsd",
    "__OpenBSD__": "openbsd",
    "__APPLE__": "apple",
}
_CXX_LIBRARIES = {"_LIBCPP_VERSION": "libc++", "__GLIBCXX__": "libstdc++"}

_SECONDS = 60


class Compiler(NamedTuple):
    family: str
    variant: str
    version: str
    numbers: list[int]
    signature: str
    target: str
    c_library: str
    cxx_library: str
    header_directories: list[str]
    library_directories: list[str]
    checksum: str = ""


class Archiver(NamedTuple):
    id: str
    signature: str
    numbers: list[int]
    checksum: str = ""


def guess_compiler(project: Project, language: Language, command: Sequence[str]) -> Compiler:
    """Describe the compiler that `command`, a program and its mode options, runs."""
    ask = partial(_ask, language, command, project.scope.workspace.directory)
    return Compiler(*_remembered(project, language.name, command, ask))


def guess_archiver(project: Project, program: str) -> Archiver:
    if not project.scope.system.programs(program):
        return Archiver("generic", "", [0, 0, 0])
    return Archiver(*_remembered(project, "ar", [program], lambda: _ask_archiver(program)))


def split_launcher(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Split a command into the words that name programs, as in `ccache g++`, and its options."""
    count = next((i for i, word in enumerate(words) if word.startswith("-")), len(words))
    return list(words[:count]), list(words[count:])


def _remembered(
    project: Project, role: str, command: Sequence[str], ask: Callable[[], tuple[Any, ...]]
) -> list[Any]:
    """Return the fields of an answer. The last is a checksum of all that the answer rests on."""
    system = project.scope.system
    # A wrapper such as ccache runs the next program of its name on PATH, so all of them count.
    programs = (path for word in split_launcher(command)[0] for path in system.programs(word))
    stamps = dict.fromkeys(map(system.stamp, programs))
    evidence = digest(stamps, [system.getenv(name) for name in _ENVIRONMENT])
    section = project.scope.workspace.cache.section(project.outermost.out_root, "compilers")
    key = digest(role, *command)
    if section.get(key, [None])[0] != evidence:
        answer = ask()[:-1]
        section[key] = [evidence, *answer, digest(answer, evidence)[:16]]
    return list(section[key][1:])


def run_quietly(
    command: Sequence[str], text: str = "", directory: str | None = None, **environment: str
) -> tuple[int, str, str]:
    """Give a program `text` to read. Return its status, stdout and stderr, untranslated."""
    import subprocess

    try:
        done = subprocess.run(
            command,
            input=text,
            cwd=directory,
            capture_output=True,
            env=os.environ | environment | {"LC_ALL": "C"},
            errors="surrogateescape",
            timeout=_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise UserError(f"{command[0]} did not answer in {_SECONDS} seconds") from None
    except OSError as error:
        raise UserError(f"cannot run {command[0]}: {error.strerror}") from None
    return done.returncode, done.stdout, done.stderr


def _ask(language: Language, command: Sequence[str], directory: str) -> Compiler:
    status, output, report = run_quietly(
        [*command, "-x", language.title, "-v", "-E", "-dM", "-"], _PROBE, directory
    )
    macros = dict(re.findall(r"^#define (\w+) (.*)", output, re.MULTILINE))
    signature = re.search(r"^(?:gcc|.*clang|Apple LLVM) version (.*?) *$", report, re.MULTILINE)
    target = re.search(r"^Target: (\S+)", report, re.MULTILINE)
    if status or not signature or not target or not macros.keys() & {"__GNUC__", "__clang__"}:
        complaints = [line for line in report.splitlines() if "error" in line]
        notes = complaints[:3] or ["only GCC and Clang are supported"]
        raise UserError(f"cannot use '{' '.join(command)}' as a compiler", None, notes)

    if is_clang := "__clang__" in macros:
        parts = ("__clang_major__", "__clang_minor__", "__clang_patchlevel__")
    else:
        parts = ("__GNUC__", "__GNUC_MINOR__", "__GNUC_PATCHLEVEL__")
    # GCC's target ignores options such as -m32, but the directory that it names here does not.
    multiarch = re.search(r" -imultiarch (\S+-\S+)", report)
    return Compiler(
        family="clang" if is_clang else "gcc",
        variant="apple" if "__apple_build_version__" in macros else "",
        version=signature[1].split()[0] if is_clang else signature[1],
        numbers=[int(macros[part]) for part in parts],
        signature=signature[0].strip(),
        target=(multiarch or target)[1],
        c_library=next((v for k, v in _C_LIBRARIES.items() if k in macros), "other"),
        cxx_library=next((v for k, v in _CXX_LIBRARIES.items() if k in macros), "other"),
        header_directories=(headers := _header_directories(report)),
        library_directories=_library_directories(command, report, headers),
    )


def _header_directories(report: str) -> list[str]:
    listing = report.partition("#include <...> search starts here:\n")[2]
    lines = listing.partition("End of search list.")[0].splitlines()
    return _directories([line.strip() for line in lines if "(framework directory)" not in line])


def _library_directories(command: Sequence[str], report: str, headers: list[str]) -> list[str]:
    found = re.search(r"^LIBRARY_PATH=(.*)", report, re.MULTILINE)
    if not found:  # Clang has to be asked separately.
        listing = run_quietly([*command, "-print-search-dirs"])[1]
        found = re.search(r"^libraries: =?(.*)", listing, re.MULTILINE)
    return _directories(
        [
            *option_values(command, "-L"),
            *os.environ.get("LIBRARY_PATH", "").split(":"),
            # The linker looks there, though no compiler says so.
            *(["/usr/local/lib"] if "/usr/local/include/" in headers else []),
            *(found[1].split(":") if found else []),
        ]
    )


def _directories(paths: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(os.path.join(os.path.abspath(path), "") for path in paths if path))


def _ask_archiver(program: str) -> Archiver:
    status, output, _ = run_quietly([program, "--version"])
    found = re.search(r"(GNU (?:ar|ranlib)|LLVM version|BSD ar) .*", output)
    if status or not found:
        return Archiver("generic", "", [0, 0, 0])
    version = re.findall(r"(\d+)\.(\d+)(?:\.(\d+))?", found[0]) or [("0", "0", "0")]
    return Archiver(found[1].split()[0].lower(), found[0], [int(n or 0) for n in version[-1]])


def option_values(options: Sequence[str], *flags: str) -> list[str]:
    """Return the values of options that are written `-Ivalue` or `-I value`."""
    words = iter(options)
    return [
        word.removeprefix(flag) or next(words, "")
        for word in words
        for flag in flags
        if word.startswith(flag)
    ]
