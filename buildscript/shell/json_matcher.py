"""Comparing output with a JSON value, and naming the paths that differ."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice, zip_longest
from typing import Any, NoReturn

from ..source.diagnostics import UserError

_MOST_PATHS = 20
_LONGEST_VALUE = 300
_MISSING = object()


def read_json(data: bytes) -> Any:
    """Read strict JSON, with exact numbers. Raises ValueError with a short reason."""
    try:
        return json.loads(
            data.decode(),
            parse_float=Decimal,
            parse_int=Decimal,
            parse_constant=_refuse,
            object_pairs_hook=_object,
        )
    except json.JSONDecodeError as error:
        reason = error.msg.removesuffix(" at").removesuffix(" starting")
        place = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"{reason[0].lower()}{reason[1:]} at {place}") from None
    except UnicodeDecodeError:
        raise ValueError("it is not UTF-8") from None
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except ArithmeticError:
        raise ValueError("a number is out of range") from None


def _refuse(word: str) -> NoReturn:
    raise ValueError(f"{word} is not a JSON number")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:  # Readers differ on which one counts.
            raise ValueError(f"the key {json.dumps(key)} comes twice in one object")
        members[key] = value
    return members


def json_differences(expected: bytes, output: bytes) -> list[bytes]:
    """Return lines in the manner of a diff. Empty text is a blank that `--accept` may fill in."""
    try:
        wanted = read_json(expected) if expected.strip() else _MISSING
    except ValueError as error:
        raise UserError(f"the expected text is not JSON: {error}") from None
    try:
        found = read_json(output)
    except ValueError as error:
        shown = (b"+" + line for line in output[: 1 << 14].splitlines()[:_MOST_PATHS])
        return [*shown, _encoded(f"\\ The output is not JSON: {error}")]

    lines, differences = [], _differences(wanted, found)
    for path, *sides in islice(differences, _MOST_PATHS):
        lines.append(f"@@ {path} @@")
        lines += (s + _shown(v) for s, v in zip("-+", sides, strict=True) if v is not _MISSING)
    if more := sum(1 for _ in differences):
        lines.append(f"\\ And {more} more")
    return list(map(_encoded, lines))


def _differences(wanted: Any, found: Any) -> Iterator[tuple[str, Any, Any]]:
    pending = [("", wanted, found)]
    while pending:
        path, left, right = pending.pop()
        if isinstance(left, dict) and isinstance(right, dict):
            pending += (
                (path + _step(key), left.get(key, _MISSING), right.get(key, _MISSING))
                for key in reversed({**left, **right})
            )
        elif isinstance(left, list) and isinstance(right, list):
            pairs = list(enumerate(zip_longest(left, right, fillvalue=_MISSING)))
            pending += ((f"{path}[{index}]", *pair) for index, pair in reversed(pairs))
        elif type(left) is not type(right) or left != right:  # To Python, true is 1.
            yield "." + path.removeprefix("."), left, right


def _step(key: str) -> str:
    return f".{key}" if re.fullmatch(r"[A-Za-z_]\w*", key) else f"[{_shown(key)}]"


def _shown(value: Any) -> str:
    text = ""
    for piece in _pieces(value):
        if len(text := text + piece) > _LONGEST_VALUE:
            return text[:_LONGEST_VALUE] + "..."
    return text


def _pieces(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        opener, closer = "{}" if isinstance(value, dict) else "[]"
        yield opener
        for index, item in enumerate(value):
            yield ", " * bool(index) + (f"{_shown(item)}: " if isinstance(value, dict) else "")
            yield from _pieces(value[item] if isinstance(value, dict) else item)
        yield closer
    else:
        yield str(value) if isinstance(value, Decimal) else json.dumps(value, ensure_ascii=False)


def _encoded(line: str) -> bytes:
    return line.encode(errors="backslashreplace")
