"""What sets C and C++ apart: their files, their compilers' names and their standards."""

from typing import NamedTuple

from buildscript.values.targets import TargetType


class Language(NamedTuple):
    #: The module, which is also the prefix of its variables.
    name: str
    #: What the compiler's -x option calls it, and the display too.
    title: str
    sources: tuple[str, ...]
    headers: tuple[str, ...]
    #: The driver of GCC, that of Clang, and the system's own.
    drivers: tuple[str, str, str]


C = Language("c", "c", ("c", "S", "m"), ("h",), ("gcc", "clang", "cc"))
CXX = Language("cxx", "c++", ("cxx", "mm"), ("hxx", "ixx", "txx", "mxx"), ("g++", "clang++", "c++"))
LANGUAGES = {"c": C, "cxx": CXX}

# The first major versions of GCC and Clang that know each standard, newest first.
_LATEST = {
    "c": (("23", 9, 9), ("17", 8, 6), ("11", 0, 0)),
    "cxx": (("26", 14, 18), ("23", 11, 13), ("20", 8, 5), ("17", 0, 0)),
}

# Every compiler that knows a standard at all knows it by its draft name.
_SPELLINGS = {
    "c": {"89": "90", "18": "17", "23": "2x", "26": "2y"},
    "cxx": {"20": "2a", "23": "2b", "26": "2c"},
}


def language_of(source: TargetType) -> Language:
    return CXX if source.is_a(*CXX.sources) else C


def standard_option(language: Language, standard: str, family: str, major: int) -> str:
    """Translate a value of `c.std` or `cxx.std` for a compiler of the family gcc or clang."""
    if standard in ("latest", "experimental"):
        known = _LATEST[language.name]
        standard = next(
            year for year, gcc, clang in known if major >= (gcc if family == "gcc" else clang)
        )
    dialect = language.title
    for prefix in (dialect, "gnu" + dialect[1:]):
        if standard.startswith(prefix):
            dialect, standard = prefix, standard.removeprefix(prefix)
    if not standard[:1].isdigit():
        return f"-std={standard}"
    return f"-std={dialect}{_SPELLINGS[language.name].get(standard, standard)}"
