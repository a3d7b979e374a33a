"""The builtins that create and remove files and directories."""

import os
import stat

from ..files.paths import bare
from ..files.removal import remove_tree
from ..source.diagnostics import UserError
from .call import Call
from .operands import check_removable, file_type, register, resolve, system_error
from .registry import Attempt, Options, builtin


@builtin("mkdir", "-p|--parents", "--no-cleanup")
def mkdir(call: Call, options: Options, operands: list[str]) -> None:
    if not operands:
        raise UserError("expected a directory to make")
    for operand in operands:
        path = bare(resolve(call, operand))
        with Attempt(f"cannot make the directory '{path}'"):
            for directory in _missing_directories(path) if "parents" in options else [path]:
                try:
                    os.mkdir(directory)
                except FileExistsError:
                    # Recipes that run side by side often make the same parent.
                    if "parents" not in options or not os.path.isdir(directory):
                        raise
                else:
                    register(call, options, directory + "/")


@builtin("touch", "--after FILE", "--no-cleanup")
def touch(call: Call, options: Options, operands: list[str]) -> None:
    if not operands:
        raise UserError("expected a file to touch")
    after = None
    if "after" in options:
        reference = bare(resolve(call, options["after"][-1]))
        with Attempt(f"cannot read the time of '{reference}'"):
            if file_type(reference) != stat.S_IFREG:
                raise system_error()
            after = os.stat(reference).st_mtime_ns
    for operand in operands:
        path = bare(resolve(call, operand))
        with Attempt(f"cannot touch '{path}'"):
            if (kind := file_type(path)) is None:
                os.close(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666))
                register(call, options, path)
            elif kind == stat.S_IFREG:
                os.utime(path)
            else:
                raise system_error()
            while after is not None and os.stat(path).st_mtime_ns <= after:
                call.timer.sleep(0.001)
                os.utime(path)


@builtin("rm", "-r|--recursive", "-f|--force")
def rm(call: Call, options: Options, operands: list[str]) -> None:
    force = "force" in options
    if not operands and not force:
        raise UserError("expected a path to remove")
    for operand in operands:
        path = resolve(call, operand)
        check_removable(call, path, force)
        path = bare(path)
        with Attempt(f"cannot remove '{path}'"):
            if (kind := file_type(path, follow_links=False)) is None:
                if not force:
                    raise system_error()
            elif kind != stat.S_IFDIR:
                os.unlink(path)
            elif "recursive" in options:
                remove_tree(path)
            else:
                raise UserError(f"removing the directory '{path}' takes -r")


@builtin("rmdir", "-f|--force")
def rmdir(call: Call, options: Options, operands: list[str]) -> None:
    force = "force" in options
    if not operands and not force:
        raise UserError("expected a directory to remove")
    for operand in operands:
        path = bare(resolve(call, operand))
        check_removable(call, os.path.join(path, ""), force)
        with Attempt(f"cannot remove '{path}'"):
            try:
                os.rmdir(path)
            except FileNotFoundError:
                if not force:
                    raise


def _missing_directories(path: str) -> list[str]:
    """Return those of a path and its parents that are not directories, the outermost first."""
    missing = []
    while not os.path.isdir(path):
        missing.append(path)
        path = os.path.dirname(path)
    return missing[::-1]
