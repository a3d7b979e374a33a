"""Writing values as buildfile text that reads back the same."""

import re
from collections.abc import Iterable

from buildscript.values.names import Name
from buildscript.values.value import Value


def quote(text: str) -> str:
    """Return a word that stands for `text` in a value, quoted unless it is plain."""
    if re.fullmatch(r"[\w.,/:=+-]+", text):
        return text
    if "'" in text:
        return '"' + re.sub(r'[\\$("]', r"\\\g<0>", text).replace("\r", "$\\r") + '"'
    return "'" + text.replace("\r", "'$\\r'") + "'"


def spell(value: Value) -> str:
    """Return what follows the `=` of an assignment of this value, less its type."""
    return "[null]" if value.is_null else spell_names(value.names)


def spell_names(names: Iterable[Name]) -> str:
    return "".join(_spell_name(name) + (name.pair or " ") for name in names)[:-1]


def _spell_name(name: Name) -> str:
    project = "" if name.project is None else f"{name.project}%"
    directory, leaf = name.directory, name.value
    if not name.type:
        text = quote(directory + leaf)
        # A quote anywhere in a word would make the percent sign plain text.
        return f"{project}{{{text}}}" if project and text[0] in "'\"" else project + text
    if not leaf:
        cut = directory.rfind("/", 0, -1) + 1
        directory, leaf = directory[:cut], directory[cut:]
    leaf = f"'{leaf}'" if re.fullmatch(r"\+[\w.,/:=+-]*", leaf) else quote(leaf)
    typed = f"{name.type}{{{leaf}}}"
    if "%" in directory:  # Before a type, it would end the name of a project even in quotes.
        return f"{project}{{{quote(directory)}}}{{{typed}}}"
    return project + (directory and quote(directory)) + typed
