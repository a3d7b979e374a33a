"""Recognizing projects on disk, without loading them."""

from typing import NamedTuple

from buildscript.buildfile.grammar import parse_buildfile
from buildscript.buildfile.tree import Assignment
from buildscript.expansion.expander import Expander
from buildscript.files.system import System
from buildscript.source.diagnostics import UserError
from buildscript.syntax.tree import Word
from buildscript.values.context import Context

from ..model.scopes import normalize

NAMINGS = ("build2", "build")


class Roots(NamedTuple):
    """Where a project is, and how its files are named."""

    out: str
    src: str
    naming: str


def source_naming(system: System, directory: str) -> str | None:
    """Return the naming of the project whose source root this is, if it is one."""
    return next((n for n in NAMINGS if system.is_file(f"{directory}{n}/bootstrap.{n}")), None)


def roots_at(system: System, out: str, src: str | None = None) -> Roots | None:
    """Return the project that is built in `out`: as configured there, or else from `src`."""
    for naming in NAMINGS:
        if (saved := _saved_root(system, out, naming, "src")) is not None:
            if source_naming(system, saved) is None:
                hint = f"it is named in {out}{naming}/bootstrap/src-root.{naming}"
                raise UserError(f"the source directory {saved} holds no project", None, [hint])
            return Roots(out, saved, naming)
    found = source_naming(system, src or out)
    return None if found is None else Roots(out, src or out, found)


def forwarded(system: System, roots: Roots) -> Roots:
    """Return the output tree that a source tree has been configured to forward to, if any."""
    return roots._replace(out=_saved_root(system, roots.src, roots.naming, "out") or roots.out)


def project_name(system: System, roots: Roots) -> str:
    """Return the name of a project. What is wrong with its files is for loading to report."""
    try:
        return (
            _assigned(system, f"{roots.src}{roots.naming}/bootstrap.{roots.naming}", "project")
            or ""
        )
    except UserError:
        return ""


def subdirectories(system: System, directory: str) -> list[str]:
    """Return the directories in one, each as its name and a slash, but for hidden ones."""
    try:
        return [f"{entry.name}/" for entry in system.listing(directory, files="", hidden=False)]
    except OSError:
        return []


def _saved_root(system: System, directory: str, naming: str, side: str) -> str | None:
    path = f"{directory}{naming}/bootstrap/{side}-root.{naming}"
    if not system.is_file(path):
        return None
    if not (saved := _assigned(system, path, f"{side}_root")):
        raise UserError(f"{path} does not set {side}_root")
    return normalize(directory, saved)


def _assigned(system: System, path: str, variable: str) -> str | None:
    for statement in parse_buildfile(system.read(path, lambda warning: None)):
        match statement:
            case Assignment(variable=link) if not statement.chain:
                if isinstance(link.items[-1], Word) and link.items[-1].literal == variable:
                    return Expander(Context()).string(statement.value.words)
    return None
