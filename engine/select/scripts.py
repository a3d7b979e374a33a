"""What can be told of a target's scripts before they are built and parsed."""

from buildscript.diagnostics import UserError
from testscript.marks import parse_tags

from ..model.targets import Target


def scripts_of(target: Target) -> list[Target]:
    search = target.workspace.search
    return [search(p) for p in target.included("test") if p.name.type.is_a("testscript", "test")]


def first_tags(target: Target) -> set[frozenset[str]]:
    """Return the sets of tags that the chains of a target's tests can start with."""
    own = _tags(target)
    return {own | _tags(script) for script in scripts_of(target)} or {own}


def _tags(target: Target) -> frozenset[str]:
    value = target.lookup("test.tags")
    try:
        return parse_tags(" ".join(name.text for name in value.names) if value else "")
    except UserError as error:
        raise error.locate(target.at) from None
