"""Pickling that sends what many steps share only once."""

import io
import pickle
from collections.abc import Callable
from typing import Any, NoReturn


class SharedObjects:
    """The shared objects that one end knows, by number. A pickle names them by that alone.

    No object of a built-in type is shared, so that the pickler need not ask about those.
    """

    def __init__(self, is_shared: Callable[[object], bool] = lambda part: False) -> None:
        self._is_shared = is_shared
        self._objects: dict[int, object] = {}
        self._numbers: dict[int, int] = {}
        #: For each object that was shared from here, the payloads that it takes, with its own last.
        self._payloads: dict[int, dict[int, bytes]] = {}

    def pack(self, message: object) -> tuple[bytes, dict[int, bytes]]:
        """Return a pickle, and the payloads that must be unpacked before it, in that order."""
        payloads: dict[int, bytes] = {}

        def reduced(part: object) -> object:
            if part is message or not self._is_shared(part):
                return NotImplemented
            if (number := self._numbers.get(id(part))) is None:
                data, inner = self.pack(part)
                self._keep(number := len(self._objects), part)
                self._payloads[number] = {**inner, number: data}
            payloads.update(self._payloads[number])
            return _shared_object, (number,)

        return _dumps(message, reduced), payloads

    def unpack(self, payloads: dict[int, bytes]) -> None:
        for number, data in payloads.items():
            self._keep(number, self.loads(data))

    def dumps(self, message: object) -> bytes:
        """Pickle an answer, which shares nothing new."""

        def reduced(part: object) -> object:
            number = self._numbers.get(id(part))
            return NotImplemented if number is None else (_shared_object, (number,))

        return _dumps(message, reduced)

    def loads(self, data: bytes) -> Any:
        unpickler = _Unpickler(io.BytesIO(data))
        unpickler.objects = self._objects
        return unpickler.load()

    def _keep(self, number: int, shared: object) -> None:
        self._objects[number] = shared
        self._numbers[id(shared)] = number


def _shared_object(number: int) -> NoReturn:
    """In a pickle, this name stands for a look into the unpickler's own objects."""
    raise pickle.UnpicklingError("only SharedObjects can load this")


class _Unpickler(pickle.Unpickler):
    objects: dict[int, object]

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self.objects.__getitem__ if found is _shared_object else found


class _Pickler(pickle.Pickler):
    """Unlike the base, it can be given attributes."""


def _dumps(message: object, reduced: Callable[[object], object]) -> bytes:
    pickler = _Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.reducer_override = reduced  # type: ignore[method-assign,assignment]
    pickler.dump(message)
    return file.getvalue()
