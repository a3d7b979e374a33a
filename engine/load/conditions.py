"""The choices of `if`, `while` and `switch`."""

from buildscript.buildfile.tree import Body, If, Subject, Switch
from buildscript.expansion.expander import Expander, compare
from buildscript.source.diagnostics import UserError
from buildscript.syntax.tree import Values
from buildscript.values.types import BOOL
from buildscript.values.value import Value


def holds(expander: Expander, keyword: str, condition: Values) -> bool:
    """Evaluate the condition of a keyword such as `if`, `elifn` or `while!`."""
    if not condition.words and not condition.attributes:
        raise UserError(f"expected a condition after '{keyword}'", condition.at)
    plain = keyword.removesuffix("!")
    if plain.endswith("ifn"):
        result = expander.value(condition).is_null
    elif plain.endswith("ife"):
        result = expander.value(condition).is_empty
    else:
        result = expander.condition(condition)
    return result == (plain == keyword)


def chosen_body(expander: Expander, choice: If | Switch) -> Body:
    """Return the statements that are to run, if any."""
    if isinstance(choice, If):
        for branch in choice.branches:
            if branch.condition is None or holds(expander, branch.keyword, branch.condition):
                return branch.body
        return ()

    matchers = [_Matcher(expander, subject) for subject in choice.subjects]
    matched = False
    for case in choice.cases:
        matched = matched or all(
            any(map(matcher.matches, alternatives))
            for matcher, alternatives in zip(matchers, case.patterns or (), strict=False)
        )
        if matched and case.body is not None:
            return case.body
    return ()


class _Matcher:
    """One value of a `switch`, and the function that compares it with patterns."""

    def __init__(self, expander: Expander, subject: Subject) -> None:
        self.expander = expander.plain()
        self.value = expander.value(subject.value)
        self.function = ""
        self.flags: list[Value] = []
        if subject.matcher:
            name, *flags = self.expander.names(subject.matcher) or (None,)
            if name is None or not name.is_simple:
                raise UserError("expected the name of a function", subject.matcher[0].at)
            self.function = name.value
            self.flags = [Value(None, tuple(flags))] if flags else []

    def matches(self, pattern: Values) -> bool:
        try:
            value = self.expander.value(pattern)
            if not self.function:
                return self.value.is_null == value.is_null and compare(self.value, value) == 0
            from buildscript.functions import call

            result = call(self.function, [self.value, value, *self.flags], self.expander.context)
            return bool(result.data) if result.type is BOOL else not result.is_null
        except UserError as error:
            raise error.locate(pattern.at) from None
