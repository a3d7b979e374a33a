"""Generating names from wildcard patterns, such as `cxx{** -main}`, by searching the filesystem."""

import re
from typing import NamedTuple

from ..patterns import wildcards
from ..source.diagnostics import UserError
from ..values.context import Context
from ..values.names import Name, usable_path
from ..values.targets import FILE, TargetType, join_extension, split_extension


class _Glob(NamedTuple):
    """A pattern over file names. `extension` ends every match, and names omit it if `implied`."""

    text: str
    extension: str | None = None
    implied: bool = False

    def admits(self, path: str) -> bool:
        return self.extension != "" or path.endswith(".") or "." not in path.rpartition("/")[2][1:]

    def spell(self, path: str) -> str:
        """Return the name that stands for the file at `path`."""
        directory, slash, leaf = path.rpartition("/")
        if self.extension is None:
            return directory + slash + join_extension(*_split_file_name(leaf))
        stem = leaf.removesuffix("." + self.extension) if self.extension else leaf
        return directory + slash + join_extension(stem, None if self.implied else self.extension)


def search(entries: list[tuple[bool, str]], prefix: Name, context: Context) -> list[Name]:
    """Apply inclusions (True) and exclusions in order, under the prefix's directory and type."""
    if not entries:
        return []
    kind = context.target_types().get(prefix.type)
    start = usable_path(prefix.directory)
    if not start.startswith("/") and (base := context.pattern_base()) is not None:
        start = base + start
    anchored = start.startswith("/") or all(text.startswith("/") for _, text in entries)
    if not anchored or (prefix.type and kind is None):
        return _unexpanded(entries, prefix)

    globs = [(included, _glob(usable_path(text), kind, context)) for included, text in entries]
    directories = globs[0][1].text.endswith("/")
    found: dict[str, _Glob] = {}
    for included, glob in globs:
        if glob.text.endswith("/") != directories:
            raise UserError(
                "a pattern matches either files or directories, "
                f"but '{globs[0][1].text}' and '{glob.text}' differ in that"
            )
        if included:
            for path in wildcards.search(
                glob.text, start, hidden=False, ignore_marked=True, system=context.system
            ):
                if glob.admits(path):
                    found.setdefault(path, glob)
        else:
            for path in list(found):
                if wildcards.match_path(glob.text, path, start):
                    del found[path]
    return [_name(path if directories else by.spell(path), prefix) for path, by in found.items()]


def _glob(text: str, kind: TargetType | None, context: Context) -> _Glob:
    """Add to a pattern what its target type implies: a slash or an extension."""
    if kind and kind.is_a("dir", "fsdir"):
        return _Glob(text.removesuffix("/") + "/")
    if text.endswith("/"):
        if kind and kind.is_a(FILE.name) and context.default_extension(kind, ""):
            raise UserError(f"the pattern '{text}' matches directories, not {kind.name}{{}} files")
        return _Glob(text)

    directory, slash, leaf = text.rpartition("/")
    stem, extension = split_extension(leaf)
    implied = extension is None
    if implied and kind and kind.is_a(FILE.name) and not stem.endswith("."):
        extension = context.default_extension(kind, stem) or None
    text = directory + slash + stem + (f".{extension}" if extension else "")
    if extension and wildcards.is_wildcard(extension):
        return _Glob(text)
    return _Glob(text, extension, implied)


def _split_file_name(leaf: str) -> tuple[str, str | None]:
    match = re.fullmatch(r"(.*[^.])\.([^.]+)", leaf, re.DOTALL)
    return (match[1], match[2]) if match else (leaf, None)


def _name(path: str, prefix: Name) -> Name:
    directory = "" if path.startswith("/") else prefix.directory
    if path and not path.endswith("/"):
        return prefix._replace(directory=directory, value=path)
    return prefix._replace(directory=directory + path or ("./" if prefix.type else ""))


def _unexpanded(entries: list[tuple[bool, str]], prefix: Name) -> list[Name]:
    texts = [("+" if included else "-") + text for included, text in entries]
    if wildcards.is_wildcard(texts[0]):
        texts[0] = texts[0].removeprefix("+")
    return [_name(text, prefix) for text in texts]
