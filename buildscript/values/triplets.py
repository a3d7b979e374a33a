"""Target triplets, such as `x86_64-linux-gnu`: the names of platforms."""

import re
from typing import NamedTuple

from .types import Scalar

_VERSIONED = r"(darwin|freebsd|netbsd|openbsd|solaris|aix|hpux|win32-msvc|windows-msvc|ios)(.*)"

_CLASSES = {
    "linux": ("linux",),
    "macos": ("darwin",),
    "ios": ("ios",),
    "bsd": ("freebsd", "netbsd", "openbsd"),
    "windows": ("win32", "windows", "mingw32"),
}


class Triplet(NamedTuple):
    cpu: str = ""
    vendor: str = ""
    system: str = ""
    version: str = ""

    @property
    def kind(self) -> str:
        """The family of systems, which buildfiles call the class."""
        return next((k for k, names in _CLASSES.items() if self.system.startswith(names)), "other")

    def __str__(self) -> str:
        return "-".join(filter(None, (self.cpu, self.vendor, self.system + self.version)))


class TripletType(Scalar):
    def from_text(self, text: str) -> Triplet:
        if not text:
            return Triplet()
        cpu, *rest = text.split("-")
        if not cpu or not rest or not rest[-1]:
            raise ValueError("expected CPU-SYSTEM or CPU-VENDOR-SYSTEM")
        has_vendor = len(rest) > 1 and rest[0] not in ("linux", "windows", "kfreebsd", "nto")
        vendor = rest.pop(0) if has_vendor else ""
        system, version = "-".join(rest), ""
        if system == "linux":
            system = "linux-gnu"
        elif (vendor, system) == ("w64", "windows-gnu"):
            system = "mingw32"
        elif match := re.fullmatch(_VERSIONED, system):
            system, version = match.groups()
        return Triplet(
            "aarch64" if cpu == "arm64" else cpu,
            "" if vendor in ("pc", "unknown", "none") else vendor,
            system,
            version,
        )


TARGET_TRIPLET = TripletType("target_triplet")
