"""`.file`, `.copy` and `.compare`."""

import os
import shutil
import stat

from buildscript.builtins.registry import Options, builtin
from buildscript.files.paths import bare, contains, normalize, shorten
from buildscript.source.diagnostics import UserError

from ..trees import Kind, read_tree
from . import Use


@builtin(".file", "-x")
def write_file(use: Use, options: Options, operands: list[str]) -> None:
    use.require(operands, 1)
    path = _path(use, use.call.directory, operands[0])
    if path.endswith("/"):
        raise use.misuse(f"expected the path of a file instead of '{operands[0]}'")
    _make_directories(use, os.path.dirname(path))
    if os.path.islink(path):
        os.unlink(path)  # One that `.copy` made may lead to the user's own files.
    is_new = not os.path.exists(path)
    if not is_new and not os.path.isfile(path):
        raise UserError(f".file: {operands[0]} exists, and is not a regular file")
    with open(path, "wb") as file:
        if is_new:
            _register(use, path)
        file.writelines(use.call.stdin)
        if options:
            mode = stat.S_IMODE(os.fstat(file.fileno()).st_mode)
            os.fchmod(file.fileno(), mode | stat.S_IXUSR | (mode & 0o044) >> 2)


@builtin(".copy")
def copy_tree(use: Use, options: Options, operands: list[str]) -> None:
    use.require(operands, 1, 2)
    source = bare(_path(use, use.scope.surroundings.folder, operands[0]))
    top = bare(_path(use, use.call.directory, operands[1] if operands[1:] else "."))
    tree = read_tree(source, use.call.timer, use.scope.system)
    if not tree:
        hint = "the path is relative to the folder of the script"
        raise UserError(f".copy: there is no directory {shorten(source)}", None, [hint])
    if tree.pop("").kind is not Kind.DIRECTORY:
        hint = f"for one file, write .file NAME <<<$src_base/{operands[0]}"
        raise UserError(f".copy: {shorten(source)} is not a directory", None, [hint])
    if os.path.realpath(source) == os.path.realpath(top):
        raise UserError(f".copy: {shorten(source)} would be copied onto itself")

    _make_directories(use, top)
    made = []
    for name, entry in tree.items():
        use.call.timer.check()
        path = f"{top}/{name}"
        is_new = not os.path.lexists(path)
        if os.path.islink(path) or (os.path.isfile(path) and entry.kind is not Kind.DIRECTORY):
            os.unlink(path)
        if entry.kind is Kind.DIRECTORY:
            if os.path.isdir(path):
                continue
            os.mkdir(path)
            made.append((entry.path, path))
        elif entry.kind is Kind.LINK:
            os.symlink(os.readlink(entry.path), path)
        elif entry.kind is Kind.SPECIAL:
            raise UserError(f".copy: {shorten(entry.path)} is {entry.kind.value}")
        else:
            shutil.copyfile(entry.path, path)
            shutil.copymode(entry.path, path)
        if is_new or entry.kind is Kind.DIRECTORY:
            _register(use, path + "/" * (entry.kind is Kind.DIRECTORY))
    for original, path in reversed(made):
        shutil.copymode(original, path)
        if not os.access(path, os.W_OK) and _is_inside(use, path):
            use.call.cleanups.add(f"{path}/***", "&?", use.call.at)  # Only that gets in.


@builtin(".compare")
def compare(use: Use, options: Options, operands: list[str]) -> None:
    from ..comparing import compare_trees

    use.require(operands, 2)
    actual = bare(_path(use, use.call.directory, operands[0]))
    expected = bare(_path(use, use.scope.surroundings.folder, operands[1]))
    if os.path.realpath(actual) == os.path.realpath(expected):
        raise use.misuse(f"both operands are {shorten(actual)}")
    compare_trees(use.scope, use.call, actual, expected)


def _path(use: Use, base: str, operand: str) -> str:
    if not operand:
        raise use.misuse("a path is empty")
    return normalize(os.path.join(base, operand))


def _make_directories(use: Use, path: str) -> None:
    missing = []
    while not os.path.isdir(path):
        missing.append(path)
        path = os.path.dirname(path)
    for directory in reversed(missing):
        os.mkdir(directory)
        _register(use, directory + "/")


def _is_inside(use: Use, path: str) -> bool:
    return contains(use.call.cleanups.root or "/", path)


def _register(use: Use, path: str) -> None:
    """Fixtures are there for the program to work on, so it may well move or remove them."""
    use.call.cleanups.created(path, use.call.at, "maybe")
