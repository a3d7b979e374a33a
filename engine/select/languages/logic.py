"""The operators that filters and tag globs share, and their three-valued evaluation."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from buildscript.syntax.node import Node

_Subject = TypeVar("_Subject")

#: Yes, no, or it depends: a function that will tell once the subject is known.
Verdict = bool | Callable[[_Subject], bool]

#: An operator, or else an atom of the language.
Formula = Any


class Not(Node):
    operand: Formula


class Junction(Node):
    """An `or` if `decisive` is true, and an `and` if not: one such operand settles the whole."""

    decisive: bool
    operands: tuple[Formula, ...]


def any_of(operands: list[Formula]) -> Formula:
    return operands[0] if len(operands) == 1 else Junction(True, tuple(operands))


def all_of(operands: list[Formula]) -> Formula:
    return operands[0] if len(operands) == 1 else Junction(False, tuple(operands))


def atoms(formula: Formula) -> Iterator[Any]:
    pending = [formula]
    while pending:
        match pending.pop():
            case Not(operand):
                pending.append(operand)
            case Junction(_, operands):
                pending += reversed(operands)
            case atom:
                yield atom


def judge(formula: Formula, ask: Callable[[Any], Verdict[_Subject]]) -> Verdict[_Subject]:
    """Evaluate as far as the verdicts that `ask` gives on the atoms allow."""
    if isinstance(formula, Not):
        inner = judge(formula.operand, ask)
        return not inner if isinstance(inner, bool) else lambda subject: not inner(subject)
    if not isinstance(formula, Junction):
        return ask(formula)

    decisive = formula.decisive
    undecided: list[Callable[[_Subject], bool]] = []
    for operand in formula.operands:
        verdict = judge(operand, ask)
        if not isinstance(verdict, bool):
            undecided.append(verdict)
        elif verdict is decisive:
            return decisive

    if len(undecided) == 1:
        return undecided[0]

    def decide(subject: _Subject) -> bool:
        # `any` would cost three frames a level, which the deepest formula has no room for.
        for test in undecided:
            if test(subject) is decisive:
                return decisive
        return not decisive

    return decide if undecided else not decisive


def holds(verdict: Verdict[_Subject], subject: _Subject) -> bool:
    return verdict if isinstance(verdict, bool) else verdict(subject)
