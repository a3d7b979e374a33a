"""Standard versions, such as `1.2.3-b.4`, and the constraints that a manifest puts on them."""

import re
from typing import NamedTuple

from buildscript.source.diagnostics import UserError
from buildscript.values.types import BOOL, STRING, UINT64
from buildscript.values.value import Value

#: The release of build2 whose language this is.
BUILD2_VERSION = "0.18.1"

#: The snapshot number `z`, which is greater than any other.
LATEST = 2**64 - 1

_FORM = "[+EPOCH-]MAJOR.MINOR.PATCH[-(a|b).NUMBER[.SNAPSHOT]][+REVISION]"
_VERSION = r"""(?ax)
    (?:\+(?P<epoch>\d{1,5})-)? (?P<major>\d{1,5}) \. (?P<minor>\d{1,5}) \. (?P<patch>\d{1,5})
    (?P<dash>- (?: (?P<stage>[ab]) \. (?P<count>[0-4]?\d?\d)
        (?: \. (?: (?P<latest>z) | (?P<snapshot>\d{1,16}) (?:\.(?P<id>[A-Za-z0-9]{1,16}))? ) )?
    )? )? (?:\+(?P<revision>\d{1,5}))?
"""


class Version(NamedTuple):
    """`stage` is `a`, `b`, none for a release, or `-` for what precedes every pre-release."""

    major: int = 0
    minor: int = 0
    patch: int = 0
    stage: str = ""
    stage_number: int = 0
    snapshot: int = 0
    snapshot_id: str = ""
    epoch: int = 1
    revision: int = 0

    @property
    def is_stub(self) -> bool:
        return not (self.major or self.minor or self.patch)

    @property
    def number(self) -> int:
        """The version as one integer, AAAAABBBBBCCCCCDDDE, which orders as versions do."""
        release = (self.major * 10**10 + self.minor * 10**5 + self.patch) * 10**4
        if not self.stage:
            return release
        count = self.stage_number + 500 * (self.stage == "b")
        return release - 10**4 + count * 10 + (self.snapshot > 0 or self.stage == "-")

    @property
    def order(self) -> tuple[int, int]:
        return self.number, self.snapshot

    @property
    def pre_release(self) -> str:
        return f"{self.stage}.{self.stage_number}" if self.stage in ("a", "b") else ""

    @property
    def snapshot_text(self) -> str:
        number = "z" if self.snapshot == LATEST else str(self.snapshot or "")
        return ".".join(filter(None, (number, self.snapshot_id)))

    def project(self, snapshot: str | None = None) -> str:
        """Spell it without epoch and revision, and maybe with other text for the snapshot."""
        if self.is_stub:
            return "0"
        parts = (self.pre_release, self.snapshot_text if snapshot is None else snapshot)
        suffix = "-" + ".".join(filter(None, parts)) if self.stage else ""
        return f"{self.major}.{self.minor}.{self.patch}{suffix}"

    def __str__(self) -> str:
        epoch = "" if self.epoch == 1 or self.is_stub else f"+{self.epoch}-"
        return epoch + self.project() + (f"+{self.revision}" if self.revision else "")


def parse_version(text: str) -> Version:
    if stub := re.fullmatch(r"0(?:\+([0-9]{1,5}))?", text):
        return Version(epoch=0, revision=int(stub[1] or 0))
    if match := re.fullmatch(_VERSION, text):
        version = Version(
            int(match["major"]),
            int(match["minor"]),
            int(match["patch"]),
            match["stage"] or match["dash"] or "",
            int(match["count"] or 0),
            LATEST if match["latest"] else int(match["snapshot"] or 0),
            match["id"] or "",
            int(match["epoch"] or 1),
            int(match["revision"] or 0),
        )
        if not version.is_stub and (not match["stage"] or version.stage_number or version.snapshot):
            return version
    raise UserError(f"invalid version '{text}'", None, [f"a version has the form {_FORM}"])


