"""`--partition`: splitting the chosen tests among machines."""

import re
from typing import NamedTuple

from buildscript.source.diagnostics import suggestion
from buildscript.source.locations import Location, Source

from ..base.options import UsageError
from ..model.cases import Found

_METHODS = ("slice", "hash")


class Shard(NamedTuple):
    """Shard `number` of `total`, from 1. Tests of one name, in branches of an `if`, share one."""

    method: str
    number: int
    total: int

    @property
    def counts_tests(self) -> bool:
        """Whether the shard of a test depends on which other tests there are."""
        return self.method == "slice"

    def take(self, found: list[Found]) -> list[Found]:
        keys = dict.fromkeys(test.key for test in found)
        if self.counts_tests:
            mine = set(list(keys)[self.number - 1 :: self.total])
        else:
            from xxhash import xxh64_intdigest

            hashes = {key: xxh64_intdigest(key.encode(errors="surrogateescape")) for key in keys}
            mine = {key for key in keys if hashes[key] % self.total == self.number - 1}
        return [test for test in found if test.key in mine]


def parse_shard(text: str) -> Shard:
    source = Source("<partition>", text)
    method, _, fraction = text.partition(":")
    if method not in _METHODS:
        notes = suggestion(method, _METHODS)
        raise UsageError("expected slice:M/N or hash:M/N", Location(source, 0), notes)
    at = Location(source, len(text) - len(fraction))
    if not (numbers := re.fullmatch("([0-9]{1,9})/([0-9]{1,9})", fraction)):
        raise UsageError(f"expected M/N after '{method}:', such as 1/4", at)
    number, total = map(int, numbers.groups())
    if not 1 <= number <= total:
        raise UsageError(f"there is no shard {number} of {total}", at, ["shards count from 1"])
    return Shard(method, number, total)
