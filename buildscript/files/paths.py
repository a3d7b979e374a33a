"""The paths that commands name, in which a final slash means a directory."""

import os


def normalize(path: str) -> str:
    """Resolve `.`, `..` and doubled slashes by the text alone, keeping the mark of a directory."""
    if "/." not in path and "//" not in path and not path.startswith("."):
        return path
    normal = os.path.normpath(path).replace("//", "/")
    return normal.rstrip("/") + "/" if path.rpartition("/")[2] in ("", ".", "..") else normal


def bare(path: str) -> str:
    """Drop the final slash, which would make the system follow a link."""
    return path.rstrip("/") or path[:1]


def contains(directory: str, path: str) -> bool:
    """Whether `path` is `directory` or lies below it. Both are absolute and normalized."""
    return (path + "/").startswith(directory.rstrip("/") + "/")


def leaves_through_link(path: str, root: str) -> bool:
    """Whether a link among the parents of a path below `root` leads out of it."""
    parent = ancestor = bare(path).rpartition("/")[0]
    while len(ancestor) >= len(root):
        if os.path.islink(ancestor):
            return not contains(os.path.realpath(root), os.path.realpath(parent))
        ancestor = ancestor.rpartition("/")[0]
    return False


def shorten(path: str) -> str:
    """Write an absolute path for a message: from the current or the home directory if shorter."""
    slash = "/" if path.endswith("/") else ""
    relative = os.path.relpath(path) + slash
    if contains(os.getcwd(), path) or len(relative) < len(path):
        return relative
    home = os.path.expanduser("~/")
    return "~/" + path[len(home) :] if home != "/" and path.startswith(home) else path


def simplified(directory: str) -> str:
    """Normalize a directory's path, but follow the file system where `..` comes after a link."""
    plain = os.path.normpath(directory)
    if ".." in directory and (real := os.path.realpath(directory)) != os.path.realpath(plain):
        return real
    return plain
