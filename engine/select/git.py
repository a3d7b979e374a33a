"""Asking git which files differ from a revision."""

import os
import re
import subprocess
from collections.abc import Container, Iterable
from typing import NamedTuple

from buildscript.process.host import caller_environment

from ..base.options import UsageError


class Differences(NamedTuple):
    """Absolute paths, without symbolic links before the last part. A submodule is one path."""

    tracked: list[str]
    untracked: list[str]


def work_tree(directory: str) -> str:
    """Return the top of the work tree that `directory` is in."""
    return _git(directory, "rev-parse", "--show-toplevel").removesuffix("\n")


def differences(top: str, revision: str) -> Differences:
    try:
        asked = ("--verify", "--quiet", "--end-of-options", f"{revision}^{{commit}}")
        commit = _git(top, "rev-parse", *asked).strip()
    except UsageError:
        from buildscript.source.diagnostics import suggestion

        known = _git(top, "for-each-ref", "--format=%(refname:short)").split()
        notes = suggestion(revision, ["HEAD", *known]) or ["a shallow clone may not have it"]
        raise UsageError(f"git knows no revision '{revision}' in {top}", None, notes) from None

    def paths(*arguments: str) -> list[str]:
        names = _git(top, *arguments).split("\0")
        return [os.path.join(top, name.removesuffix("/")) for name in names if name]

    return Differences(
        paths(
            "diff", "--name-only", "-z", "--no-renames", "--ignore-submodules=none", commit, "--"
        ),
        paths("ls-files", "-z", "--others", "--exclude-standard"),
    )


def including(top: str, names: Iterable[str]) -> list[str]:
    """Return the files that have an `#include` line, or the like, with one of some file names."""
    escaped = (re.sub(r"[][\\.^$*+?(){}|]", r"\\\g<0>", name) for name in names)
    patterns = "".join(f'^[[:space:]]*#.*[<"/]{name}[>"]\n' for name in escaped)
    arguments = ("grep", "--untracked", "-I", "-l", "-z", "-E", "-f", "-")
    found = _git(top, *arguments, input=patterns, fine=(0, 1)).split("\0")
    return [os.path.join(top, name) for name in found if name]


def _git(directory: str, *arguments: str, input: str = "", fine: Container[int] = (0,)) -> str:
    try:
        done = subprocess.run(
            ["git", "--no-optional-locks", "-C", directory, *arguments],
            input=os.fsencode(input),
            env=caller_environment(),
            capture_output=True,
            check=False,
        )
    except OSError as error:
        raise UsageError(f"--since cannot run git: {error.strerror}") from None
    if done.returncode not in fine:
        complaint = os.fsdecode(done.stderr).splitlines()[:1]
        raise UsageError(f"--since cannot use git in {directory}", None, complaint)
    return os.fsdecode(done.stdout)
