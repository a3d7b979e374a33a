"""Asking git which files differ from a revision."""

import os
import subprocess
from typing import NamedTuple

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


def _git(directory: str, *arguments: str) -> str:
    try:
        done = subprocess.run(
            ["git", "--no-optional-locks", "-C", directory, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
    except OSError as error:
        raise UsageError(f"--since cannot run git: {error.strerror}") from None
    if done.returncode:
        complaint = os.fsdecode(done.stderr).splitlines()[:1]
        raise UsageError(f"--since cannot use git in {directory}", None, complaint)
    return os.fsdecode(done.stdout)