def version_variables(version: Version, prefix: str) -> dict[str, Value]:
    """Return the variables that describe a version, with names that start with `prefix`."""
    short_snapshot = version.snapshot_id or version.snapshot_text
    return {
        prefix: STRING(str(version)),
        f"{prefix}.project": STRING(version.project()),
        f"{prefix}.project_number": UINT64(version.number),
        f"{prefix}.project_id": STRING(version.project(short_snapshot)),
        f"{prefix}.stub": BOOL(version.is_stub),
        f"{prefix}.epoch": UINT64(version.epoch),
        f"{prefix}.major": UINT64(version.major),
        f"{prefix}.minor": UINT64(version.minor),
        f"{prefix}.patch": UINT64(version.patch),
        f"{prefix}.alpha": BOOL(version.stage == "a"),
        f"{prefix}.beta": BOOL(version.stage == "b"),
        f"{prefix}.pre_release": BOOL(bool(version.pre_release)),
        f"{prefix}.pre_release_string": STRING(version.pre_release),
        f"{prefix}.pre_release_number": UINT64(version.stage_number),
        f"{prefix}.snapshot": BOOL(version.snapshot > 0),
        f"{prefix}.snapshot_sn": UINT64(version.snapshot),
        f"{prefix}.snapshot_id": STRING(version.snapshot_id),
        f"{prefix}.snapshot_string": STRING(version.snapshot_text),
        f"{prefix}.snapshot_committed": BOOL(not version.snapshot or bool(version.snapshot_id)),
        f"{prefix}.revision": UINT64(version.revision),
    }


class Constraint(NamedTuple):
    """Comparisons that must all hold, each an operator and a version, and how it is spelled."""

    text: str
    bounds: tuple[tuple[str, Version], ...]

    @property
    def least(self) -> Version | None:
        return next((version for sign, version in self.bounds if "<" not in sign), None)

    def admits(self, version: Version) -> bool:
        def holds(sign: str, bound: Version) -> bool:
            if version.order == bound.order:
                return "=" in sign
            return ("<" if version.order < bound.order else ">") in sign

        return all(holds(sign, bound) for sign, bound in self.bounds)


def parse_constraint(text: str, own: Version) -> Constraint:
    """Parse `>= 1.2.0`, `^1.2.0`, `~1.2.0` or `[1.2.0 2.0.0)`. A `$` stands for `own`."""

    def version(word: str) -> Version:
        return own._replace(revision=0) if word == "$" else parse_version(word)

    if match := re.fullmatch(r"(==|[<>]=?)\s*(\S+)", text):
        bound = version(match[2])
        return Constraint(f"{match[1]} {bound}", ((match[1], bound),))
    if match := re.fullmatch(r"([\[(])\s*(\S+)\s+(\S+?)\s*([\])])", text):
        low, high = version(match[2]), version(match[3])
        bounds = ((">=" if match[1] == "[" else ">", low), ("<=" if match[4] == "]" else "<", high))
        return Constraint(f"{match[1]}{low} {high}{match[4]}", bounds)
    if match := re.fullmatch(r"([~^])\s*(\S+)", text):
        return _shortcut(match[1], version(match[2]), match[2] == "$")
    raise UserError(f"invalid version constraint '{text}'")


def _shortcut(sign: str, low: Version, is_own: bool) -> Constraint:
    """`~` admits later patches, and `^` later minor versions too, once the major is not 0."""
    whole_major = sign == "^" and low.major > 0
    if is_own:
        series = Version(low.major, 0 if whole_major else low.minor, epoch=low.epoch)
        if not low.stage or series[:3] != low[:3]:
            low = series
        elif not low.snapshot:
            low = series._replace(stage="a", stage_number=1)
        else:
            first = low._replace(snapshot=1, snapshot_id="")
            high = first._replace(stage_number=low.stage_number + 1, snapshot=0)
            return Constraint(f"[{first} {high})", ((">=", first), ("<", high)))
    major, minor = (low.major + 1, 0) if whole_major else (low.major, low.minor + 1)
    high = Version(major, minor, 0, "-", epoch=low.epoch)
    return Constraint(f"{sign}{low}", ((">=", low), ("<", high)))
