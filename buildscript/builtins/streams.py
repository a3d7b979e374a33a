"""The builtins that print their arguments, their input or its checksum."""

from collections.abc import Callable, Iterator
from typing import Protocol

from ..files.paths import bare
from ..source.diagnostics import UserError
from .call import Call
from .operands import read_chunks, resolve
from .registry import Attempt, Options, builtin, encode

_CHECKSUM_OPTIONS = ("-b|--binary", "-t|--text", "--sum-only")


class _Hash(Protocol):
    def update(self, data: bytes, /) -> None: ...
    def hexdigest(self) -> str: ...


@builtin("echo", verbatim=True)
def echo(call: Call, options: Options, operands: list[str]) -> None:
    call.write(encode(" ".join(operands) + "\n"))


@builtin("cat")
def cat(call: Call, options: Options, operands: list[str]) -> None:
    for _, name, chunks in _inputs(call, operands):
        # Scripts that were written for build2 compare this text.
        with Attempt(f"unable to print {name}"):
            for chunk in chunks:
                call.write(chunk)


@builtin("sha256sum", *_CHECKSUM_OPTIONS)
def sha256sum(call: Call, options: Options, operands: list[str]) -> None:
    from hashlib import sha256

    _print_checksums(call, options, operands, sha256)


@builtin("xxh64sum", *_CHECKSUM_OPTIONS)
def xxh64sum(call: Call, options: Options, operands: list[str]) -> None:
    from xxhash import xxh64

    _print_checksums(call, options, operands, xxh64)


def _print_checksums(
    call: Call, options: Options, operands: list[str], new_hash: Callable[[], _Hash]
) -> None:
    if "binary" in options and "text" in options:
        raise UserError("-b and -t exclude each other")
    mode = "*" if "binary" in options else " "
    for operand, name, chunks in _inputs(call, operands):
        checksum = new_hash()
        with Attempt(f"cannot read {name}"):
            for chunk in chunks:
                checksum.update(chunk)
        label = "" if "sum-only" in options else f" {mode}{operand}"
        call.write(encode(f"{checksum.hexdigest()}{label}\n"))


def _inputs(call: Call, operands: list[str]) -> Iterator[tuple[str, str, Iterator[bytes]]]:
    """Yield each operand with its name for messages and its contents."""
    for operand in operands or ["-"]:
        path = None if operand == "-" else bare(resolve(call, operand))
        yield operand, f"'{path}'" if path else "stdin", read_chunks(call, path)
