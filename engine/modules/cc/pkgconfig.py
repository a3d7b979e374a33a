"""Reading .pc files: their options through pkg-config, and the variables that build2 adds."""

import os
import re
import shlex

from buildscript.files.system import System
from buildscript.source.diagnostics import UserError
from buildscript.values.names import name_of
from buildscript.values.type_names import type_named
from buildscript.values.types import BOOL, STRING
from buildscript.values.value import Value, untyped

from .guessing import run_quietly


def escaped(word: str) -> str:
    """Spell a word so that pkg-config reads it back as one."""
    return re.sub(r"""[\s\\'"#]""", r"\\\g<0>", word)


def ask_pkg_config(system: System, description: str, *options: str) -> list[str]:
    system.mark_unrepeatable()
    candidates = filter(None, (system.getenv("PKG_CONFIG"), "pkg-config", "pkgconf"))
    if (program := next(filter(None, map(system.program, candidates)), None)) is None:
        hint = "install it, or name it in the environment variable PKG_CONFIG"
        raise UserError(
            f"pkg-config is needed to read {description}, and is not found", None, [hint]
        )
    home, leaf = os.path.split(description)
    others = filter(None, (system.getenv("PKG_CONFIG_PATH") or "").split(os.pathsep))
    near, argument = home, description
    if re.search(r"[\s,:<>=!]", home):
        # pkg-config would take such a path for a list of packages, so it runs in the directory.
        near, argument = ".", f"./{leaf}"
        options += (f"--define-variable=pcfiledir={escaped(home)}",)
    # The packages that it requires are most likely next to it.
    path = os.pathsep.join([near, *map(os.path.abspath, others)])
    command = [os.path.abspath(program), *options, argument]
    status, output, errors = run_quietly(command, directory=home, PKG_CONFIG_PATH=path)
    if status:
        name = os.path.basename(program)
        raise UserError(f"{name} cannot read {description}", None, errors.splitlines()[-3:])
    return _split(output, description)


def read_metadata(system: System, description: str) -> dict[str, Value]:
    """Return the variables that a .pc file gives its library, if build2 or we wrote it."""
    text = system.read(description, lambda warning: None).text.replace("\\\n", "")
    found = dict(re.findall(r"(?m)^([\w.]+)[ \t]*=[ \t]*(.*)", text))
    if "build2.metadata" not in found:
        return {}
    version, *entries = _split(found["build2.metadata"], description) or [""]
    if version != "1":
        raise UserError(f"the metadata in {description} has the unknown version '{version}'")
    variables = {"build2.metadata": STRING(version), "bin.whole": BOOL("bin.whole" in found)}
    if entries:
        variables["export.metadata"] = untyped(map(name_of, (version, entries[0])))
    for name, _, kind in (entry.partition("/") for entry in entries[1:]):
        value = untyped(map(name_of, _split(found.get(name, ""), description)))
        variables[name] = value.converted(known) if (known := type_named(kind)) else value
    return variables


def _split(text: str, description: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise UserError(f"invalid options in {description}: {str(error).lower()}") from None
