"""The decorator that registers functions, and the choice among the overloads of one name."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

from ..source.diagnostics import UserError, suggestion
from ..values.context import Context
from ..values.types import STRINGS
from ..values.value import Value, ValueType

Body = TypeVar("Body", bound=Callable[..., Any])
Unqualified = Literal["always", "typed", "never"]

# A value of a derived type has data that its base type can use as it is.
_BASES = {"dir_path": "path", "abs_dir_path": "path", "json_array": "json", "json_object": "json"}

# How well an argument fits a parameter, best first.
_EXACT, _DERIVED, _UNTYPED, _CONVERTED, _UNFIT = range(5)


class Parameter(NamedTuple):
    """What an argument may be, and how the body receives it.

    `types` names the types that it is meant for; unless it is `strict`, others will do too.
    """

    types: tuple[str, ...] = ()
    convert: Callable[[Value], Any] = lambda value: value
    strict: bool = False
    nullable: bool = False
    flags: tuple[str, ...] = ()

    def fit(self, value: Value) -> int:
        if value.type and value.type.name in self.types:
            return _EXACT
        if value.type and _BASES.get(value.type.name) in self.types:
            return _DERIVED
        return _UNFIT if self.strict else _CONVERTED if value.type else _UNTYPED


ANY = Parameter(nullable=True)


def data_of(kind: ValueType) -> Parameter:
    """Take any value that converts to a type, and pass on its data."""

    def convert(value: Value) -> Any:
        derived = value.type and _BASES.get(value.type.name) == kind.name
        return value.data if derived else value.converted(kind).data

    return Parameter((kind.name,), convert)


def preferably(*kinds: ValueType) -> Parameter:
    """Take any value, but these types first, and pass it on as a Value."""
    return Parameter(tuple(kind.name for kind in kinds))


def only(*kinds: ValueType | str) -> Parameter:
    """Take a value of one of these types, and pass it on as a Value."""
    return Parameter(tuple(map(str, kinds)), strict=True)


def or_null(parameter: Parameter | ValueType) -> Parameter:
    """Take null too. Where the body receives data, that of null is None."""
    return _parameter(parameter)._replace(nullable=True)


def flags(*known: str) -> Parameter:
    """Take a list of some of these words, and pass on a tuple of them."""

    def convert(value: Value) -> tuple[str, ...]:
        given: tuple[str, ...] = value.to(STRINGS)
        for flag in given:
            if flag not in known:
                notes = suggestion(flag, known) or ["the flags are: " + ", ".join(known)]
                raise UserError(f"unknown flag '{flag}'", None, notes)
        return given

    return Parameter(convert=convert, flags=known)


class Overload(NamedTuple):
    name: str
    parameters: tuple[Parameter, ...]
    body: Callable[..., Any]
    returns: ValueType | None
    pure: bool
    unqualified: Unqualified

    @property
    def required(self) -> int:
        return len(self.parameters) - len(self.body.__defaults__ or ())

    @property
    def summary(self) -> str:
        return (self.body.__doc__ or "").partition("\n")[0]

    @property
    def synopsis(self) -> str:
        """The way to call it, such as `$string.sort(strings[, flags])`."""
        names = list(self.body.__code__.co_varnames[: len(self.parameters)])
        if self.parameters and self.parameters[0].strict:
            names[0] = "/".join(self.parameters[0].types)
        optional = "".join(f"[, {name}" for name in names[self.required :])
        closers = "]" * (len(names) - self.required)
        return f"${self.name}({', '.join(names[: self.required])}{optional}{closers})"

    def fit(self, arguments: Sequence[Value], qualified: bool) -> list[int] | None:
        """Return how well each argument fits, or None if this overload cannot be meant."""
        if not self.required <= len(arguments) <= len(self.parameters):
            return None
        fits = list(map(Parameter.fit, self.parameters, arguments))
        typed = any(fit <= _DERIVED for fit in fits)
        visible = (
            qualified or self.unqualified == "always" or (self.unqualified == "typed" and typed)
        )
        return fits if visible and _UNFIT not in fits else None

    def call(self, arguments: Sequence[Value], context: Context) -> Value:
        converted = []
        for index, value in enumerate(arguments):
            if value.is_null and not self.parameters[index].nullable:
                raise UserError(f"argument {index + 1} is null")
            converted.append(self.parameters[index].convert(value))
        keywords = {"context": context} if self.body.__code__.co_kwonlyargcount else {}
        result = self.body(*converted, **keywords)
        return Value(self.returns, result) if self.returns else result


# Each overload is listed under its qualified name and under its short one.
OVERLOADS: dict[str, list[Overload]] = {}


def function(
    name: str,
    *parameters: Parameter | ValueType,
    returns: ValueType | None = None,
    pure: bool = True,
    unqualified: Unqualified = "typed",
) -> Callable[[Body], Body]:
    """Register an overload of `$family.name()`; the first line of its docstring documents it.

    A type as a parameter means `data_of` it. A parameter is optional if the body has a default for
    it, and a keyword-only parameter `context` receives the Context. The body returns data of the
    type `returns` (None for null), or else a Value. The family can be left out of a call "always",
    "never", or if an argument is "typed" as its parameter is.
    """

    def register(body: Body) -> Body:
        signature = tuple(map(_parameter, parameters))
        overload = Overload(name, signature, body, returns, pure, unqualified)
        for key in (name, name.rpartition(".")[2]):
            OVERLOADS.setdefault(key, []).append(overload)
        return body

    return register


def choose(name: str, arguments: Sequence[Value]) -> Overload | None:
    """Return the overload that fits best. An earlier argument counts for more than a later one."""
    fits = [
        (overload.fit(arguments, "." in name), overload) for overload in OVERLOADS.get(name, ())
    ]
    fitting = [(fit, overload) for fit, overload in fits if fit is not None]
    return min(fitting, key=lambda pair: pair[0])[1] if fitting else None


def _parameter(parameter: Parameter | ValueType) -> Parameter:
    return data_of(parameter) if isinstance(parameter, ValueType) else parameter
