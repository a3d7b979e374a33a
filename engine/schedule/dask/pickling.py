"""Pickling that sends what many steps share only once: sources, variables and group states."""

import io
import pickle
from typing import Any

from buildscript.source.locations import Source
from testscript.scopes import State

from ...plan.views import BuildfileView

#: A source with fewer characters is cheaper to send each time than to keep track of.
_SHORT = 500


class SharedObjects:
    """The shared objects that one end knows, by number. A pickle names them by that alone."""

    def __init__(self) -> None:
        self._objects: dict[int, object] = {}
        self._numbers: dict[int, int] = {}
        #: For each object that was shared from here, the payloads that it takes, with its own last.
        self._payloads: dict[int, dict[int, bytes]] = {}

    def pack(self, message: object) -> tuple[bytes, dict[int, bytes]]:
        """Return a pickle, and the payloads that must be unpacked before it, in that order."""
        payloads: dict[int, bytes] = {}

        def number_of(part: object) -> int | None:
            if part is message or not _is_shared(part):
                return None
            if (number := self._numbers.get(id(part))) is None:
                data, inner = self.pack(part)
                self._keep(number := len(self._objects), part)
                self._payloads[number] = {**inner, number: data}
            payloads.update(self._payloads[number])
            return number

        return _dumps(message, number_of), payloads

    def unpack(self, payloads: dict[int, bytes]) -> None:
        for number, data in payloads.items():
            self._keep(number, self.loads(data))

    def dumps(self, message: object) -> bytes:
        """Pickle an answer, which shares nothing new."""
        return _dumps(message, lambda part: self._numbers.get(id(part)))

    def loads(self, data: bytes) -> Any:
        objects = self._objects

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, number: int) -> object:
                return objects[number]

        return Unpickler(io.BytesIO(data)).load()

    def _keep(self, number: int, shared: object) -> None:
        self._objects[number] = shared
        self._numbers[id(shared)] = number


def _is_shared(part: object) -> bool:
    if type(part) is Source:
        return len(part.text) > _SHORT
    return isinstance(part, State | BuildfileView)


def _dumps(message: object, number_of: Any) -> bytes:
    class Pickler(pickle.Pickler):
        persistent_id = staticmethod(number_of)

    Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(message)
    return file.getvalue()
