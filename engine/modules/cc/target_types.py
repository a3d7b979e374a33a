"""The target types of C and C++, and what each kind of binary is made of."""

from typing import NamedTuple

from buildscript.values.targets import FILE, TARGET, TargetType


def _family(group: str, *members: str) -> tuple[TargetType, ...]:
    return TargetType(group, TARGET), *(TargetType(name, FILE, group=group) for name in members)


BINARY_TYPES = (
    *_family("obj", "obje", "obja", "objs"),
    *_family("bmi", "bmie", "bmia", "bmis"),
    *_family("hbmi", "hbmie", "hbmia", "hbmis"),
    *_family("lib", "liba", "libs"),
    *_family("libul", "libua", "libus"),
    TargetType("libue", FILE),
    TargetType("def", FILE, "def", fixed=True),
)

_PC = TargetType("pc", FILE, "pc", fixed=True)
COMMON_TYPES = (
    TargetType("h", FILE, "h"),
    _PC,
    TargetType("pca", _PC, "static.pc", fixed=True),
    TargetType("pcs", _PC, "shared.pc", fixed=True),
)

OBJECTS = ("obje", "obja", "objs")
UTILITIES = ("libue", "libua", "libus")
LIBRARIES = ("lib", "libul", "liba", "libs", *UTILITIES)
BINARIES = ("exe", "liba", "libs", *UTILITIES)
# Without modules, an mxx{} file can only be included.
HEADERS = ("h", "hxx", "ixx", "txx", "mxx")
SOURCES = ("c", "S", "m", "cxx", "mm")


class Output(NamedTuple):
    """An executable, a static library or a shared one, and the types that go into it."""

    binary: str
    object: str
    utility: str


EXECUTABLE = Output("exe", "obje", "libue")
STATIC = Output("liba", "obja", "libua")
SHARED = Output("libs", "objs", "libus")


def output_of(kind: TargetType) -> Output | None:
    """Return what a binary, an object or a utility library is for."""
    return next((output for output in (EXECUTABLE, STATIC, SHARED) if kind.is_a(*output)), None)
