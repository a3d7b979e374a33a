"""Marks and tags: what a description or a variable says about how tests are to be run."""

import re
from typing import NamedTuple

from buildscript.source.diagnostics import UserError

_TAG = re.compile(r"[a-zA-Z_][a-zA-Z0-9_.\-]*")


class Marks(NamedTuple):
    """`skip` and `xfail` hold the reason. None means that nothing was said."""

    lock: frozenset[str] = frozenset()
    exclusive: bool | None = None
    skip: str | None = None
    xfail: str | None = None
    retries: int | None = None

    def marked(self, name: str, text: str) -> "Marks":
        """Return these marks with one more, which is given as in a description."""
        match name:
            case "lock" if locks := text.replace(",", " ").split():
                return self._replace(lock=self.lock.union(locks))
            case "exclusive" if text in ("true", "false"):
                return self._replace(exclusive=text == "true")
            case "retries" if re.fullmatch("[0-9]{1,9}", text):
                return self._replace(retries=int(text))
            case "skip":
                return self._replace(skip=text)
            case "xfail":
                return self._replace(xfail=text)
        wanted = {"lock": "names", "exclusive": "true or false", "retries": "a number"}[name]
        raise UserError(f"the mark {name} takes {wanted}, not '{text}'")

    def around(self, inner: "Marks") -> "Marks":
        """Return the marks of a scope inside this one: locks add up, and the rest is replaced."""
        if inner is NO_MARKS:
            return self
        said = {name: value for name, value in inner._asdict().items() if value is not None}
        return self._replace(**said)._replace(lock=self.lock | inner.lock)


NO_MARKS = Marks()
#: What a line of a description can set.
FIELDS = ("tags", *Marks._fields)


def parse_tags(text: str) -> frozenset[str]:
    tags = text.replace(",", " ").split()
    for tag in tags:
        if not _TAG.fullmatch(tag):
            hint = "a tag starts with a letter or _, and goes on with letters, digits or _.-"
            raise UserError(f"invalid tag '{tag}'", None, [hint])
    return frozenset(tags)
