"""Pickling that sends what many steps share only once."""

import io
import pickle
from collections.abc import Callable
from typing import Any

_NEVER_SHARED = frozenset({str, int, bool, tuple, type, type(None)})


class SharedObjects:
    """The shared objects that one end knows, by number. A pickle names them by that alone."""

    def __init__(self, is_shared: Callable[[object], bool] = lambda part: False) -> None:
        self._is_shared = is_shared
        self._objects: dict[int, object] = {}
        self._numbers: dict[int, int] = {}
        #: For each object that was shared from here, the payloads that it takes, with its own last.
        self._payloads: dict[int, dict[int, bytes]] = {}

    def pack(self, message: object) -> tuple[bytes, dict[int, bytes]]:
        """Return a pickle, and the payloads that must be unpacked before it, in that order."""
        payloads: dict[int, bytes] = {}

        def number_of(part: object) -> int | None:
            if type(part) in _NEVER_SHARED or part is message or not self._is_shared(part):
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


def _dumps(message: object, number_of: Any) -> bytes:
    class Pickler(pickle.Pickler):
        persistent_id = staticmethod(number_of)

    Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(message)
    del Pickler.persistent_id  # A class lives on until a collection, with all that it can reach.
    return file.getvalue()
