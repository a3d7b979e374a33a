"""The options of builtins and pseudo-builtins, which come before their operands."""

from collections.abc import Mapping, Sequence

from ..source.diagnostics import UserError


def parse_options(
    arguments: Sequence[str], flags: Mapping[str, str] = {}, valued: Mapping[str, str] = {}
) -> tuple[list[tuple[str, str]], list[str]]:
    """Return the options, in order and as names with values, and the operands.

    `flags` and `valued` give the name of each spelling. A flag's value is empty. The options end
    after `--`, or at the first argument that is not one; a lone `-` is an operand.
    """
    options: list[tuple[str, str]] = []
    position = 0
    while position < len(arguments):
        argument = arguments[position]
        if argument == "-" or not argument.startswith("-"):
            break
        position += 1
        if argument == "--":
            break
        spelling, equals, value = argument.partition("=")
        if spelling in valued:
            if not equals:
                if position == len(arguments):
                    raise _missing_value(spelling)
                value, position = arguments[position], position + 1
            options.append((valued[spelling], value))
        elif spelling in flags:
            if equals:
                raise UserError(f"{spelling} takes no value, but is given '{value}'")
            options.append((flags[spelling], ""))
        else:
            options += [(name, "") for name in _combined_flags(argument, flags, valued)]
    return options, list(arguments[position:])


def _combined_flags(
    argument: str, flags: Mapping[str, str], valued: Mapping[str, str]
) -> list[str]:
    names = []
    for letter in argument[1:]:
        if (spelling := "-" + letter) in valued and argument[1:].isalnum():
            raise _missing_value(spelling)
        if spelling not in flags:
            raise UserError(f"there is no option {argument}")
        names.append(flags[spelling])
    return names


def _missing_value(spelling: str) -> UserError:
    return UserError(f"{spelling} needs a value")
